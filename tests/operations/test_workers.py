"""The processes that share a close's methods among the cores."""

import os
import signal
import time
from pathlib import Path

import pandas as pd
import pytest

from flows import estimates
from reserving.closing.jobs import with_fits
from tasks import results
from tasks.workers import Worker, pool_of, thawed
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
