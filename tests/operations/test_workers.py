"""The processes that share a close's methods among the cores."""

import os
import signal
import time

import pytest

from flows import estimates
from tasks.workers import Worker, pool_of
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


def test_a_shared_close_has_the_same_bytes(tmp_path, prefect, monkeypatch):
    asked, ask = [], Worker.within
    monkeypatch.setattr(Worker, "within", lambda *given: asked.append(1) or ask(*given))
    monkeypatch.setattr(estimates, "WORTH_SHARING", 0)
    published = {}
    for cores in (1, 2):
        monkeypatch.setattr(estimates, "cores", lambda cores=cores: cores)
        book = Book(tmp_path / str(cores)).feed("transactions", steady_claims()).with_few_checks()
        book.set(close={"methods": ["mack", "odp_bootstrap", "blend"], "simulations": 200})
        published[cores] = book.close().csv_bytes()
        assert bool(asked) == (cores == 2)
    assert published[1] == published[2]
