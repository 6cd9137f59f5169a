"""Prefect's server, which ends when its input closes, and so with its parent however that ends.

Its arguments are a port, or "wait" to be sent one; and "api", or "whole" for the scheduler and UI too.
"""

import gc
import os
import sqlite3
import sys
import threading
import time
from contextlib import closing, suppress
from importlib import metadata
from pathlib import Path
from queue import SimpleQueue
from typing import Any

from tasks.pipes import take_input  # which also sets Prefect's environment

# By default each state of each task run is a transaction, and they take a third of the server's time.
IN_BATCHES = {
    "PREFECT_SERVER_SERVICES_TASK_RUN_RECORDER_BATCH_SIZE": "200",
    "PREFECT_SERVER_SERVICES_TASK_RUN_RECORDER_FLUSH_INTERVAL": "2",
    "PREFECT_SERVER_SERVICES_EVENT_PERSISTER_BATCH_SIZE": "200",
    "PREFECT_SERVER_SERVICES_EVENT_PERSISTER_FLUSH_INTERVAL": "2",
}
USED_BY_FLOWS = ("flows", "flow_runs", "admin", "csrf_token", "logs", "events", "artifacts")


def _rows(query: str) -> list[Any] | None:
    """From Prefect's database, if that is a SQLite file that can answer."""
    from prefect import settings
    from sqlalchemy import make_url

    url = make_url(settings.PREFECT_SERVER_DATABASE_CONNECTION_URL.value())
    if url.get_backend_name() == "sqlite" and (file := Path(url.database or "")).is_file():
        with suppress(sqlite3.Error), closing(sqlite3.connect(file)) as database:
            return database.execute(query).fetchall()
    return None


def _schema() -> str:
    revision = _rows("SELECT version_num FROM alembic_version")
    return f"{metadata.version('prefect')} {revision}" if revision else ""


def _needless(migrated: Path, whole: bool) -> dict[Any, bool]:
    """Settings that turn off what would only find that it has nothing to do, slowly."""
    from prefect import settings

    idle = []
    if migrated.is_file() and migrated.read_text() == (_schema() or None):
        idle.append(settings.PREFECT_SERVER_DATABASE_MIGRATE_ON_START)
    if not whole and _rows("SELECT 1 FROM automation LIMIT 1") == []:
        idle.append(settings.PREFECT_SERVER_SERVICES_TRIGGERS_ENABLED)
    return dict.fromkeys(idle, False)


def _serve(given: str, whole: bool) -> None:
    servers: list[Any] = []
    ports: SimpleQueue[int] = SimpleQueue()
    parent = take_input()

    def leave_with_parent() -> None:
        if port := os.read(parent, 8) if given == "wait" else given:
            ports.put(int(port))
            os.read(parent, 1)
        for server in servers:
            server.should_exit = True
        # Long enough to store the last events. Prefect's database survives a hard stop.
        time.sleep(3 if servers else 0)
        os._exit(0)

    threading.Thread(target=leave_with_parent, daemon=True).start()
    gc.disable()  # all that starting makes is kept
    os.environ.update(IN_BATCHES | dict(os.environ))
    import uvicorn
    from prefect import settings
    from prefect.server.api import server as api

    # FastAPI prepares each router when a request first passes it, so a close's come first.
    first = [getattr(api.api, name).router for name in USED_BY_FLOWS]
    api.API_ROUTERS = (*first, *(each for each in api.API_ROUTERS if each not in first))  # type: ignore[assignment]
    migrated = settings.get_current_settings().home / "runoff-migrated"

    class Server(uvicorn.Server):
        async def main_loop(self) -> None:
            if settings.PREFECT_SERVER_DATABASE_MIGRATE_ON_START.value():
                with suppress(OSError):
                    migrated.write_text(_schema())
            gc.freeze()
            gc.enable()
            await super().main_loop()

        def handle_exit(self, *_: Any, **__: Any) -> None:
            """Ctrl+C and service managers signal every process, but the parent needs it to stop."""

    port = ports.get()
    with settings.temporary_settings(_needless(migrated, whole)):
        app = api.create_app(ephemeral=not whole)
        servers.append(Server(uvicorn.Config(app, host="127.0.0.1", port=port, log_level="error")))
        servers[0].run()
    os._exit(0)


if __name__ == "__main__":
    _serve(sys.argv[1], sys.argv[2] == "whole")
