"""A child process's pipes to its parent, moved to where no library will touch them."""

import os
from pathlib import Path


def take_input() -> int:
    """On Windows, loading SciPy's BLAS waits for as long as any thread is reading standard input."""
    pipe = os.dup(0)
    with Path(os.devnull).open("rb") as nothing:
        os.dup2(nothing.fileno(), 0)
    return pipe


def take_output() -> int:
    """Whatever is then printed, by Python or by compiled code, goes to standard error."""
    pipe = os.dup(1)
    os.dup2(2, 1)
    return pipe
