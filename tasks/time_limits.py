"""A time limit on work that is done in this process."""

import threading
from concurrent.futures import Future
from typing import Any

from prefect.utilities.timeout import timeout


def within(seconds: float | None, work: Any, *arguments: Any) -> Any:
    """Prefect's timeout ends a loop, but not a blocked call, and nothing on Windows.

    So the work has a thread of its own, which at worst is left behind until the process exits.
    """
    outcome: Future[Any] = Future()

    def run() -> None:
        try:
            with timeout(seconds):
                value = work(*arguments)
            outcome.set_result(value)
        except BaseException as error:
            outcome.set_exception(error)

    threading.Thread(target=run, daemon=True).start()
    return outcome.result(seconds)
