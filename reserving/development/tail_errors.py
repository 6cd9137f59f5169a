"""A tail's own uncertainty, as one more link of Mack's model (Mack 1999)."""

import numpy as np

from reserving.arrays import Array, Mask, divide
from reserving.assumptions import TAIL_ERROR_KEYS
from reserving.case import Case
from reserving.development.credibility import later_errors
from reserving.development.mack_errors import Scatter, Tail, note_certain_tail


def tail_link(case: Case, spread: Scatter, selected: Array, tail: Array) -> Tail:
    """Each branch's `tail_sigma` and `tail_se`, recorded. Unset, they are zero.

    What a young branch takes from its benchmark always has its error.
    """
    borrowed = spread.borrowed
    young = borrowed.later.any(axis=1) if borrowed else np.zeros(len(tail), bool)
    sigma = np.sqrt(spread.variance)
    of_links = sigma, divide(sigma, np.sqrt(spread.weight))
    values, unset = np.zeros((2, len(tail))), np.ones(len(tail), bool)
    for key, own, links in zip(TAIL_ERROR_KEYS, values, of_links, strict=True):
        if stated := dict(case.stated(key)):
            estimate = np.where(young, 0.0, _carried_on(case, links, selected, tail))
            for branch, value in stated.items():
                own[branch] = estimate[branch] if value == "estimate" else value
            unset[list(stated)] = False
            case.record(key, np.where(unset, np.nan, own))
    note_certain_tail(case, np.where(unset & ~young, tail, 1.0))
    if borrowed:
        values = np.hypot(values, later_errors(borrowed, tail))
    return Tail(tail, *values)


def _carried_on(case: Case, values: Array, selected: Array, tail: Array) -> Array:
    """What b × link values would be for a link as large as the tail.

    One line through log(factor − 1) says where such a link would lie, and another through the
    values' logarithms is read there. Where either line does not fall, the last link's stands.
    """
    link = np.arange(selected.shape[1])
    within = link < case.horizon[:, None]
    slope, level = _log_line(selected - 1, within & (selected > 1.00001))
    place = np.maximum(divide(_log(np.abs(tail - 1)) - level, slope), 0)
    fall, start = _log_line(values, within & (values > 1e-9 * np.abs(selected)))
    known = within & ~np.isnan(values)
    last = known & (link == np.where(known, link, -1).max(axis=1, initial=-1)[:, None])
    at_last = divide(np.where(last, values, 0.0).sum(axis=1), last.sum(axis=1))
    estimate = np.where((slope < 0) & (fall < 0), np.exp(start + fall * place), at_last)
    return np.where(tail == 1, 0.0, estimate)


def _log(values: Array) -> Array:
    return np.log(np.where(values > 0, values, 1.0))


def _log_line(values: Array, counted: Mask) -> tuple[Array, Array]:
    """Each row's slope and level, by least squares. NaN with fewer than two points."""
    x, y = (np.where(counted, each, 0.0) for each in (np.arange(values.shape[1]), _log(values)))
    count, sum_x, sum_y = counted.sum(axis=1), x.sum(axis=1), y.sum(axis=1)
    slope = divide(
        count * (x * y).sum(axis=1) - sum_x * sum_y, count * (x**2).sum(axis=1) - sum_x**2
    )
    return slope, divide(sum_y - slope * sum_x, count)
