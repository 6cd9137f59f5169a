"""The processes that share a close's methods among the cores."""

import os
import signal
import subprocess
import sys
import threading
import time
from pathlib import Path

import pandas as pd
import psutil
import pytest

from flows import estimates
from reserving.closing.jobs import with_fits
from tasks import results
from tasks.time_limits import within
from tasks.worker_process import thawed
from tasks.workers import Worker, pool_of
from tests.processes import has_ended, running, wait_until
from tests.workspaces import Book, steady_claims


@pytest.fixture
def worker():
    with pool_of(2) as pool:
        yield pool.workers[0]
    assert pool.workers[0].process.poll() is not None


def test_work_and_its_errors_come_from_another_process(worker):
    assert worker.within(60, os.getpid) == worker.process.pid
    with pytest.raises(ZeroDivisionError):
        worker.within(60, divmod, 1, 0)
    assert worker.within(60, print, "what it prints is no answer") is None


def test_a_workers_pipes_are_not_its_standard_streams(worker):
    """On Windows, importing SciPy hangs while standard input is being read."""
    assert os.path.samestat(worker.within(60, os.fstat, 0), Path(os.devnull).stat())
    assert worker.within(60, os.write, 1, b"as compiled code prints\n") == 24
    assert worker.within(60, os.getpid) == worker.process.pid


def test_a_loop_in_this_process_is_ended_at_its_time_limit():
    threads = []

    def loop():
        threads.append(threading.current_thread())
        while True:
            time.sleep(0.01)

    with pytest.raises(TimeoutError):
        within(0.5, loop)
    wait_until(lambda: threads and not threads[0].is_alive(), 60)


def test_a_script_is_run_once_and_its_busy_worker_ends_when_it_is_killed(tmp_path):
    (script := tmp_path / "script.py").write_text("""
print("the script runs", flush=True)
from tasks.workers import Worker
Worker().within(None, exec, "import os; print(os.getpid(), flush=True)\\nwhile True: pass")
""")
    said = {"stdout": subprocess.PIPE, "stderr": subprocess.STDOUT}
    environment = os.environ | {"PYTHONPATH": str(Path(__file__).parents[2])}
    with running(sys.executable, script, env=environment, **said) as caller:
        assert caller.stdout.readline() == b"the script runs\n"
        worker = psutil.Process(int(caller.stdout.readline()))
        caller.kill()
        wait_until(lambda: has_ended(worker), 60)


def test_a_dead_workers_work_is_done_here_and_it_is_replaced(worker):
    os.kill(worker.process.pid, signal.SIGKILL)
    assert worker.within(60, os.getpid) == os.getpid()
    assert worker.within(60, os.getpid) == worker.process.pid


def test_work_past_its_time_limit_is_ended(worker):
    stuck = worker.process
    with pytest.raises(TimeoutError):
        worker.within(0.2, time.sleep, 600)
    assert stuck.poll() is not None and worker.within(60, abs, -1) == 1


def test_a_worker_ends_with_its_parents_pipe(worker):
    worker.process.stdin.close()
    assert worker.process.wait(60) == 0


def test_work_beside_a_block_takes_its_arguments_as_they_were(worker, tmp_path):
    text = bytearray(b"before")
    with worker.beside(Path.write_bytes, tmp_path / "file", text):
        text[:] = b"after"
    assert (tmp_path / "file").read_bytes() == b"before"
    with pytest.raises(FileNotFoundError), worker.beside(Path.read_bytes, tmp_path / "none"):
        pass


def test_a_shared_close_has_the_same_bytes(tmp_path, prefect, monkeypatch):
    asked, ask = [], Worker.within
    monkeypatch.setattr(Worker, "within", lambda *given: asked.append(given[2]) or ask(*given))
    monkeypatch.setattr(estimates, "WORTH_SHARING", 0)
    monkeypatch.setattr(results, "LONG_WORKBOOK", 0)
    published, sheets = {}, {}
    for cores in (1, 2):
        monkeypatch.setattr(estimates, "cores", lambda cores=cores: cores)
        monkeypatch.setattr(results, "cores", lambda cores=cores: cores)
        book = Book(tmp_path / str(cores)).feed("transactions", steady_claims()).with_few_checks()
        book.set(close={"methods": ["mack", "odp_bootstrap", "blend"], "simulations": 200})
        published[cores] = book.close().csv_bytes()
        sheets[cores] = pd.read_excel(next(book.root.glob("closes/*/v1/report.xlsx")), "Reserves")
        assert set(asked) == ({with_fits, thawed} if cores == 2 else set())
    assert published[1] == published[2]
    pd.testing.assert_frame_equal(sheets[1], sheets[2])
