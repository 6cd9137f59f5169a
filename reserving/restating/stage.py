"""Restate, project, restore. A method sees only the restated case."""

from dataclasses import replace
from functools import lru_cache

import numpy as np

from reserving.arrays import Array, divide, pick
from reserving.assumptions import Settings
from reserving.case import Case
from reserving.data.accident_mix import Benchmark, evened, pool_claims
from reserving.data.triangles import BASES, Triangles
from reserving.development.benchmark_pools import (
    any_benchmark,
    benchmark_of,
    benchmark_pools,
    book_then,
)
from reserving.diagonal import Diagonal
from reserving.projection import Projection, with_ultimate

WORTH_A_NOTE = 0.001  # of the latest amounts


def restated(case: Case) -> Case:
    """A case on the triangles that methods project. It is this one, if they are as recorded.

    This one takes on the restated case's share of the newest origin, and its loads on premium.
    """
    triangles = restated_triangles(case)
    if triangles is case.triangles:
        return case
    inner = case.on(case.basis, triangles)
    inner.fits, case.running = case.fits, inner.running
    inner.skip(~case.live, case.reason)
    return inner


def restated_triangles(given: Diagonal) -> Triangles:
    triangles = given.triangles
    wanted = [b for b, value in given.stated("accident_mix") if value == "observed"]
    if not wanted or triangles.evened or not triangles.claims:
        return triangles
    found = _evened(triangles, tuple(_benchmarks(triangles, given.settings, wanted).items()))
    return found if found.evened else triangles


@lru_cache(maxsize=8)
def _evened(triangles: Triangles, wanted: tuple[tuple[str, Benchmark], ...]) -> Triangles:
    return evened(replace(triangles, book=triangles.book or triangles), dict(wanted))


def _benchmarks(
    triangles: Triangles, settings: Settings, wanted: list[int]
) -> dict[str, Benchmark]:
    if not any_benchmark(settings):
        return {triangles.branches[branch]: Benchmark() for branch in wanted}
    lent = [benchmark_pools(triangles, settings, basis) for basis in BASES]
    book = book_then(triangles) if any(lent) else triangles
    found = {}
    for name in (triangles.branches[branch] for branch in wanted):
        paid, incurred = (benchmark_of(name, triangles, settings, basis) for basis in BASES)
        # One table for both bases is taken as paid's, as the blend takes it.
        tables = paid, None if incurred == paid else incurred
        found[name] = Benchmark(
            pool_claims(book, lent[0].get(name) or lent[1].get(name, ())),
            tuple(tuple(sorted(each.items())) if isinstance(each, dict) else () for each in tables),
        )
    return found


def gaps(inner: Case) -> Array:
    """b × o × k: the recorded amounts less the restated ones, observed or to come."""
    found = np.zeros(inner.amounts.shape)
    for branch, name in enumerate(inner.triangles.branches):
        if name in inner.triangles.evened:
            found[branch] = inner.triangles.evened[name].gaps[inner.basis]
    return found


def in_recorded_amounts(inner: Case, projection: Projection) -> Projection:
    """The same ultimates, reached from what has really been paid or incurred."""
    if projection.completed is None or not inner.triangles.evened:
        return projection
    return replace(projection, completed=projection.completed + gaps(inner))


def restore(case: Case, inner: Case, projection: Projection) -> Projection:
    """A projection of `restated(case)` as one of `case`, which takes over its notes."""
    if inner is case:
        return projection
    for branch in np.flatnonzero(case.live & ~inner.live).tolist():
        case.skip(branch, inner.reason(branch), inner.status[branch])
    case.adopt(inner, case.live)
    apart = gaps(inner)
    ahead = np.where(case.present, pick(apart, case.age), 0.0)
    _record(case, inner, ahead)
    # Accidents that are older than any even origin's have outrun the pattern, and will not go back.
    outrun = pick(apart, case.horizon[:, None]).clip(0)
    least = np.minimum(case.latest, projection.ultimate + np.minimum(ahead.clip(0), outrun))
    ultimate = np.where(case.present, np.fmax(projection.ultimate, least), projection.ultimate)
    case.record(
        "outrun",
        np.where(least > projection.ultimate, least - projection.ultimate, np.nan),
        by="origin",
    )
    return with_ultimate(case, in_recorded_amounts(inner, projection), ultimate)


def _record(case: Case, inner: Case, ahead: Array) -> None:
    if case.method == "chain_ladder":  # every method has the same, and one copy is enough
        changed = (inner.amounts != case.amounts) & case.observed
        case.record("evened", np.where(changed, inner.amounts, np.nan), by="cell")
    size = divide(np.abs(ahead).sum(axis=1), np.abs(case.latest).sum(axis=1), 0.0)
    case.note(size > WORTH_A_NOTE, "origins are evened for when their accidents fell")
