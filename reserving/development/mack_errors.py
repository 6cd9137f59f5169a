"""Mack's model of how link ratios scatter, and the prediction errors that follow from it."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from reserving.arrays import Array, divide, from_the_end, pick
from reserving.case import Case
from reserving.development.credibility import Borrowed, borrowed_scatter
from reserving.development.factors import Factors

# A link ratio's weight is its starting amount to this power, or else to the first.
POWERS = {"simple": 0.0, "geometric": 0.0, "regression": 2.0}


@dataclass(frozen=True)
class Scatter:
    """All b × link, but `power`, which is b × 1 × link."""

    variance: Array  # σ², NaN where it cannot be estimated
    weight: Array  # the sum of the link ratios' weights
    power: Array
    borrowed: Borrowed | None = None


class Tail(NamedTuple):
    """The link from the horizon to the ultimate. All are b."""

    factor: Array
    sigma: Array
    se: Array  # of the factor


@dataclass(frozen=True)
class Errors:
    """Variances of the amount at the horizon, or after a tail: b × o, and b for the totals."""

    process: Array
    estimation: Array
    total_estimation: Array
    one_year: Array
    total_one_year: Array

    @property
    def se(self) -> Array:
        return np.sqrt(self.process + self.estimation)

    @property
    def total_se(self) -> Array:
        return np.sqrt(self.process.sum(axis=1) + self.total_estimation)


def scatter(case: Case, factors: Factors, selected: Array) -> Scatter:
    """σ² of each link; by Mack's rule from the two before it where there is only one ratio."""
    power = np.select([factors.kinds == kind for kind in POWERS], list(POWERS.values()), 1.0)
    power = power[:, None]
    exists = factors.start != 0
    weights = _weights(factors.start, power)
    misses = divide(factors.end, factors.start, otherwise=0.0) - selected[:, None]
    # An amount that rose from zero has no ratio. Its miss counts as if from the age's mean amount.
    risen = ~exists & (factors.end != 0) & exists.any(axis=1, keepdims=True)
    usual = divide(np.abs(factors.start).sum(axis=1), factors.used.sum(axis=1))[:, None]
    squares = weights * misses**2
    np.multiply(factors.end**2, usual ** (power - 2), out=squares, where=risen)
    count = (exists | risen).sum(axis=1)
    variance = np.where(count > 1, divide(squares.sum(axis=1), count - 1), np.nan)
    # Each of n links that share a ratio shows 1 / n² of its variance, and is to bear 1 / n.
    variance *= factors.links.width
    for link in range(1, variance.shape[1]):
        last = variance[:, link - 1]
        before = variance[:, link - 2] if link > 1 else np.full_like(last, np.nan)
        rule = np.fmin(np.fmin(divide(last**2, before), before), last)
        variance[:, link] = np.where(np.isnan(variance[:, link]), rule, variance[:, link])
    weight = weights.sum(axis=1)
    if factors.borrowed:
        # A benchmark's σ is that of ratios weighted by volume.
        own, (variance, weight) = variance, borrowed_scatter(factors.borrowed, variance, weight)
        power = np.where((variance == own)[:, None], power, 1.0)
    return Scatter(variance, weight, power, factors.borrowed)


def prediction_errors(
    case: Case, spread: Scatter, selected: Array, completed: Array, tail: Tail | None = None
) -> Errors:
    """Mack (1993) to the horizon, and Merz and Wüthrich (2008) over the next twelve months.

    Both follow from how far each ultimate moves with each link ratio still to come.
    """
    start = np.where(case.future[..., 1:], completed[..., :-1], 0.0)  # b × o × link
    year = 12 // case.triangles.calendar.development_months
    soon = np.arange(start.shape[2]) < case.age[..., None] + year
    of_factor = divide(spread.variance, spread.weight, otherwise=0.0)
    if tail is not None:
        at_horizon = np.where(case.present, pick(completed, case.horizon[:, None]), 0.0)
        start, soon = _and(start, at_horizon), _and(soon, case.age + year > case.horizon[:, None])
        selected, of_factor = _and(selected, tail.factor), _and(of_factor, tail.se**2)
        spread = _with_tail(case, spread, tail)
    ahead = start != 0
    later = from_the_end(np.multiply, selected)[:, None, 1:]
    moves = start * later * case.share[..., None]
    variance, of_factor = np.where(ahead.any(axis=1), [spread.variance, of_factor], 0.0)
    weights = _weights(start, spread.power)
    of_ratio = divide(variance[:, None], weights, otherwise=0.0)

    new, squares = weights * soon, moves**2
    credit = divide(new, (spread.weight + new.sum(axis=1))[:, None], 0.0)
    of_revision = (credit**2 * of_ratio).sum(axis=1) + credit.sum(axis=1) ** 2 * of_factor
    within_year = np.where(soon, of_ratio + of_factor[:, None], of_revision[:, None])
    in_total = moves * soon + credit * (moves * ~soon).sum(axis=1, keepdims=True)
    return Errors(
        process=(squares * of_ratio).sum(axis=2),
        estimation=(squares * of_factor[:, None]).sum(axis=2),
        total_estimation=(moves.sum(axis=1) ** 2 * of_factor).sum(axis=1),
        one_year=(squares * within_year).sum(axis=2),
        total_one_year=(in_total**2 * of_ratio).sum(axis=(1, 2))
        + (in_total.sum(axis=1) ** 2 * of_factor).sum(axis=1),
    )


def _weights(start: Array, power: Array) -> Array:
    sizes = np.abs(start)
    return sizes if (power == 1).all() else np.where(start != 0, sizes**power, 0.0)


def _with_tail(case: Case, spread: Scatter, tail: Tail) -> Scatter:
    """The tail weighs its ratios as the last link does, and as if it had had enough for its se."""
    power = pick(np.insert(spread.power[:, 0], 0, 1.0, axis=1), case.horizon)
    weight = divide(tail.sigma**2, tail.se**2, otherwise=np.inf)
    return Scatter(
        _and(spread.variance, tail.sigma**2),
        _and(spread.weight, weight),
        _and(spread.power, power[:, None]),
    )


def _and(links: np.ndarray, last: np.ndarray) -> np.ndarray:
    return np.concatenate([links, last[..., None]], axis=-1)


def record_errors(case: Case, process: Array, estimation: Array, total_estimation: Array) -> None:
    """The two parts of the prediction error, from variances. Origins' processes are independent."""
    for name, variance in (("process_se", process), ("estimation_se", estimation)):
        case.record(name, np.where(case.present, np.sqrt(variance), np.nan), by="origin")
    case.record("total_process_se", np.sqrt(process.sum(axis=1)))
    case.record("total_estimation_se", np.sqrt(total_estimation))


def note_certain_tail(case: Case, tail: Array) -> None:
    case.note(tail != 1, "the error is scaled by the tail, whose own uncertainty is not in it")
