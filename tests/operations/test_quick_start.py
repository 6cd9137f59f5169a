"""What a close leaves out in order to start sooner, and when it must not."""

import sqlite3
import sys
from contextlib import closing

from prefect import settings

from expectations.late_imports import put_off
from runoff.server_process import _needless, _schema

MIGRATE = settings.PREFECT_SERVER_DATABASE_MIGRATE_ON_START
TRIGGERS = settings.PREFECT_SERVER_SERVICES_TRIGGERS_ENABLED


def test_the_server_migrates_and_runs_automations_unless_it_knows_that_it_need_not(tmp_path):
    file, migrated = tmp_path / "prefect.db", tmp_path / "migrated"

    def change(sql):
        with closing(sqlite3.connect(file)) as database:
            database.executescript(sql)

    url = {settings.PREFECT_SERVER_DATABASE_CONNECTION_URL: f"sqlite+aiosqlite:///{file}"}
    with settings.temporary_settings(url):
        migrated.write_text(_schema())
        assert _needless(migrated, whole=False) == {} and not file.exists()
        change(
            "CREATE TABLE alembic_version AS SELECT 'a' version_num; CREATE TABLE automation (id)"
        )
        migrated.write_text(_schema())
        assert _needless(migrated, whole=False) == {MIGRATE: False, TRIGGERS: False}
        assert _needless(migrated, whole=True) == {MIGRATE: False}
        change("UPDATE alembic_version SET version_num = 'b'; INSERT INTO automation VALUES (1)")
        assert _needless(migrated, whole=False) == {}


def test_a_module_that_is_put_off_is_imported_on_first_use(tmp_path, monkeypatch):
    (tmp_path / "seldom_used.py").write_text("ANSWER = 42")
    monkeypatch.syspath_prepend(tmp_path)
    with put_off("seldom_used"):
        import seldom_used
    assert "seldom_used" not in sys.modules
    assert seldom_used.ANSWER == sys.modules.pop("seldom_used").ANSWER == 42
