"""One Prefect server for the whole run, with a home of its own, shared by every worker."""

import os
import platform
import shutil
import subprocess
import sys
import tempfile

import pytest

from tests.processes import free_port, wait_until

# The routines with which the releases' figures were stored. Those for AVX-512 round otherwise, and
# that moves the fourth digit of Clark's errors. numpy reads these once, so it is imported later.
ARITHMETIC = {
    "NPY_DISABLE_CPU_FEATURES": "X86_V4 AVX512_ICL AVX512_SPR",
    "OPENBLAS_CORETYPE": "Haswell",
}
_started = []


def pytest_configure(config):
    if hasattr(config, "workerinput"):
        return
    if platform.machine() == "x86_64":
        os.environ.update(ARITHMETIC)
    for name in [name for name in os.environ if name.startswith("PREFECT_")]:
        del os.environ[name]
    home = tempfile.mkdtemp(prefix="runoff-prefect-")
    os.environ["PREFECT_HOME"] = home
    os.environ["PREFECT_API_URL"] = f"http://127.0.0.1:{free_port()}/api"
    os.environ["PREFECT_LOGGING_HANDLERS_CONSOLE_LEVEL"] = "CRITICAL"
    os.environ["NO_PROXY"] = os.environ["no_proxy"] = "127.0.0.1,localhost"
    import tasks  # noqa: F401

    config.add_cleanup(lambda: shutil.rmtree(home, ignore_errors=True))
    if config.getoption("numprocesses", None):
        _start()


def _start():
    port = os.environ["PREFECT_API_URL"].split(":")[2].removesuffix("/api")
    command = [sys.executable, "-m", "runoff.server_process", port, "whole"]
    # These would only take processor time from the tests.
    idle = (
        "TRIGGERS",
        "EVENT_PERSISTER",
        "LATE_RUNS",
        "SCHEDULER",
        "CANCELLATION_CLEANUP",
        "PAUSE_EXPIRATIONS",
    )
    environment = os.environ | {f"PREFECT_SERVER_SERVICES_{name}_ENABLED": "false" for name in idle}
    environment["PREFECT_SERVER_UI_ENABLED"] = "false"
    # It ends when this process does, and its pipe closes.
    _started.append(
        subprocess.Popen(command, stdin=subprocess.PIPE, stderr=subprocess.DEVNULL, env=environment)
    )


@pytest.fixture(scope="session")
def prefect(request):
    from runoff.server import is_healthy

    if not hasattr(request.config, "workerinput"):
        _start()
    wait_until(lambda: is_healthy(os.environ["PREFECT_API_URL"]))


@pytest.fixture
def files(tmp_path):
    """An empty workspace."""
    from tests.workspaces import Book

    return Book(tmp_path / "book")


@pytest.fixture
def book(files, prefect):
    """An empty workspace, and a server to run its flows on."""
    return files.with_few_checks()


@pytest.fixture(scope="module")
def browser():
    from playwright.sync_api import sync_playwright

    from tests.references import require

    program = require(shutil.which("chromium") or shutil.which("chromium-browser"), "Chromium")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=program)
