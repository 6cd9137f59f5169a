"""A projection's range, and the points of it that tables give."""

from statistics import NormalDist

import numpy as np

from reserving.arrays import Array, Index, divide
from reserving.case import Case
from reserving.projection import LEVELS, Projection

QUANTILES = {"p50": 0.5, "p75": 0.75, "p90": 0.9, "p95": 0.95, "p995": 0.995}
IN_TABLES = np.array([round(level * 1000) - 1 for level in QUANTILES.values()])  # among LEVELS
ALL = slice(None)
NORMAL_SCORES = np.array([NormalDist().inv_cdf(level) for level in LEVELS])


def ultimate_quantiles(case: Case, projection: Projection, at: Index | slice = ALL) -> Array:
    """b × LEVELS[at]: the method's own, else a lognormal reserve, or a normal one if not positive."""
    scores = NORMAL_SCORES[at]
    if projection.quantiles is not None:
        return projection.quantiles[:, at].copy()
    if projection.total_se is None:
        return np.broadcast_to(np.nan, (len(case.notes), len(scores)))
    paid = np.nansum(case.triangles.latest("paid"), axis=1)
    paid = np.where(case.triangles.has("paid"), paid, case.latest.sum(axis=1))
    mean = np.where(case.present, projection.ultimate, 0.0).sum(axis=1) - paid
    se = np.where(np.isfinite(projection.total_se), projection.total_se, np.nan)
    variance = np.log1p(divide(se, mean) ** 2)[:, None]
    # In place: with hundreds of branches, this is the largest array of a run.
    quantiles = np.sqrt(variance) * scores
    np.exp(quantiles, out=quantiles)
    quantiles *= mean[:, None] * np.exp(-variance / 2)
    normal = mean <= 0
    quantiles[normal] = mean[normal, None] + se[normal, None] * scores
    case.note(normal & (se > 0), "the reserve is not positive, so its quantiles are normal")
    quantiles += paid[:, None]
    return quantiles
