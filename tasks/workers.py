"""Processes beside the flow's own, so that methods use every core with no Dask.

docs/architecture.md says why they are not multiprocessing's, loky's or pebble's.
"""

import os
import pickle
import subprocess
import sys
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress
from queue import SimpleQueue
from typing import Any

import psutil

from tasks import worker_process
from tasks.time_limits import within

MOST = 8


def cores() -> int:
    allowed = getattr(psutil.Process(), "cpu_affinity", None)
    return min(len(allowed()) if allowed else os.cpu_count() or 1, MOST)


class Worker:
    """It ends when its input closes, and so with its parent however that ends."""

    def __init__(self, modules: Sequence[str] = ()) -> None:
        self.modules = modules  # which it imports while it waits for work
        self._start()

    def _start(self) -> None:
        # The same modules as here, wherever they were found.
        environment = os.environ | {"PYTHONPATH": os.pathsep.join(map(os.path.abspath, sys.path))}
        self.process: Any = subprocess.Popen(
            [sys.executable, "-P", "-m", worker_process.__name__, *self.modules],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            env=environment | {"OPENBLAS_NUM_THREADS": "1"},
        )

    def within(self, seconds: float | None, work: Any, *arguments: Any) -> Any:
        """If the process dies, as it may for want of memory, the work is done here instead."""
        try:
            done, value = within(seconds, self._ask, self.process, (work, arguments))
        except (OSError, EOFError, pickle.UnpicklingError) as error:
            self.stop()
            self._start()
            if isinstance(error, TimeoutError):
                raise
            return within(seconds, work, *arguments)
        if not done:
            raise value
        return value

    @contextmanager
    def beside(self, work: Any, *arguments: Any) -> Iterator[None]:
        """The work is done while the block runs, on its arguments as they were before."""
        frozen = pickle.dumps((work, arguments), pickle.HIGHEST_PROTOCOL)
        with ThreadPoolExecutor(1) as thread:
            outcome = thread.submit(self.within, None, worker_process.thawed, frozen)
            yield
            outcome.result()

    @staticmethod
    def _ask(process: Any, request: Any) -> Any:
        pickle.dump(request, process.stdin, pickle.HIGHEST_PROTOCOL)
        process.stdin.flush()
        return pickle.load(process.stdout)

    def stop(self) -> None:
        self.process.kill()
        self.process.wait()
        with suppress(OSError):
            self.process.stdin.close()


class Pool:
    """So many places to work: this process, and a `Worker` for each of the others."""

    def __init__(self, size: int, modules: Sequence[str] = ()) -> None:
        self.modules, self.workers = modules, list[Worker]()
        self.resize(size)

    @property
    def size(self) -> int:
        return len(self.workers) + 1

    def resize(self, size: int) -> None:
        """Between one piece of work and the next. Those that stay have nothing more to import."""
        while self.size > size:
            self.workers.pop().stop()
        while self.size < size:
            self.workers.append(Worker(self.modules))
        self.free: SimpleQueue[Callable[..., Any]] = SimpleQueue()
        for place in (*(worker.within for worker in self.workers), within):
            self.free.put(place)

    def within(self, seconds: float, work: Any, *arguments: Any) -> Any:
        place = self.free.get()
        try:
            return place(seconds, work, *arguments)
        finally:
            self.free.put(place)


@contextmanager
def pool_of(size: int, *modules: str) -> Iterator[Pool]:
    pool = Pool(size, modules)
    try:
        yield pool
    finally:
        for worker in pool.workers:
            worker.stop()
