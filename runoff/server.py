"""A Prefect server on loopback that cannot outlive the command that started it.

Prefect's own temporary server keeps listening after its flow is killed. This one runs
`server_process`, which watches a pipe that the operating system closes however the parent ends.
"""

import atexit
import logging
import os
import socket
import subprocess
import sys
import tempfile
import time
import urllib.request
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import IO, NamedTuple

import tasks  # noqa: F401  (sets Prefect's environment)

STARTUP_SECONDS = 180
# Only the UI lists the kinds of block. Those that are saved load without the list.
NO_CATALOGUE = {
    "PREFECT_SERVER_MEMOIZE_BLOCK_AUTO_REGISTRATION": "false",
    "PREFECT_SERVER_REGISTER_BLOCKS_ON_START": "false",
}
FLOW_COMMANDS = ("close", "check", "backfill", "reproduce")
_EARLY: list["_Launched"] = []
_DIRECT = urllib.request.build_opener(urllib.request.ProxyHandler({}))


class _Launched(NamedTuple):
    process: subprocess.Popen[bytes]
    log: IO[bytes]


def head_start(command: str) -> None:
    """The server takes longer to start than the command's own imports, so it goes first."""
    while _EARLY:
        _stop(_EARLY.pop())
    if command in FLOW_COMMANDS and not os.environ.get("PREFECT_API_URL"):
        _EARLY.append(_launch(0))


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
    # Both processes take seconds to import Prefect, so ours starts before we know if it is needed.
    child = _EARLY.pop() if _EARLY and not port else None
    if not child and not os.environ.get("PREFECT_API_URL"):
        child = _launch(port)
    from prefect.settings import PREFECT_API_URL, temporary_settings

    if not (url := configured_url()):
        url = _start(child or _launch(port), port, meanwhile)
    else:
        if child:
            _stop(child)
        if problem := unreachable():
            raise _bad_input(problem)
    with temporary_settings({PREFECT_API_URL: url}):
        yield url


def _bad_input(message: str) -> Exception:
    from reserving.errors import InputError  # with pandas, for which `head_start` must not wait

    return InputError(message)


def _launch(port: int) -> _Launched:
    """It only imports Prefect, until it is sent its port."""
    command = [
        sys.executable,
        "-P",
        "-m",
        "runoff.server_process",
        "wait",
        "whole" if port else "api",
    ]
    os.environ["NO_PROXY"] = os.environ["no_proxy"] = ",".join(
        filter(None, [os.environ.get("no_proxy") or os.environ.get("NO_PROXY"), "127.0.0.1"])
    )
    own = {"PREFECT_UI_API_URL": f"http://127.0.0.1:{port}/api"} if port else NO_CATALOGUE
    log = tempfile.TemporaryFile()  # noqa: SIM115  (`_stop` closes it)
    process = subprocess.Popen(
        command, bufsize=0, stdin=subprocess.PIPE, stdout=log, stderr=log, env=os.environ | own
    )
    # Registered before Prefect's own exit handlers, and so run after they have sent their logs.
    atexit.register(_stop, child := _Launched(process, log))
    return child


def _start(launched: _Launched, port: int, meanwhile: Callable[[], object]) -> str:
    from filelock import FileLock
    from prefect.settings import get_current_settings

    child, log = launched
    home, port = get_current_settings().home, _free(port)
    url = f"http://127.0.0.1:{port}/api"
    home.mkdir(parents=True, exist_ok=True)
    # Two servers must not migrate Prefect's database at once.
    with FileLock(home / "runoff-start.lock"):
        assert child.stdin
        with suppress(OSError):  # if it has died, its log says why
            child.stdin.write(b"%d" % port)
        meanwhile()
        deadline = time.monotonic() + STARTUP_SECONDS
        while not is_healthy(url):
            if child.poll() is not None or time.monotonic() > deadline:
                log.seek(0)
                said = log.read().decode(errors="replace").strip()[-300:]
                raise _bad_input(
                    f"Prefect's local server did not start ({said}). Check that {home} "
                    "can be written, or set PREFECT_HOME or PREFECT_API_URL."
                )
            time.sleep(0.05)
    return url


def _free(port: int) -> int:
    """That port, or for 0 any."""
    with socket.socket() as probe:
        try:
            probe.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, int(os.name != "nt"))
            probe.bind(("127.0.0.1", port))
        except (OSError, OverflowError):
            raise _bad_input(
                f"Port {port} is in use. Give another with --port, or set PREFECT_API_URL."
            ) from None
        return int(probe.getsockname()[1])


def configured_url() -> str | None:
    from prefect.settings import get_current_settings

    return get_current_settings().api.url


def unreachable() -> str | None:
    """Why the configured server cannot be used, if it cannot."""
    from prefect.client.orchestration import get_client

    with get_client(sync_client=True) as client:
        if error := client.api_healthcheck():
            return refusal(error) or _about_server("does not answer. Start it")
        try:
            client.read_flows(limit=1)  # its health is told to anyone, and so proves little
        except Exception as error:  # what answers may be a proxy or a sign-in page
            return refusal(error) or _about_server(
                "does not answer as Prefect does. Correct its address"
            )
    return None


def refusal(error: Exception) -> str | None:
    """What to do about it, if it is a Prefect server's answer to a request."""
    from prefect.exceptions import PrefectHTTPStatusError

    if not isinstance(error, PrefectHTTPStatusError) or not configured_url():
        return None
    if (status := error.response.status_code) in (401, 403):
        remedy = (
            "Set PREFECT_API_AUTH_STRING, or PREFECT_API_KEY for Prefect Cloud, to one it accepts"
        )
    elif status >= 500:
        remedy = "See its log"
    else:
        remedy = "Check its address, which for a server of your own ends in /api"
    return _about_server(f"answers {status} {error.response.reason_phrase}. {remedy}")


def _about_server(fault_and_remedy: str) -> str:
    from extracts.secrets import masked

    return (
        f"The Prefect server at {masked(str(configured_url()))} {fault_and_remedy}, or unset "
        "PREFECT_API_URL to run without one."
    )


def _stop(launched: _Launched) -> None:
    child, log = launched
    log.close()
    assert child.stdin
    child.stdin.close()
    try:
        child.wait(10)
    except subprocess.TimeoutExpired:
        child.kill()
