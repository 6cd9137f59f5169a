"""Timing calls and processes."""

import statistics
import subprocess
import sys
import time
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

import psutil

RUNOFF = Path(sys.executable).with_name("runoff")


class Row(NamedTuple):
    work: str
    ours: str
    against: str
    result: str


def seconds(call: Callable[[], object], repeats: int = 7) -> float:
    """The median of some runs, after one that warms up."""
    times = []
    for _ in range(repeats + 1):
        start = time.perf_counter()
        call()
        times.append(time.perf_counter() - start)
    return statistics.median(times[1:])


class Process(NamedTuple):
    seconds: float
    megabytes: float
    output: str


def process(*command: object, cwd: Path | None = None) -> Process:
    """From start to exit, with the most memory that it and its children held together."""
    start, peak = time.perf_counter(), 0
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.STDOUT}
    with psutil.Popen([str(part) for part in command], cwd=cwd, text=True, **pipes) as child:
        while True:
            with suppress(psutil.Error):
                family = [child, *child.children(recursive=True)]
                peak = max(peak, sum(each.memory_info().rss for each in family))
            with suppress(subprocess.TimeoutExpired):
                output = child.communicate(timeout=0.25)[0]
                break
        if child.returncode:
            raise SystemExit(f"{command} ended with status {child.returncode}:\n{output}")
    return Process(time.perf_counter() - start, peak / 2**20, output)


def python(script: str, *arguments: object) -> Process:
    return process(sys.executable, "-c", script, *arguments)


def faster(work: str, ours: float, peer: str, theirs: float) -> Row:
    return Row(work, f"{ours:.3g} s", f"{peer}, {theirs:.3g} s", f"{theirs / ours:.1f}× faster")


def as_long(work: str, ours: float, floor: str, theirs: float) -> Row:
    return Row(work, f"{ours:.3g} s", f"{floor}, {theirs:.3g} s", f"{ours / theirs:.2f}× as long")


def memory(work: str, megabytes: float) -> Row:
    return Row(work, f"{megabytes:,.0f} MB", "", "")


def agree(what: str, ours: float, theirs: float, tolerance: float) -> None:
    if not abs(ours / theirs - 1) <= tolerance:
        raise SystemExit(f"{what}: Runoff gives {ours}, and its peer {theirs}.")
