"""Processes beside the flow's own, so that methods use every core with no Dask.

multiprocessing would run a caller's script again in each, or fork a process that has threads.
"""

import ctypes
import gc
import importlib
import os
import pickle
import signal
import subprocess
import sys
import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager, suppress
from queue import SimpleQueue
from typing import Any

import psutil

MOST = 8


def cores() -> int:
    allowed = getattr(psutil.Process(), "cpu_affinity", None)
    return min(len(allowed()) if allowed else os.cpu_count() or 1, MOST)


def within(seconds: float | None, work: Any, *arguments: Any) -> Any:
    """Prefect's own timeout cannot free a thread that is blocked, so the work gets another."""
    outcome: Future[Any] = Future()

    def run() -> None:
        with suppress(SystemExit):  # which the caller may send at any step, once it has given up
            try:
                outcome.set_result(work(*arguments))
            except BaseException as error:
                outcome.set_exception(error)

    thread = threading.Thread(target=run, daemon=True)
    thread.start()
    try:
        return outcome.result(seconds)
    except TimeoutError:
        # Ends a loop at its next step; a blocked call is left behind until the process exits.
        ctypes.pythonapi.PyThreadState_SetAsyncExc(
            ctypes.c_ulong(thread.ident or 0), ctypes.py_object(SystemExit)
        )
        raise


def thawed(frozen: bytes) -> Any:
    work, arguments = pickle.loads(frozen)
    return work(*arguments)


class Worker:
    """It ends when its input closes, and so with its parent however that ends."""

    def __init__(self, modules: Sequence[str] = ()) -> None:
        self.modules = modules  # which it imports while it waits for work
        self._start()

    def _start(self) -> None:
        # The same modules as here, wherever they were found.
        environment = os.environ | {"PYTHONPATH": os.pathsep.join(map(os.path.abspath, sys.path))}
        self.process: Any = subprocess.Popen(
            [sys.executable, "-P", "-m", __name__, *self.modules],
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
            outcome = thread.submit(self.within, None, thawed, frozen)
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
        self.workers = [Worker(modules) for _ in range(size - 1)]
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


def _serve() -> None:
    requests: SimpleQueue[Any] = SimpleQueue()
    answers, sys.stdout = sys.stdout.buffer, sys.stderr

    def listen() -> None:
        try:
            while True:
                requests.put(pickle.load(sys.stdin.buffer))
        finally:
            os._exit(0)

    gc.set_threshold(50_000, 20, 20)  # as the command line does
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl+C is for the parent to answer
    for module in sys.argv[1:]:
        importlib.import_module(module)
    threading.Thread(target=listen, daemon=True).start()
    while True:
        work, arguments = requests.get()
        try:
            answer = True, work(*arguments)
        except Exception as error:
            answer = False, error
        pickle.dump(answer, answers, pickle.HIGHEST_PROTOCOL)
        answers.flush()


if __name__ == "__main__":
    _serve()
