"""A close's work, cut into jobs that give the same figures wherever and in whatever order run."""

import logging
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

from reserving.assumptions import Settings
from reserving.case import Fits
from reserving.closing.backtest import backtest
from reserving.data.triangles import BASES, Basis, Triangles
from reserving.estimating.estimate import Estimate
from reserving.estimating.run import inseparable, run
from reserving.estimating.weights import methods_named
from reserving.registry import Method, find

logger = logging.getLogger(__name__)


class Job(NamedTuple):
    method: str
    basis: Basis
    branches: tuple[str, ...]


def jobs(methods: Sequence[str], triangles: Triangles) -> list[Job]:
    """Each method on each basis, for the branches that have amounts on it."""
    planned = []
    for method in methods:
        for basis in BASES:
            primary = [own == basis for own in triangles.primary_bases]
            chosen = primary if find(method).single_basis else triangles.has(basis)
            names = tuple(name for name, on in zip(triangles.branches, chosen, strict=True) if on)
            if names:
                planned.append(Job(method, basis, names))
    return planned


def methods_needed(method: str, settings: Settings) -> list[Method]:
    """A method, with all that it may run: the selection runs those that any branch selects."""
    ids = {method}
    for given in (settings.defaults, *settings.branches.values()) if method == "selected" else ():
        ids |= methods_named(given)
    return [find(id) for id in sorted(ids)]


def shards(job: Job, triangles: Triangles, settings: Settings, size: int) -> list[Job]:
    """A job in parts of about so many branches. Branches that are pooled stay together."""
    parts: list[list[str]] = [[]]
    for group in inseparable(job.method, triangles.take(job.branches), settings):
        if parts[-1] and len(parts[-1]) + len(group) > size:
            parts.append([])
        parts[-1] += group
    return [job._replace(branches=tuple(part)) for part in parts]


def perform(
    method: str, triangles: Triangles, settings: Settings, basis: Basis, fits: Fits
) -> Estimate:
    """A method's figures with its back-test. A fault in one branch's back-test costs only that.

    `fits` has those that still hold, and gains those that are made.
    """
    settings = settings.only(find(method).reads)
    result = run(method, triangles, settings, basis, fits)
    try:
        tested = backtest(method, triangles, settings, basis, fits, result.by_origin)
        return replace(result, backtest=tested)
    except Exception:
        groups = inseparable(method, triangles, settings)
        if len(groups) == 1:
            logger.exception("The back-test of %s failed on %s", method, ", ".join(groups[0]))
            for name in groups[0]:
                fits.pop(name, None)  # with a date missing, a branch could not be rerun alone
            return result
    parts = [perform(method, triangles.take(group), settings, basis, fits) for group in groups]
    return Estimate.join(parts, triangles.branches)


def with_fits(
    method: str, triangles: Triangles, settings: Settings, basis: Basis, fits: Fits
) -> tuple[Estimate, Fits]:
    """`perform`, for a process that shares no memory with its caller."""
    return perform(method, triangles, settings, basis, fits), fits
