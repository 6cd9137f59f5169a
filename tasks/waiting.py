"""A sign of life from a step that is long and has nothing to say yet."""

import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import copy_context

QUIET_SECONDS = 10.0


@contextmanager
def long_step(doing: str, tell: Callable[[str], object]) -> Iterator[None]:
    began, ended = time.monotonic(), threading.Event()

    def remind() -> None:
        while not ended.wait(QUIET_SECONDS):
            tell(f"  still {doing}, after {time.monotonic() - began:.0f} seconds")

    thread = threading.Thread(target=copy_context().run, args=[remind], daemon=True)
    thread.start()
    try:
        yield
    finally:
        ended.set()
        thread.join()
