"""What the regressions on increments share: their design, and errors from a fitted model."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from reserving.arrays import Array, Mask
from reserving.case import Case
from reserving.development.mack_errors import note_certain_tail, record_errors
from reserving.development.tails import tail_factors
from reserving.projection import Projection, cut_to_elapsed


class Forecast(NamedTuple):
    """One branch's increments, each o × k, under a model that is linear in their logarithms."""

    mean: Array
    variance: Array
    design: Array  # o × k × parameter
    covariance: Array  # of the parameters


def indicators(cells: Mask) -> Array:
    """o × k × parameter: a level for each origin with a cell, and for each such age but the first."""
    origins, ages = cells.shape
    by_origin = np.eye(origins)[:, cells.any(axis=1)]
    by_age = np.eye(ages)[:, np.flatnonzero(cells.any(axis=0))[1:]]
    return np.concatenate(
        [np.repeat(by_origin[:, None], ages, axis=1), np.tile(by_age, (origins, 1, 1))], axis=2
    )


def reach(case: Case, branch: int, cells: Mask, by_age: bool = True) -> Mask:
    """The cells whose origin and age have a level. Others are taken as zero, with a note."""
    unseen = case.future[branch].any(axis=1) & ~cells.any(axis=1)
    if unseen.any():
        case.note(
            branch,
            f"nothing is projected for {case.name_origins(unseen)}, with no positive increment",
            "cannot_see",
        )
    needed = case.future[branch].any(axis=0)
    unobserved = needed & np.isnan(case.increments[branch]).all(axis=0)
    if by_age and unobserved.any():
        age = case.triangles.ages[unobserved.argmax()]
        case.skip(branch, f"no increment at age {age}: add earlier valuations")
    elif by_age and (needed & ~cells.any(axis=0)).any():
        case.note(branch, "no development is projected at ages with no positive increment")
    return np.asarray(cells.any(axis=1))[:, None] & (cells.any(axis=0) | (not by_age))


def identified(case: Case, branch: int, rows: Array) -> bool:
    """Whether these rows of a design fix every parameter, with something left over for scatter."""
    count, parameters = rows.shape
    if count <= parameters or not count or np.linalg.matrix_rank(rows.T @ rows) < parameters:
        case.skip(branch, "too few positive increments to fit the model: add earlier origins")
    return bool(case.live[branch])


def project_cells(case: Case, fit: Callable[[Case, int], Forecast | None]) -> Projection:
    """Add up each branch's future cells. The estimation error is by the delta method."""
    tail = tail_factors(case)
    note_certain_tail(case, tail)
    increments = np.zeros(case.amounts.shape)
    process, estimation = np.zeros((2, *case.latest.shape))
    total = np.zeros(len(tail))
    for branch in case.each():
        if (forecast := fit(case, branch)) is None:
            continue
        future, scale = case.future[branch], case.share[branch] * tail[branch]
        increments[branch] = np.where(future, forecast.mean, 0.0)
        process[branch] = np.where(future, forecast.variance, 0.0).sum(axis=1) * scale**2
        slopes = np.einsum("ok,okp->op", increments[branch] * scale[:, None], forecast.design)
        covariance = slopes @ forecast.covariance @ slopes.T
        estimation[branch], total[branch] = covariance.diagonal(), covariance.sum()
    record_errors(case, process, estimation, total)
    projection = cut_to_elapsed(case, case.latest[..., None] + increments.cumsum(axis=2), tail)
    projection.se = np.sqrt(process + estimation)
    projection.total_se = np.sqrt(process.sum(axis=1) + total)
    return projection
