"""Least squares on the logarithms of increments (Kremer 1982, Verrall 1991, Doray 1996)."""

import numpy as np

from reserving.arrays import Array, Mask, divide
from reserving.assumptions import TAIL_KEYS
from reserving.case import Case
from reserving.models.cell_models import Forecast, identified, indicators, project_cells, reach
from reserving.projection import Projection
from reserving.registry import method

OUTLYING = 2.5  # standard errors


@method(
    "log_linear",
    title="Log-linear model",
    family="log_linear",
    uses=["estimator", "development_curve", *TAIL_KEYS],
    same_grain=True,
)
def log_linear(case: Case) -> Projection:
    return project_cells(case, _fit)


def _fit(case: Case, branch: int) -> Forecast | None:
    increments, given = case.increments[branch], case.assumptions[branch]
    cells, left_out = increments > 0, int((increments <= 0).sum())
    if left_out > (cells.sum() + left_out) / 10:
        share = f"{left_out} of {cells.sum() + left_out} increments are at or below zero"
        case.skip(branch, f"{share}, and have no logarithm: use mack")
    elif left_out:
        case.note(branch, f"{left_out} increments at or below zero are left out")
    free = given.development_curve == "free"
    covered = reach(case, branch, cells, by_age=free)
    design = indicators(cells) if free else _hoerl(case, cells)
    rows = design[cells]
    if not identified(case, branch, rows):
        return None

    inverse = np.linalg.inv(rows.T @ rows)
    linear = design @ (inverse @ rows.T @ np.log(increments[cells]))
    residuals = np.log(np.where(cells, increments, np.nan)) - linear
    freedom = len(rows) - len(inverse)
    variance = np.nansum(residuals**2) / freedom
    leverage = ((design @ inverse) * design).sum(axis=2)
    uplift = _uplift(given.estimator, variance, freedom, len(rows), leverage)
    mean = np.where(covered, np.exp(linear) * uplift, 0.0)

    scores = divide(residuals, np.sqrt(variance * np.where(leverage < 1 - 1e-9, 1 - leverage, 0)))
    outliers = np.abs(scores) > OUTLYING if variance > 1e-20 else np.zeros_like(cells)
    case.record("sigma", np.sqrt(variance), branch=branch)
    case.record("fitted", np.where(cells, mean, np.nan), by="cell", branch=branch)
    case.record("outlier", np.where(outliers, scores, np.nan), by="cell", branch=branch)
    if outliers.any():
        case.note(branch, f"outlying increments in {case.name_origins(outliers.any(axis=1))}")
    return Forecast(mean, mean**2 * np.expm1(variance), design, variance * inverse)


def _hoerl(case: Case, cells: Mask) -> Array:
    """A level for each origin, and b·log k + c·k over ages. A part-exposed age has its own level."""
    periods = case.triangles.ages / case.triangles.calendar.origin_months
    curve = [np.log(periods), periods] + ([periods < 1] if cells[:, periods < 1].any() else [])
    by_origin = indicators(cells)[..., : cells.any(axis=1).sum()]
    return np.concatenate([by_origin, np.tile(np.transpose(curve), (len(cells), 1, 1))], axis=2)


def _uplift(estimator: str, variance: float, freedom: int, count: int, leverage: Array) -> Array:
    """From exp(η), the median, to the estimator's mean."""
    if estimator == "umvue":
        from scipy.special import hyp0f1

        return hyp0f1(freedom / 2, freedom * (1 - leverage) * variance / 4)
    share = {"median": 0.0, "mle": freedom / count, "lognormal": 1.0}[estimator]
    return np.full_like(leverage, np.exp(share * variance / 2))
