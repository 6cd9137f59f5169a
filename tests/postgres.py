"""A real Postgres server on loopback."""

import os
import shutil
import subprocess
import tempfile
from contextlib import contextmanager, suppress
from pathlib import Path

import psycopg

from tests.processes import free_port, running, wait_until
from tests.references import require


@contextmanager
def postgres_server(role, password):
    """A connection to a new server, which has one role."""
    programs = sorted(Path("/usr/lib/postgresql").glob("*/bin/initdb")) or [shutil.which("initdb")]
    initdb = Path(require(programs[-1], "Postgres"))
    user, port = {"user": "postgres"} if os.geteuid() == 0 else {}, free_port()
    login = {"host": "127.0.0.1", "port": port, "user": role, "password": password}

    def connect():
        with suppress(psycopg.OperationalError):
            return psycopg.connect(**login, dbname="postgres", autocommit=True)

    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "password").write_text(password)
        if user:
            shutil.chown(folder, **user)
        options = ["-U", role, "-A", "scram-sha-256", "--pwfile", "password", "--no-sync"]
        subprocess.run(
            [initdb, "data", *options], cwd=folder, check=True, capture_output=True, **user
        )
        options = ["-D", "data", "-h", "127.0.0.1", "-p", port, "-k", "", "-F"]
        with running(initdb.with_name("postgres"), *options, cwd=folder, **user) as server:
            with wait_until(connect) as connection:
                yield connection
            server.terminate()
            server.wait()
