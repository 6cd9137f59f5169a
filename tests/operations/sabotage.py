"""Runs the command line with one of its functions made to misbehave.

    python -m tests.operations.sabotage MODULE FUNCTION ACTION ARGUMENTS...

After the function's real work, "die" is kill -9, "pause" waits for a line of input, "raise" raises,
and "hang" never returns.
"""

import importlib
import multiprocessing
import os
import resource
import signal
import sys
import threading
from pathlib import Path
from tempfile import TemporaryDirectory

from runoff.cli import main
from tests.processes import PATIENCE


def sabotage(module, name, action):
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


def limit_files(size):
    resource.setrlimit(resource.RLIMIT_FSIZE, (size, size))


def apart(arguments, prepare, *how):
    """A command's status, output and errors, from a process of its own that first calls `prepare`.

    It is forked from one that has made the slow imports, which take longer than a small close.
    """
    context = multiprocessing.get_context("forkserver")
    context.set_forkserver_preload(["flows.close", "expectations.gate", "runoff.commands.closing"])
    with TemporaryDirectory() as folder:
        streams = [Path(folder, "out"), Path(folder, "err")]
        child = context.Process(target=_run, args=(arguments, streams, prepare, how), daemon=True)
        child.start()
        child.join(PATIENCE)
        return child.exitcode, *(path.read_text() for path in streams)


def _run(arguments, streams, prepare, how):
    for number, path in enumerate(streams, 1):
        os.dup2(os.open(path, os.O_WRONLY | os.O_CREAT), number)
    prepare(*how)
    sys.exit(main([str(each) for each in arguments]))


if __name__ == "__main__":
    sabotage(*sys.argv[1:4])
    sys.exit(main(sys.argv[4:]))
