"""A worker, which ends when its input closes, and so with its parent however that ends.

Its arguments are modules to import while it waits for work. It starts quickly, with no Prefect.
"""

import gc
import importlib
import os
import pickle
import signal
import sys
import threading
from queue import SimpleQueue
from typing import Any

from tasks.pipes import take_input, take_output


def thawed(frozen: bytes) -> Any:
    work, arguments = pickle.loads(frozen)
    return work(*arguments)


def _serve() -> None:
    requests: SimpleQueue[Any] = SimpleQueue()
    asked, answers = os.fdopen(take_input(), "rb"), os.fdopen(take_output(), "wb")

    def listen() -> None:
        try:
            while True:
                requests.put(pickle.load(asked))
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
