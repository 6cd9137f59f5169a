"""One Prefect server for the whole run, with a home of its own, shared by every worker."""

import gc
import os
import platform
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

import certifi
import pytest

from tests.processes import free_port, wait_until

# The routines with which the releases' figures were stored. Those for AVX-512 round otherwise, and
# that moves the fourth digit of Clark's errors. numpy reads these once, so it is imported later.
ARITHMETIC = {
    "NPY_DISABLE_CPU_FEATURES": "X86_V4 AVX512_ICL AVX512_SPR",
    "OPENBLAS_CORETYPE": "Haswell",
}
# A test with one of these is slow without being marked: it needs a server, a browser or a warehouse.
SLOW_FIXTURES = {"prefect", "database", "browser", "files"}
_started = []


def pytest_configure(config):
    config.addinivalue_line("markers", "slow: takes seconds, so `make quick` leaves it out")
    gc.set_threshold(50_000, 20, 20)  # as the command line does
    if hasattr(config, "workerinput"):
        return
    os.environ["OPENBLAS_NUM_THREADS"] = "1"  # more would only spin on another worker's core
    if platform.machine() == "x86_64":
        os.environ.update(ARITHMETIC)
    for name in [name for name in os.environ if name.startswith("PREFECT_")]:
        del os.environ[name]
    home = tempfile.mkdtemp(prefix="runoff-prefect-")
    os.environ["PREFECT_HOME"] = home
    os.environ["PREFECT_API_URL"] = f"http://127.0.0.1:{free_port()}/api"
    os.environ["PREFECT_LOGGING_HANDLERS_CONSOLE_LEVEL"] = "CRITICAL"
    os.environ["NO_PROXY"] = os.environ["no_proxy"] = "127.0.0.1,localhost"
    # Each of a close's clients would read every authority's certificate, to talk plain HTTP.
    os.environ["PREFECT_API_SSL_CERT_FILE"] = _one_certificate(Path(home))
    import tasks  # noqa: F401

    config.add_cleanup(lambda: shutil.rmtree(home, ignore_errors=True))
    if config.getoption("numprocesses", None) and config.getoption("markexpr") != "not slow":
        _start()


def pytest_itemcollected(item):
    if SLOW_FIXTURES & set(item.fixturenames):
        item.add_marker("slow")


def pytest_collection_modifyitems(items):
    """Files with flows first and quick ones last, so that the workers finish together."""
    flows = {item.path for item in items if "prefect" in item.fixturenames}
    slow = {item.path for item in items if item.get_closest_marker("slow")}
    items.sort(key=lambda item: (item.path not in flows, item.path not in slow))


def pytest_collection_finish():
    gc.freeze()  # all that has been imported stays


def _one_certificate(folder):
    end = "-----END CERTIFICATE-----\n"
    first = Path(certifi.where()).read_text("utf-8").partition(end)[0]
    (path := folder / "authority.pem").write_text(first + end, "utf-8")
    return str(path)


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
    # Stored one at a time, the tasks' states take most of the server's time.
    environment["PREFECT_SERVER_SERVICES_TASK_RUN_RECORDER_BATCH_SIZE"] = "500"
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


@pytest.fixture(scope="session", autouse=True)
def _copied_warehouses():
    """A new warehouse is a copy of the first that the same migrations made, at a tenth of the cost."""
    from warehouse import connection

    create, empty = connection._create, {}

    def copy(path, settings):
        if (scripts := tuple(connection.migrations())) in empty:
            path.write_bytes(empty[scripts])
        else:
            create(path, settings)
            empty[scripts] = path.read_bytes()

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(connection, "_create", copy)
        yield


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
