"""A feed's timeout, for any driver, whether or not it has time limits of its own."""

import threading
from collections.abc import Callable
from concurrent.futures import Future
from contextlib import suppress
from contextvars import copy_context
from typing import TypeVar

from extracts.errors import Unavailable
from extracts.settings import Feed

T = TypeVar("T")
CANCEL_SECONDS = 5.0


class TimeLimit:
    def __init__(self, feed: Feed) -> None:
        self._feed = feed
        self._expired = False
        self._cancel: Callable[[], object] = lambda: None

    def run(self, work: Callable[[], T]) -> T:
        """On a thread that can be left behind, since a call that is blocked cannot be ended."""
        outcome: Future[T] = Future()

        def attempt() -> None:
            try:
                outcome.set_result(work())
            except BaseException as error:
                outcome.set_exception(error)

        try:
            _wait_for(attempt, self._feed.timeout)
        finally:  # on Ctrl-C too
            if not outcome.done():
                self._expired = True
                _wait_for(self._try_to_cancel, CANCEL_SECONDS)
        self.check()
        return outcome.result()

    def cancel_with(self, cancel: Callable[[], object]) -> None:
        """How to tell the source to stop, so that it is not left working for nobody."""
        self._cancel = cancel
        self.check()

    def check(self) -> None:
        """The work calls this between its steps, and so ends once it has been left behind."""
        if self._expired:
            cause = (
                "a lock that the query waits behind" if self._feed.url else "a store that stalls"
            )
            raise Unavailable(
                f'Feed "{self._feed.name}" was not fetched within its timeout of '
                f"{self._feed.timeout:g} seconds, so nothing was loaded. Look for {cause}, or "
                "raise timeout."
            )

    def _try_to_cancel(self) -> None:
        with suppress(Exception):  # the connection may have closed meanwhile
            self._cancel()


def _wait_for(work: Callable[[], None], seconds: float) -> None:
    thread = threading.Thread(target=copy_context().run, args=[work], daemon=True)
    thread.start()
    thread.join(seconds)
