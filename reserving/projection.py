"""What a method returns, and the ways to get there that allow for a partly elapsed origin.

At a mid-period close, development factors carry the newest origin to a whole period of accidents.
A reserve covers only those that have happened. `develop`, `cut_to_elapsed` and `spread` all see
to that, so a method that ends in one of them need not.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from reserving.arrays import Array, divide, pick
from reserving.case import Case

LEVELS = np.arange(1, 1000) / 1000
STRETCH = 10  # a pattern times up to so many times what it expects itself


@dataclass
class Projection:
    """A method's figures for accidents up to the valuation date. NaN is "does not exist"."""

    ultimate: Array  # b × o, tail included
    # b × o × k: expected cumulative amounts, read only after the latest age and up to the
    # horizon. What the ultimate has beyond that is tail. None: the method gives no timing.
    completed: Array | None = None
    se: Array | None = None  # b × o
    total_se: Array | None = None  # b
    one_year_se: Array | None = None
    total_one_year_se: Array | None = None
    # b × LEVELS, of the total ultimate. None: lognormal from the reserve and `total_se`.
    quantiles: Array | None = None


def sample_quantiles(draws: Array) -> Array:
    """The quantiles at `LEVELS` of one branch's simulations."""
    return np.interp(LEVELS * (len(draws) - 1), np.arange(len(draws)), np.sort(draws))


def developed_share(case: Case, pattern: Array) -> Array:
    """b × o: how much of the cost of each origin's accidents to date the b × k pattern has seen."""
    return np.take_along_axis(pattern, case.age, axis=1) / case.share


def develop(case: Case, pattern: Array, prior: Array) -> Projection:
    """The Bornhuetter–Ferguson formula: S[i,k] = L[i] + (γ[k] − γ[a]) · α[i].

    `pattern` is γ, b × k, as shares of a whole origin's ultimate with its tail. `prior` is α,
    b × o, for the accidents to date.
    """
    seen = developed_share(case, pattern)
    to_come = _own_patterns(case, pattern) - seen[..., None]
    return Projection(
        ultimate=case.latest + (1 - seen) * prior,
        completed=case.latest[..., None] + to_come * prior[..., None],
    )


def cut_to_elapsed(case: Case, completed: Array, tail: Array) -> Projection:
    """A projection from whole origins' cumulative amounts, b × o × k, and each branch's tail."""
    ages = np.minimum(np.arange(completed.shape[2]), case.horizon[:, None, None])
    completed = np.take_along_axis(completed, ages, axis=2)
    ultimate = completed[..., -1] * case.share * tail[:, None]
    if case.triangles.elapsed[-1] < 1:
        completed[:, -1] = case.share[:, -1:] * _by_accident_age(case, completed[:, -1])
    return Projection(ultimate, completed)


def spread(case: Case, pattern: Array, ultimate: Array) -> Projection:
    """Given ultimates, timed by a b × k pattern. What it cannot place is paid as case reserves are."""
    seen = developed_share(case, pattern)[..., None]
    done = divide(_own_patterns(case, pattern) - seen, 1 - seen, otherwise=0.0).clip(0, 1)
    to_come = ultimate - case.latest
    expected = ultimate * (1 - seen[..., 0]) if case.basis == "paid" else to_come
    emerged = _timed(
        case, to_come, done, expected, lambda: np.maximum(done, _as_case_reserves(case))
    )
    return Projection(ultimate, case.latest[..., None] + emerged)


def moved_to(case: Case, projection: Projection, ultimate: Array) -> Projection:
    """A projection's timing with other ultimates. The difference emerges as its amounts move."""
    assert projection.completed is not None
    path = np.where(case.future, projection.completed, case.latest[..., None])
    steps = np.diff(path, axis=2, prepend=case.latest[..., None])
    moved = np.where(case.future, np.abs(steps), 0.0).cumsum(axis=2)
    whole = moved[..., -1] + np.abs(projection.ultimate - pick(path, case.horizon[:, None]))
    done = divide(moved, whole[..., None], otherwise=0.0)

    def slowly() -> Array:
        return np.minimum(_over_a_year(case), _as_case_reserves(case))

    return Projection(
        ultimate, path + _timed(case, ultimate - projection.ultimate, done, whole, slowly)
    )


def with_ultimate(case: Case, projection: Projection, ultimate: Array) -> Projection:
    """A projection with its timing and its range moved to other ultimates."""
    change = np.where(case.present & case.live[:, None], ultimate - projection.ultimate, 0.0)
    if not change.any():
        return projection
    moved = replace(projection, ultimate=projection.ultimate + change)
    if projection.completed is not None:
        moved.completed = moved_to(case, projection, moved.ultimate).completed
    if projection.quantiles is not None:
        moved.quantiles = projection.quantiles + change.sum(axis=1, keepdims=True)
    return moved


def _timed(
    case: Case, amounts: Array, done: Array, expected: Array, otherwise: Callable[[], Array]
) -> Array:
    """b × o × k: how much of b × o amounts has emerged by each age.

    `done` is the timing of the `expected` amounts. What is far beyond those is timed `otherwise`.
    """
    most = STRETCH * np.abs(expected)
    placed = amounts.clip(-most, most)
    emerged = done * placed[..., None]
    if (np.abs(amounts - placed) > 1e-12 * np.abs(case.latest)).any():
        emerged += otherwise() * (amounts - placed)[..., None]
    return emerged


def _as_case_reserves(case: Case) -> Array:
    """b × o × k: the share paid by each age. Without case reserves, evenly over twelve months."""
    triangles = case.triangles
    held, paid = triangles.incurred - triangles.paid, np.diff(triangles.paid, axis=2).clip(0)
    followed = (held[..., :-1] > 0) & ~np.isnan(paid + held[..., 1:])
    followed &= triangles.ages[:-1] >= triangles.calendar.origin_months
    paid, left = (np.sum(each, axis=2, where=followed) for each in (paid, held[..., 1:].clip(0)))
    # The middle origin's rate, so that one claim which stays open does not set it.
    rate = np.ma.median(np.ma.masked_invalid(divide(paid, paid + left)), axis=1).filled(0)
    rate = rate[:, None, None]
    return np.where(rate > 0, 1 - (1 - rate) ** _periods_ahead(case), _over_a_year(case))


def _over_a_year(case: Case) -> Array:
    return np.minimum(_periods_ahead(case) * case.triangles.calendar.development_months / 12, 1)


def _periods_ahead(case: Case) -> Array:
    return (np.arange(case.amounts.shape[2], dtype=float) - case.age[..., None]).clip(0)


def at_horizon(case: Case, values: Array) -> Array:
    """Each branch's entry, of b × k, at its oldest observed age."""
    return pick(values, case.horizon)


def _own_patterns(case: Case, pattern: Array) -> Array:
    patterns = np.repeat(pattern[:, None], len(case.triangles.origins), axis=1)
    if case.triangles.elapsed[-1] < 1:
        patterns[:, -1] = _by_accident_age(case, pattern)
    return patterns


def _by_accident_age(case: Case, whole: Array) -> Array:
    """A whole origin's b × k development, as it goes for only the accidents to date.

    Those are older than a whole origin's at the same age, so they are read off its curve by the
    time since the average accident.
    """
    ages, length = case.triangles.ages, case.triangles.calendar.origin_months
    exposed = np.minimum(ages, length)
    since_accident = ages - exposed / 2
    own = ages - case.triangles.elapsed[-1] * length / 2
    place = np.interp(own, since_accident, np.arange(len(ages)))
    below, weight = np.floor(place).astype(int), place % 1
    curve = whole * length / exposed / season(case)
    return curve[:, below] * (1 - weight) + curve[:, np.ceil(place).astype(int)] * weight


def season(case: Case) -> Array:
    """b × k: the share of an origin's cost that has fallen by each age, over its even share."""
    triangles = case.triangles
    now, share = triangles.elapsed[-1], case.share[:, -1:]
    if (share == now).all():
        return np.ones((len(share), len(triangles.ages)))
    elapsed = np.minimum(triangles.ages / triangles.calendar.origin_months, 1)
    later = 1 - (1 - share) * (1 - elapsed) / (1 - now)
    return np.where(share == now, 1.0, np.where(elapsed <= now, share / now, later / elapsed))
