"""A Prefect server that is up, and cannot be used."""

import os
import subprocess
import sys
from http.server import BaseHTTPRequestHandler

import pytest
from prefect.settings import PREFECT_API_AUTH_STRING, PREFECT_API_URL, temporary_settings

from runoff.server import NO_CATALOGUE, is_healthy, unreachable
from tests.processes import free_port, http_server, running, wait_until
from tests.workspaces import steady_claims

READS = {
    "/api/health": (200, b"true"),
    "/api/flows/filter": (200, b"[]"),
    "/api/admin/version": (200, b'"3.99.0"'),
    "/api/csrf-token": (404, b""),
}


def test_a_server_that_wants_a_password_is_explained(files, tmp_path):
    files.feed("transactions", steady_claims())
    url = f"http://127.0.0.1:{(port := free_port())}/api"
    own = {"PREFECT_HOME": str(tmp_path), "PREFECT_SERVER_API_AUTH_STRING": "admin:right"}
    command = [sys.executable, "-m", "runoff.server_process", port, "api"]
    with running(*command, stdin=subprocess.PIPE, env=os.environ | own | NO_CATALOGUE):
        wait_until(lambda: is_healthy(url))
        for given in (None, "admin:mistaken"):
            with temporary_settings({PREFECT_API_URL: url, PREFECT_API_AUTH_STRING: given}):
                for name in ("close", "check", "serve", "doctor"):
                    status, *said = files.run(name)
                    assert status == 2 and "mistaken" not in "".join(said)
                    assert "401 Unauthorized. Set PREFECT_API_AUTH_STRING" in "".join(said)
        with temporary_settings({PREFECT_API_URL: url, PREFECT_API_AUTH_STRING: "admin:right"}):
            assert unreachable() is None


@pytest.mark.parametrize(
    ("answer", "said"),
    [
        (lambda path: (403, b""), "403 Forbidden. Set PREFECT_API_AUTH_STRING"),
        (lambda path: (404, b""), "ends in /api"),
        (lambda path: (200, b"<html>Sign in</html>"), "does not answer as Prefect does"),
        # An account that may read, and may not run a flow.
        (lambda path: READS.get(path, (403, b"")), "403 Forbidden"),
    ],
)
def test_whatever_else_answers_at_its_address_is_explained(files, answer, said):
    class Handler(BaseHTTPRequestHandler):
        def do_GET(self):
            self.rfile.read(int(self.headers.get("Content-Length", 0)))
            status, body = answer(self.path.split("?")[0])
            self.send_response(status)
            self.end_headers()
            self.wfile.write(body)

        do_POST = do_GET

    with (
        http_server(Handler) as port,
        temporary_settings({PREFECT_API_URL: f"http://127.0.0.1:{port}/api"}),
    ):
        ran = files.feed("transactions", steady_claims()).run("close")
    assert ran.status == 2 and said in ran.err
