"""Signs that accidents fell unevenly, in a triangle that has no single claims to even it by."""

from functools import lru_cache

import numpy as np

from reserving.arrays import Array, Mask, divide
from reserving.case import Case
from reserving.data.accident_mix import shows_months
from reserving.data.calendar import month_of
from reserving.data.triangles import Triangles

RECENT_MONTHS = 36  # older origins move the reserve too little
LEAST_JUMP = np.log(1.3)
USUAL_JUMPS = 6  # times the median one
FEWEST_STEPS = 3


def note_uneven_accidents(case: Case) -> None:
    triangles = case.triangles
    if triangles.calendar.underwriting or triangles.calendar.origin_months == 1:
        return
    for branch, mix in case.stated("accident_mix"):
        if mix == "observed" and triangles.branches[branch] not in triangles.evened:
            case.note(branch, "accident_mix needs enough single claims with their accident months")
    by_premium, by_history = _signs(triangles)
    for branch in np.flatnonzero((by_premium | by_history).any(axis=1)).tolist():
        if shows_months(triangles, triangles.branches[branch]):
            continue
        what, origins = "premium", by_premium[branch]
        if not origins.any():
            what, origins = "early development", by_history[branch]
        case.note(
            branch,
            f"even accidents are assumed within each origin, which the {what} of "
            f"{case.name_origins(origins)} contradicts: load single claims and set accident_mix, "
            "or use shorter origins",
            "uneven_accidents",
        )


@lru_cache(maxsize=8)
def _signs(triangles: Triangles) -> tuple[Mask, Mask]:
    """b × o: the recent origins whose premium, or whose first year, breaks with the others'."""
    length = triangles.calendar.origin_months
    recent = triangles.origins > month_of(triangles.as_of) - RECENT_MONTHS
    year = 12 // length  # so that a season is no break
    early = np.searchsorted(triangles.ages, [1, length + 1]).clip(max=len(triangles.ages) - 1)
    whole = triangles.premium / triangles.elapsed
    if triangles.elapsed[-1] < 1:  # earlier origins' premium at the same age allows for a season
        usual = np.fmax.reduce(
            divide(triangles.earned[:, -2:-1, 0], whole[:, -2:-1]), 1, initial=np.nan
        )
        at_first_age = divide(triangles.earned[:, -1, 0], usual)
        whole[:, -1] = np.where(np.isnan(at_first_age), whole[:, -1], at_first_age)
    by_premium = _breaks(whole, year)
    by_history = np.zeros(by_premium.shape, bool)
    for amounts in (triangles.paid, triangles.incurred):
        first, later = (amounts[..., at] for at in early)
        by_history |= _breaks(first, year) | _breaks(divide(later, first), year)
    return by_premium & recent, by_history & recent


def _breaks(values: Array, apart: int) -> Mask:
    """Where a value's step from the one so many before is far outside the usual steps."""
    breaks = np.zeros(values.shape, bool)
    if values.shape[1] < apart + FEWEST_STEPS:
        return breaks
    logs = np.log(np.maximum(values, 1e-3 * np.fmax.reduce(values, axis=1, keepdims=True)))
    steps = logs[:, apart:] - logs[:, :-apart]
    unusual = np.abs(steps - _lower_median(steps, np.abs(steps)))
    limit = np.maximum(LEAST_JUMP, USUAL_JUMPS * _lower_median(unusual, unusual))
    breaks[:, apart:] = (unusual > limit) & (np.isfinite(steps).sum(axis=1) >= FEWEST_STEPS)[
        :, None
    ]
    return breaks


def _lower_median(values: Array, sizes: Array) -> Array:
    """b × 1: the value whose size is the middle one, NaN aside."""
    middle = (np.isfinite(sizes).sum(axis=1) - 1).clip(0) // 2
    order = np.take_along_axis(np.argsort(sizes, axis=1), middle[:, None], axis=1)
    return np.take_along_axis(values, order, axis=1)
