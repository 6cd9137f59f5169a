"""Runs the command line with one of its functions made to misbehave.

    python sabotage.py MODULE FUNCTION ACTION ARGUMENTS...

After the function's real work, "die" is kill -9, "pause" waits for a line of input, "raise" raises,
and "hang" never returns.
"""

import importlib
import os
import signal
import sys
import threading

from runoff.cli import main

module, name, action, *arguments = sys.argv[1:]
owner = importlib.import_module(module)
real = getattr(owner, name)


def sabotaged(*positional, **named):
    result = real(*positional, **named)
    if action == "die":
        os.kill(os.getpid(), signal.SIGKILL)
    if action == "raise":
        raise ZeroDivisionError("a bug")
    if action == "hang":
        threading.Event().wait()
    print("paused", file=sys.__stdout__, flush=True)
    sys.stdin.readline()
    return result


setattr(owner, name, sabotaged)
sys.exit(main(arguments))
