"""Development after the oldest observed age: how much, and when."""

import numpy as np

from reserving.arrays import Array, divide, pick
from reserving.case import Case
from reserving.development.factors import select_factors

YEARS_FITTED = 100
# Cash flows follow a fitted curve this far; the little that is left falls in the last period.
YEARS_TIMED = 20
STILL_DEVELOPING = 0.01


def tail_factors(case: Case) -> Array:
    """Each branch's tail, recorded. Notes where none is set but the oldest age still develops."""
    tail = np.ones(len(case.assumptions))
    unset = np.ones(len(tail), bool)
    for branch, value in case.stated("tail"):
        unset[branch] = False
        tail[branch] = np.nan if isinstance(value, str) else value
    for branch, factors in _fitted_factors(case).items():
        tail[branch] = factors.prod()

    year = 12 // case.triangles.calendar.development_months
    now = pick(case.amounts, case.horizon[:, None])
    before = pick(case.amounts, np.maximum(case.horizon - year, 0)[:, None])
    both = ~np.isnan(now - before)
    growth = divide(np.sum(now, axis=1, where=both), np.sum(before, axis=1, where=both)) - 1
    case.note(
        unset & (growth > STILL_DEVELOPING),
        lambda b: f"the oldest age still develops ({growth[b]:.1%} in its last year): set a tail",
    )
    case.record("tail", tail)
    return tail


def tail_timing(case: Case) -> Array:
    """b × period: the share of the tail that has emerged 0, 1, 2… periods after the horizon.

    A fitted tail follows its curve. Any other emerges evenly over twelve months.
    """
    year = 12 // case.triangles.calendar.development_months
    wanted = any(isinstance(value, str) for _, value in case.stated("tail"))
    fitted = _fitted_factors(case.on(case.basis)) if wanted else {}
    periods = year * (YEARS_TIMED if fitted else 1)
    timing = np.tile(np.minimum(np.arange(periods + 1) / year, 1.0), (len(case.assumptions), 1))
    for branch, factors in fitted.items():
        emerged = factors.cumprod() - 1
        timing[branch, 1:-1] = divide(emerged[: periods - 1], emerged[-1], otherwise=1.0)
    return timing


def _fitted_factors(case: Case) -> dict[int, Array]:
    """The factors after the horizon, from a line through log(factor − 1), by branch."""
    curves = {branch: value for branch, value in case.stated("tail") if isinstance(value, str)}
    if not curves:
        return {}
    selected = select_factors(case).selected
    step = case.triangles.calendar.development_months
    periods = case.triangles.ages / step
    fitted = {}
    for branch, curve in curves.items():
        # Factors of 1 or less have no logarithm here; the others keep their own ages.
        rising = np.flatnonzero(np.isfinite(selected[branch]) & (selected[branch] > 1.00001))
        if len(rising) < 2:
            case.skip(branch, f"a fitted {curve} tail needs two factors above 1: set a number")
            continue
        scale = np.log if curve == "inverse_power" else np.positive
        slope, level = np.polyfit(scale(periods[rising]), np.log(selected[branch, rising] - 1), 1)
        if slope > -1e-9:
            case.skip(branch, f"the factors do not fall with age, so no {curve} tail fits them")
            continue
        beyond = periods[case.horizon[branch]] + np.arange(YEARS_FITTED * 12 // step)
        fitted[branch] = 1 + np.exp(level + slope * scale(beyond))
        if fitted[branch][len(beyond) // 2 :].prod() > 1.01:
            case.note(branch, f"the {curve} tail still grows after 50 years: not to be trusted")
    return fitted
