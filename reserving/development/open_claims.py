"""The claims still open at the oldest age: a factor as far as old origins agree, else an amount."""

from typing import NamedTuple

import numpy as np

from reserving.arrays import Array, divide, from_the_end, pick
from reserving.case import Case

WITNESSES = 3  # the years of origins after the oldest that are asked to bear it out
RUNNING_OFF = 48  # the age in months from which an origin's case reserves no longer grow
SETTLED = 1.01  # a factor to the oldest age under which an origin has all but stopped paying


class OpenClaims(NamedTuple):
    ratio: Array  # b: incurred ÷ paid at the oldest age, at least 1. NaN if nothing shows it
    tail: Array  # b: as much of it as younger origins have left open
    amounts: Array  # b × o: the case reserves of settled origins that the tail does not cover
    owed: Array  # b × o: the least that each origin's known claims will come to


def open_claims(case: Case, leeway: float = 1.0) -> OpenClaims:
    """For a case on paid. The oldest origin may exceed the others by `leeway` times their spread."""
    if (key := ("open_claims", case.basis, leeway)) not in case.memo:
        case.memo[key] = _find(case, leeway)
        for shared in case.memo[key]:
            shared.flags.writeable = False
    found: OpenClaims = case.memo[key]
    return found


def _find(case: Case, leeway: float) -> OpenClaims:
    cubes = case.triangles.paid, case.triangles.incurred
    both = ~np.isnan(cubes[0] + cubes[1])
    paid, incurred = (np.where(pick(both, case.age), pick(cube, case.age), 0.0) for cube in cubes)
    to_horizon = [_to_horizon(case, np.where(both, cube, np.nan)) for cube in cubes]
    paid_then, incurred_then = paid * to_horizon[0], incurred * to_horizon[1]
    ages = case.triangles.ages[case.age]
    years = np.ceil((case.triangles.ages[case.horizon, None] - ages) / 12)

    def ratios(above: Array, counted: np.ndarray | bool = True) -> Array:
        """year × b: of the oldest origins, and then of each year's after them."""
        chosen = (years == np.arange(WITNESSES + 1)[:, None, None]) & counted
        top, bottom = (np.where(chosen, each, 0.0).sum(axis=2) for each in (above, paid_then))
        return np.where(bottom > 0, divide(top, bottom), np.nan)

    oldest, *others = ratios(incurred_then)
    ratio = _borne_out(oldest, np.array(others), leeway)
    tail = _borne_out(ratio, ratios(paid_then + incurred - paid, ages >= RUNNING_OFF)[1:], leeway)
    owed = np.minimum(incurred, incurred_then)  # less any salvage that is still to come
    left = owed - paid_then * np.nan_to_num(tail, nan=1.0)[:, None]
    settled = (to_horizon[0] < SETTLED) & (left > 1e-9 * np.abs(incurred))
    return OpenClaims(ratio, tail, np.where(settled & case.present, left, 0.0), owed)


def _to_horizon(case: Case, amounts: Array) -> Array:
    """b × o, by the plain chain ladder. NaN across an age that has no link ratio."""
    linked = ~np.isnan(np.diff(amounts, axis=2))
    start, end = (np.sum(a, axis=1, where=linked) for a in (amounts[..., :-1], amounts[..., 1:]))
    within = np.arange(start.shape[1]) < case.horizon[:, None]
    factors = np.where(within, divide(end, start), 1.0)
    return np.take_along_axis(from_the_end(np.multiply, factors), case.age, axis=1)


def _borne_out(ratio: Array, others: Array, leeway: float) -> Array:
    """The ratio, unless it stands out above the others: then their middle one. At least 1."""
    low, high = np.fmin.reduce(others), np.fmax.reduce(others)
    count = (~np.isnan(others)).sum(axis=0)
    middle = np.take_along_axis(np.sort(others, axis=0), (count[None] - 1).clip(0) // 2, axis=0)[0]
    return np.maximum(np.where(ratio > high + leeway * (high - low) + 1e-9, middle, ratio), 1)
