"""A real scheduler, and two workers that cannot see the workspace."""

import os
import threading
from contextlib import ExitStack, suppress

import psutil
import pytest
from distributed import Client
from prefect_dask import DaskTaskRunner

from expectations.catalogue import built_in
from runoff.examples.schedule_p import largest
from tests.processes import BIN, PATIENCE, free_port, running, wait_until
from tests.workspaces import Book

METHODS = ["cape_cod", "mack", "odp_bootstrap", "bayesian_growth", "clark_ldf", "blend", "selected"]
FEW_CHECKS = dict.fromkeys(list(built_in())[2:], "off")


def fill(book, **compute):
    cells = largest(1)
    pooled = {name: {"group": "two"} for name in cells.branch.unique()[:2]}
    book.feed("triangles", cells).set(
        close={"methods": METHODS, "simulations": 400, "backtests": 2}
    )
    return book.set(branches=pooled, compute=compute, checks=FEW_CHECKS)


@pytest.fixture(scope="module")
def local(tmp_path_factory, prefect):
    return fill(Book(tmp_path_factory.mktemp("local"))).close("1997-12-31").csv_bytes()


@pytest.fixture(scope="module")
def private(tmp_path_factory):
    """Closed to all but processes with root's power to read anything, which the workers give up."""
    folder = tmp_path_factory.mktemp("private")
    if os.geteuid() == 0:
        folder.chmod(0)
    return folder


@pytest.fixture(scope="module")
def cluster(tmp_path_factory, prefect):
    address, folder = f"tcp://127.0.0.1:{(port := free_port())}", tmp_path_factory.mktemp("workers")
    powerless = (
        ["setpriv", "--bounding-set=-dac_override,-dac_read_search"] if os.geteuid() == 0 else []
    )
    shared = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
    with ExitStack() as stack:
        stack.enter_context(running(BIN / "dask", "scheduler", "--port", port, *shared, cwd=folder))
        for _ in range(2):
            worker = [BIN / "dask", "worker", address, "--nthreads", 1, "--no-nanny", *shared]
            stack.enter_context(running(*powerless, *worker, cwd=folder))
        client = stack.enter_context(Client(address, timeout=PATIENCE, set_as_default=False))
        client.wait_for_workers(2, timeout=PATIENCE)
        yield client


def test_the_files_are_the_local_runs_byte_for_byte(private, cluster, local):
    book = fill(Book(private / "whole"), dask=cluster.scheduler.address, shard_size=3)
    if os.geteuid() == 0:
        assert not any(cluster.run(os.path.exists, str(book.root)).values())
    assert book.close("1997-12-31").csv_bytes() == local
    counts = cluster.run(lambda dask_worker: dask_worker.state.executed_count)
    assert len(counts) == 2 and min(counts.values()) > 2


def test_also_when_a_worker_is_killed_midway(private, cluster, local):
    address, pid = next(iter(cluster.run(os.getpid).items()))

    def progress():
        state = cluster.run(
            lambda dask_worker: (
                dask_worker.state.executed_count,
                dask_worker.state.executing_count,
            ),
            workers=[address],
        )
        return state[address]

    def kill_it_at_work(before):
        wait_until(lambda: (now := progress())[0] > before + 1 and now[1])
        psutil.Process(pid).kill()

    killer = threading.Thread(target=kill_it_at_work, args=(progress()[0],))
    killer.start()
    closed = fill(Book(private / "killed"), dask=cluster.scheduler.address, shard_size=3).close(
        "1997-12-31"
    )
    killer.join()
    assert list(cluster.nthreads()) != [address] and len(cluster.nthreads()) == 1
    assert closed.csv_bytes() == local


def test_with_the_last_worker_lost_the_close_ends_and_says_so(private, cluster, monkeypatch):
    def submit_with_no_worker(*arguments):
        for worker in workers:
            with suppress(psutil.NoSuchProcess):
                worker.kill()
        return submit(*arguments)

    workers = [psutil.Process(pid) for pid in cluster.run(os.getpid).values()]
    submit = DaskTaskRunner.submit
    monkeypatch.setattr(DaskTaskRunner, "submit", submit_with_no_worker)
    monkeypatch.setattr("flows.estimates.HEARTBEATS", 1)
    book = Book(private / "lost").feed("triangles", largest(1)).set(checks=FEW_CHECKS)
    summary = book.set(compute={"dask": cluster.scheduler.address, "time_limit": 2}).close(
        "1997-12-31"
    )["summary"]
    assert set(summary.status) == {"failed"} and summary.note.str.contains("no Dask worker").all()


def test_one_word_starts_a_local_cluster(files, local):
    assert fill(files, dask="local").close("1997-12-31").csv_bytes() == local
