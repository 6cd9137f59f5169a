"""A Prefect server on loopback that cannot outlive the command that started it.

Prefect's own temporary server keeps listening after its flow is killed. This one watches a pipe
from its parent, which the operating system closes however the parent ends.
"""

import atexit
import logging
import os
import socket
import subprocess
import sys
import tempfile
import threading
import time
import urllib.request
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import Any

import tasks  # noqa: F401  (sets Prefect's environment)
from runoff.cli import collect_seldom

STARTUP_SECONDS = 180
_DIRECT = urllib.request.build_opener(urllib.request.ProxyHandler({}))


def show_progress() -> None:
    """Our own lines in place of Prefect's, which still reach the run's log on the server."""
    os.environ.setdefault("PREFECT_LOGGING_HANDLERS_CONSOLE_LEVEL", "CRITICAL")
    from reports.terminal import printable

    class Printer(logging.Handler):
        def emit(self, record: logging.LogRecord) -> None:
            with suppress(OSError):  # a terminal that has gone must not fail the close
                print(printable(record.getMessage()), file=sys.stderr, flush=True)

    progress = logging.getLogger("runoff.progress")
    progress.handlers, progress.propagate = [Printer()], False
    progress.setLevel(logging.INFO)


def is_healthy(url: str) -> bool:
    with suppress(OSError), _DIRECT.open(f"{url}/health", timeout=2):
        return True
    return False


@contextmanager
def prefect_server(meanwhile: Callable[[], object] = list, port: int = 0) -> Iterator[str]:
    """The configured server, or else one of our own: with a port, it has the scheduler and the UI."""
    children: list[subprocess.Popen[bytes]] = []
    # Registered before Prefect's own exit handlers, and so run after they have sent their logs.
    atexit.register(_stop, children)
    from filelock import FileLock
    from prefect.settings import PREFECT_API_URL, get_current_settings, temporary_settings

    from reserving.errors import InputError

    settings = get_current_settings()
    if settings.api.url:
        if problem := unreachable():
            raise InputError(problem)
        yield settings.api.url
        return
    with socket.socket() as probe:
        try:
            probe.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, int(os.name != "nt"))
            probe.bind(("127.0.0.1", port))
        except (OSError, OverflowError):
            raise InputError(
                f"Port {port} is in use. Give another with --port, or set PREFECT_API_URL."
            ) from None
        address = probe.getsockname()[1]
    url = f"http://127.0.0.1:{address}/api"
    os.environ["NO_PROXY"] = os.environ["no_proxy"] = ",".join(
        filter(None, [os.environ.get("no_proxy") or os.environ.get("NO_PROXY"), "127.0.0.1"])
    )
    settings.home.mkdir(parents=True, exist_ok=True)
    # Two servers must not migrate Prefect's database at once.
    with FileLock(settings.home / "runoff-start.lock"), tempfile.TemporaryFile() as log:
        command = [sys.executable, "-P", "-m", __name__, str(address), "whole" if port else "api"]
        environment = os.environ | {"PREFECT_UI_API_URL": url}
        children.append(
            subprocess.Popen(
                command, stdin=subprocess.PIPE, stdout=log, stderr=log, env=environment
            )
        )
        meanwhile()
        deadline = time.monotonic() + STARTUP_SECONDS
        while not is_healthy(url):
            if children[0].poll() is not None or time.monotonic() > deadline:
                log.seek(0)
                said = log.read().decode(errors="replace").strip()[-300:]
                raise InputError(
                    f"Prefect's local server did not start ({said}). Check that {settings.home} "
                    "can be written, or set PREFECT_HOME or PREFECT_API_URL."
                )
            time.sleep(0.05)
    with temporary_settings({PREFECT_API_URL: url}):
        yield url


def configured_url() -> str | None:
    from prefect.settings import get_current_settings

    return get_current_settings().api.url


def unreachable() -> str | None:
    """Why the configured server cannot be used, if it cannot."""
    from prefect.client.orchestration import get_client

    from extracts.secrets import masked

    with get_client(sync_client=True) as client:
        if client.api_healthcheck() is None:
            return None
        return (
            f"The Prefect server at {masked(str(client.api_url))} does not answer. Start it, or "
            "unset PREFECT_API_URL to run without one."
        )


def _stop(children: list[subprocess.Popen[bytes]]) -> None:
    for child in children:
        assert child.stdin
        child.stdin.close()
        try:
            child.wait(10)
        except subprocess.TimeoutExpired:
            child.kill()


def _serve(port: int, whole: bool) -> None:
    servers: list[Any] = []

    def leave_with_parent() -> None:
        os.read(0, 1)
        for server in servers:
            server.should_exit = True
        # Long enough to store the last events. Prefect's database survives a hard stop.
        time.sleep(3 if servers else 0)
        os._exit(0)

    threading.Thread(target=leave_with_parent, daemon=True).start()
    collect_seldom()
    import uvicorn
    from prefect.server.api.server import create_app

    class Server(uvicorn.Server):
        def handle_exit(self, *_: Any, **__: Any) -> None:
            """Ctrl+C and service managers signal every process, but the parent needs it to stop."""

    app = create_app(ephemeral=not whole)
    servers.append(Server(uvicorn.Config(app, host="127.0.0.1", port=port, log_level="error")))
    servers[0].run()
    os._exit(0)


if __name__ == "__main__":
    _serve(int(sys.argv[1]), sys.argv[2] == "whole")
