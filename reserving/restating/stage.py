"""Restate, project, restore. A method sees only the restated case.

take out events -> today's prices -> even the mix -> any method -> future prices -> events back in
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from reserving.arrays import Array, divide
from reserving.case import Case
from reserving.data.triangles import Triangles
from reserving.development.tails import tail_timing
from reserving.diagonal import Diagonal
from reserving.patterns import timing_pattern
from reserving.projection import Projection, spread, with_ultimate
from reserving.restating.events import Events
from reserving.restating.mix import Mix
from reserving.restating.prices import Prices, in_the_tail
from reserving.restating.step import Step

STEPS: tuple[type[Step], ...] = (Events, Prices, Mix)


def chain(case: Case, kinds: Sequence[type[Step]] = STEPS) -> list[Step]:
    """The steps that have something to do, from the recorded case inwards."""
    steps = []
    for kind in kinds:
        if kind not in case.memo:
            case.memo[kind] = kind.restate(case), {}
        triangles, memo = case.memo[kind]
        if triangles is not case.triangles:
            steps.append(kind(case, case.within(triangles, memo), by_chain_ladder, restated))
            case = steps[-1].inner
    return steps


def restated(case: Case) -> Case:
    """A case on the triangles that methods project. It is this one, if they are as recorded."""
    steps = chain(case)
    return steps[-1].inner if steps else case


def restated_diagonal(given: Diagonal) -> Diagonal:
    for kind in STEPS:
        if (triangles := kind.restate(given)) is not given.triangles:
            given = Diagonal(triangles, given.settings, given.basis, given.of_branches)
    return given


def restated_triangles(given: Diagonal) -> Triangles:
    return restated_diagonal(given).triangles


def with_restated_share(case: Case) -> Case:
    """A recorded case whose newest origin, and loads on premium, are as methods will see them."""
    if (inner := restated(case)) is case:
        return case
    own = case.method, case.triangles, case.settings, case.basis, case.of_branches
    found = Case(*own, inner.running)
    found.memo = case.memo
    return found


def for_a_method(case: Case, kinds: Sequence[type[Step]], holds: bool) -> list[Step]:
    """The chain. For one that `holds` the last close's ultimates, those are restated too."""
    for kind in STEPS:
        kind.describe(case)
    steps, booked = chain(case, kinds), case.settings.last_close
    for step in steps if booked and holds else ():
        booked = step.restated_last_close(booked)
        step.inner.settings = case.settings.model_copy(update={"last_close": booked})
    return steps


def restore(steps: Sequence[Step], projection: Projection) -> Projection:
    """A method's projection as one of the recorded case, which takes over its notes."""
    if steps and (case := steps[0].outer).method == "chain_ladder":
        # Every method projects the same, and one copy is enough.
        projected = steps[-1].inner.amounts
        changed = (projected != case.amounts) & case.observed
        case.record("evened", np.where(changed, projected, np.nan), by="cell")
    for step in reversed(steps):
        outer, inner = step.outer, step.inner
        for branch in np.flatnonzero(outer.live & ~inner.live).tolist():
            outer.skip(branch, inner.notes[branch][0], inner.status[branch])
        outer.adopt(inner, outer.live)
        projection = step.concluded(projection)
    return projection


def by_chain_ladder(case: Case, ultimate: Array) -> Projection:
    """Given ultimates, timed by the chain ladder on the case's basis. NaN where it has no pattern."""
    case = case.on(case.basis)
    steps, inner = chain(case), ultimate
    for step in steps:
        inner = step.restated_ultimate(inner)
    innermost = steps[-1].inner if steps else case
    if (key := ("timing", case.basis)) not in innermost.memo:
        innermost.memo[key] = timing_pattern(innermost)
    projection = spread(innermost, innermost.memo[key], inner)
    for step in reversed(steps):
        projection = step.restored(projection)
    return replace(with_ultimate(case, projection, ultimate), ultimate=ultimate)


def tail_shares(case: Case) -> Array:
    """b × o × period, or b × 1 × period: how much of the tail has emerged so long after the horizon."""
    steps = chain(case)
    timing = tail_timing(steps[-1].inner if steps else case)[:, None]
    for step in steps:
        if isinstance(step, Prices):
            dearer = in_the_tail(step.inner, timing[:, 0]).cumsum(axis=2)
            timing = np.pad(divide(dearer, dearer[..., -1:], 1.0), [(0, 0), (0, 0), (1, 0)])
    return timing
