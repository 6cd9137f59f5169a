"""Drift in the speed of settlement, after Meyers' (2015) changing settlement rate model.

The logarithm of each link ratio is its age's own, times exp(s × the origin's year). The one
parameter s comes from weighted least squares, shrunk towards no drift.
"""

import numpy as np

from reserving.arrays import Array, divide
from reserving.case import Case
from reserving.data.calendar import month_of
from reserving.development.factors import select_factors

USUAL_DRIFT = 0.05  # the prior standard deviation of s
FEWEST_RATIOS = 4  # for an age to say anything of it


def drift_effects(case: Case, recency: float) -> tuple[Array, Array]:
    """Each branch's s, and b × o logarithms of what it does to each origin's factor to ultimate."""
    triangles, factors = case.triangles, select_factors(case, recency)
    years = ((triangles.origins - month_of(triangles.as_of)) / 12)[:, None]
    # Within the origin period, amounts also grow as more accidents happen, which is no speed.
    settling = triangles.ages[:-1] >= triangles.calendar.origin_months
    usable = (factors.start > 0) & (factors.end > 0) & settling
    logs = np.log(np.where(usable, divide(factors.end, factors.start), 1.0))
    weights = _shares(np.where(usable, factors.start, 0.0))
    mean = (weights * logs).sum(axis=1, keepdims=True)
    slope = mean * (years - (weights * years).sum(axis=1, keepdims=True))
    count = usable.sum(axis=1)
    scatter = divide((weights * (logs - mean) ** 2).sum(axis=1), count - 1, otherwise=0.0)
    telling = divide(count >= FEWEST_RATIOS, np.where(scatter > 1e-20, scatter, 0.0), otherwise=0.0)
    precision = (telling * (weights * slope**2).sum(axis=1)).sum(axis=1)
    pull = (telling * (weights * slope * (logs - mean)).sum(axis=1)).sum(axis=1)
    drift = pull / (precision + USUAL_DRIFT**-2)
    # Factors that the actuary has chosen are taken as they are.
    drift[[branch for key in ("factors", "average") for branch, _ in case.stated(key)]] = 0.0

    centre = (_shares(weights * recency**-years) * years).sum(axis=1, keepdims=True)
    sound = usable.any(axis=1) & np.isfinite(factors.selected) & (factors.selected > 0)
    level = np.log(np.where(sound, factors.selected, 1.0))[:, None]
    change = level * np.expm1(drift[:, None, None] * (years - centre))
    return drift, np.where(case.future[..., 1:], change, 0.0).sum(axis=2)


def _shares(weights: Array) -> Array:
    return divide(weights, weights.sum(axis=1, keepdims=True), otherwise=0.0)
