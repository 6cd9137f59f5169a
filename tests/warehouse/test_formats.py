"""What an earlier release stored still opens, and a later release's warehouse is refused."""

import shutil
import zipfile
from pathlib import Path

import duckdb
import pytest

from tests.workspaces import Book
from warehouse import connection
from warehouse.connection import WarehouseError, open_warehouse

# A synthetic workspace as the first release left it: two closes, with its extracts since removed.
FORMAT_1 = Path(__file__).with_name("format-1.zip")


@pytest.fixture
def old(tmp_path):
    with zipfile.ZipFile(FORMAT_1) as archive:
        archive.extractall(tmp_path / "old")
    return Book(tmp_path / "old")


def test_a_workspace_of_format_1_opens_whole_and_its_closes_reproduce(old, prefect):
    assert old.run("history").out.count("counted") == 1
    assert old.query("SELECT count(*), sum(paid) FROM transactions") == [(342, 34_200)]
    assert old.query("SELECT round(reserve) FROM close_summary ORDER BY as_of") == [
        (4200,),
        (4200,),
    ]
    assert old.run("verify").status == 0
    assert old.run("diff", "2025-06-30", "2025-09-30").status == 0
    closed = old.close()
    assert closed.reserve() == pytest.approx(4200)
    assert closed["movement"].opening.sum() == pytest.approx(4200)


def with_migration(monkeypatch, tmp_path, script):
    folder = shutil.copytree(str(connection.MIGRATIONS), tmp_path / "migrations")
    (folder / "999_next.sql").write_text(script)
    monkeypatch.setattr(connection, "MIGRATIONS", folder)


def test_a_migration_backs_the_warehouse_up_first(old, monkeypatch, tmp_path):
    before = (old.root / "warehouse.duckdb").read_bytes()
    with_migration(monkeypatch, tmp_path, "CREATE TABLE extra AS SELECT 7")
    with open_warehouse(old.root / "warehouse.duckdb") as opened:
        assert opened.execute("FROM extra").fetchall() == [(7,)]
    assert (old.root / "warehouse.format-1.backup").read_bytes() == before
    monkeypatch.undo()
    with (
        pytest.raises(WarehouseError, match="from a newer Runoff"),
        open_warehouse(old.root / "warehouse.duckdb"),
    ):
        pass
    assert old.run("history").status == 2


def test_a_migration_that_fails_halfway_changes_nothing(old, monkeypatch, tmp_path):
    with_migration(monkeypatch, tmp_path, "DELETE FROM loaded.transactions; SELECT error('no')")
    with pytest.raises(duckdb.Error), open_warehouse(old.root / "warehouse.duckdb"):
        pass
    assert old.query(
        "SELECT count(*), (SELECT max(version) FROM schema_version) FROM transactions"
    ) == [(342, 1)]
