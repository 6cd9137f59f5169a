"""Generalised linear models of increments, with a log link (England and Verrall 2002)."""

from functools import partial

import numpy as np

from reserving.arrays import Array
from reserving.assumptions import TAIL_KEYS
from reserving.case import Case
from reserving.models.cell_models import Forecast, identified, indicators, project_cells, reach
from reserving.projection import Projection
from reserving.registry import method

FAMILY = "prediction_error"


@method("odp_glm", title="ODP model", family=FAMILY, uses=TAIL_KEYS, same_grain=True)
def odp_glm(case: Case) -> Projection:
    return project_cells(case, partial(_fit, power=1))


@method("gamma_glm", title="Gamma model", family=FAMILY, uses=TAIL_KEYS, same_grain=True)
def gamma_glm(case: Case) -> Projection:
    return project_cells(case, partial(_fit, power=2))


def _fit(case: Case, branch: int, power: int) -> Forecast | None:
    """The model whose variance is φ times the mean to this power."""
    increments = case.increments[branch]
    cells = ~np.isnan(increments)
    if power == 2:
        left_out = int((increments <= 0).sum())
        if left_out > cells.sum() / 10:
            case.skip(branch, f"{left_out} of {cells.sum()} increments are not positive: use mack")
        elif left_out:
            case.note(branch, f"{left_out} increments at or below zero are left out")
        cells = increments > 0
    else:
        moved = np.nan_to_num(increments) != 0
        cells &= moved.any(axis=0) & moved.any(axis=1)[:, None]
        if any(((np.nansum(increments, axis) <= 0) & moved.any(axis)).any() for axis in (0, 1)):
            case.skip(branch, "an age's or origin's increments add up to zero or less: use mack")
    covered, design = reach(case, branch, cells), indicators(cells)
    rows, actual = design[cells], increments[cells]
    if not identified(case, branch, rows):
        return None
    parameters = _solve(rows, actual, power)
    if parameters is None:
        case.skip(branch, "the fit does not settle on these increments: use mack")
        return None
    mean = np.where(covered, np.exp(design @ parameters), 0.0)
    fitted = mean[cells]
    dispersion = ((actual - fitted) ** 2 / fitted**power).sum() / (len(actual) - len(parameters))
    information = rows.T @ (rows * fitted[:, None] ** (2 - power))
    case.record("dispersion", dispersion, branch=branch)
    return Forecast(mean, dispersion * mean**power, design, dispersion * np.linalg.inv(information))


def _solve(rows: Array, actual: Array, power: int) -> Array | None:
    """Newton's method on the quasi-likelihood, which is concave, in steps of bounded length."""
    start = np.log(np.maximum(actual, np.abs(actual).mean() / 100))
    parameters = np.linalg.solve(rows.T @ rows, rows.T @ start)
    for _ in range(100):
        mean = np.exp(rows @ parameters)
        curvature = mean if power == 1 else actual / mean
        try:
            step = np.linalg.solve(
                rows.T @ (rows * curvature[:, None]),
                rows.T @ ((actual - mean) / mean ** (power - 1)),
            )
        except np.linalg.LinAlgError:
            return None
        longest = np.abs(step).max()
        parameters += step / max(longest, 1)
        if longest < 1e-9:
            return parameters
    return None
