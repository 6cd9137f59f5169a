"""The chain ladder on a history restated to today's claims practice (Berquist and Sherman 1977)."""

from dataclasses import replace
from typing import Any

import numpy as np

from reserving.arrays import Array, divide, last_true, pick
from reserving.assumptions import DEVELOPMENT_KEYS
from reserving.case import Case
from reserving.development.counts import FAMILY, require, severity_index, ultimate_counts
from reserving.development.factors import complete, require_factors, usable_factors
from reserving.development.tails import tail_factors
from reserving.projection import Projection, cut_to_elapsed
from reserving.registry import method

# Typed factors describe the triangle as it is, and would undo the restatement.
USES = (*(key for key in DEVELOPMENT_KEYS if key != "factors"), "severity_trend")


@method("berquist_sherman", title="Berquist–Sherman", family=FAMILY, uses=USES)
def berquist_sherman(case: Case) -> Projection:
    require(case, case.triangles.reported_count, "reported_count")
    require(case, case.triangles.closed_count, "closed_count")
    if not case.live.any():
        return Projection(case.latest)
    amounts = _at_todays_speed(case) if case.basis == "paid" else _at_todays_adequacy(case)
    earlier = case.observed & (np.arange(amounts.shape[2]) < case.age[..., None])
    amounts = np.where(earlier & ~np.isnan(amounts), amounts, case.amounts)
    case.record("restated", amounts, by="cell")

    cube: dict[str, Any] = {case.basis: amounts}
    given = [each.without("factors") for each in case.of_branches]
    restated = Case(case.method, replace(case.triangles, **cube), case.settings, case.basis, given)
    factors = usable_factors(restated, require_factors(restated))
    tail = tail_factors(restated)
    case.adopt(restated, case.live)
    return cut_to_elapsed(case, complete(case, factors), tail)


def _newest(values: Array) -> Array:
    """b × 1 × k: at each age, the value of the newest origin that has one."""
    by_age = values.swapaxes(1, 2)
    return pick(by_age, last_true(~np.isnan(by_age)))[:, None]


def _at_todays_adequacy(case: Case) -> Array:
    """Paid, plus the open claims at today's average case reserve, taken back by the trend."""
    triangles = case.triangles
    require(case, triangles.paid, "paid amount")
    still_open = triangles.reported_count - triangles.closed_count
    index = severity_index(case)[..., None]
    each = divide(case.amounts - triangles.paid, np.where(still_open < 0, 0.0, still_open))
    return triangles.paid + _newest(each / index) * index * still_open


def _at_todays_speed(case: Case) -> Array:
    """What each origin had paid when it had closed the share that is now closed by each age."""
    closed, counts = case.triangles.closed_count, ultimate_counts(case)[..., None]
    wanted = _newest(divide(closed, counts)) * counts
    amounts = np.full(closed.shape, np.nan)
    for branch in case.each():
        for origin in np.flatnonzero(case.present[branch]):
            row = branch, origin
            amounts[row] = _paid_at(wanted[row], closed[row], case.amounts[row])
    return amounts


def _paid_at(wanted: Array, closed: Array, paid: Array) -> Array:
    """Log paid is linear in closed count, between two observations or beyond the nearest two.

    An age that had closed what is wanted stays as it is, as does an origin with no two to go by.
    """
    known = np.flatnonzero((paid > 0) & ~np.isnan(closed))
    rising = np.diff(closed[known]) > 0
    before, after = known[:-1][rising], known[1:][rising]
    if not len(before):
        return paid
    outside = np.maximum(closed[before] - wanted[:, None], wanted[:, None] - closed[after]).clip(0)
    # Reopened claims can make several pairs fit. The one nearest in age is taken.
    apart = np.abs((before + after) / 2 - np.arange(len(paid))[:, None])
    pair = np.where(outside == outside.min(axis=1, keepdims=True), apart, np.inf).argmin(axis=1)
    before, after = before[pair], after[pair]
    gone = (wanted - closed[before]) / (closed[after] - closed[before])
    restated = paid[before] * (paid[after] / paid[before]) ** gone
    return np.where(np.isclose(wanted, closed), paid, restated)
