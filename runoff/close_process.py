"""One close for `runoff.close`. It ends when its input closes, and so with its caller."""

import importlib
import os
import pickle
import signal
import threading
import traceback
from contextlib import suppress
from dataclasses import asdict
from typing import Any
from uuid import UUID

from runoff.cli import collect_seldom
from runoff.server import prefect_server
from tasks.pipes import take_input, take_output


def _close(parameters: dict[str, Any], run_id: UUID | None) -> dict[str, Any]:
    with prefect_server(lambda: importlib.import_module("flows.close")):
        from prefect import get_client
        from prefect.flow_engine import run_flow

        from flows.close import close

        with get_client(sync_client=True) as client:
            run = client.read_flow_run(run_id) if run_id else None
        outcome: Any = run_flow(close, run, parameters)
    return asdict(outcome)


def _frozen(value: object) -> bytes:
    with suppress(Exception):
        return pickle.dumps(value)
    return b""


def _serve() -> None:
    caller, answers = take_input(), take_output()
    with os.fdopen(caller, "rb", closefd=False) as asked:
        request = pickle.load(asked)

    def leave_with_caller() -> None:
        os.read(caller, 1)
        os._exit(1)

    threading.Thread(target=leave_with_caller, daemon=True).start()
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl+C is for the caller to answer
    collect_seldom()
    answer: tuple[bool, Any]
    try:
        answer = True, _close(*request)
    except Exception as error:
        classes = [_frozen(each) for each in type(error).__mro__]
        told = type(error).__name__, str(error), traceback.format_exc()
        answer = False, (_frozen(error), classes, *told)
    with os.fdopen(answers, "wb") as pipe:
        pickle.dump(answer, pipe)


if __name__ == "__main__":
    _serve()
