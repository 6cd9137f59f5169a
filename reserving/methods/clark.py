"""Clark's (2003) growth curves, fitted to increments by over-dispersed Poisson likelihood."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from reserving.arrays import Array, Index, divide
from reserving.assumptions import TAIL_KEYS
from reserving.case import Case
from reserving.development.factors import note_unseen_origins
from reserving.development.mack_errors import note_certain_tail, record_errors
from reserving.development.tails import tail_factors
from reserving.projection import Projection, develop, developed_share, season
from reserving.registry import method

USES = ("curve", *TAIL_KEYS)
NUDGE = 1e-4


@method("clark_ldf", title="Clark, LDF", family="growth", uses=USES)
def clark_ldf(case: Case) -> Projection:
    """A free ultimate for each origin."""
    note_unseen_origins(case)
    return _project(case, None)


@method("clark_cape_cod", title="Clark, Cape Cod", family="growth", uses=USES)
def clark_cape_cod(case: Case) -> Projection:
    """One loss ratio for all origins."""
    premium = case.premium()
    case.skip_unpriced(premium)
    return _project(case, premium.clip(0) / case.share)


@dataclass(frozen=True)
class Cells:
    """One branch's movements between successive observations, and the curve to fit to them."""

    origin: Index
    start: Index  # the age before, or −1
    end: Index
    amount: Array
    level: Index  # by origin: the position of its scale among the parameters
    volume: Array  # by origin: what that scale multiplies
    since_accident: Array  # by age: months since the average accident
    exposed: Array  # by age: the share of the origin's accidents that have happened
    weibull: bool

    def remaining(self, shape: Array) -> Array:
        """1 − G at each age, then at the start. It is exact where G is close to 1."""
        odds = (self.since_accident / np.exp(shape[1])) ** np.exp(shape[0])
        left = np.exp(-odds) if self.weibull else 1 / (1 + odds)
        return np.concatenate([1 - self.exposed + self.exposed * left, [1.0]])

    @cached_property
    def _fixed(self) -> tuple[Index, Array, Array, float]:
        """Each cell's level and volume, each level's amount, and all amounts without sign."""
        level = self.level[self.origin]
        amounts = np.bincount(level, self.amount, self.level.max() + 1).astype(float)
        return level, self.volume[self.origin], amounts, np.abs(self.amount).sum()

    def shares(self, shape: Array) -> Array:
        left = self.remaining(shape)
        return np.maximum(left[self.start] - left[self.end], 1e-200) * self._fixed[1]

    def scales(self, shares: Array) -> Array:
        """The best scales for a given curve."""
        level, _, amounts, _ = self._fixed
        totals = np.bincount(level, shares, len(amounts))
        # The search asks hundreds of times, and the guard takes longer than the division.
        return (
            amounts / totals
            if np.count_nonzero(totals) == len(totals)
            else divide(amounts, totals, 0.0)
        )

    def misfit(self, shape: Array) -> float:
        (level, _, _, size), shares = self._fixed, self.shares(shape)
        return float(-self.amount @ np.log(shares * self.scales(shares)[level]) / size)


def _project(case: Case, premium: Array | None) -> Projection:
    tail = tail_factors(case)
    note_certain_tail(case, tail)
    pattern = np.ones((len(tail), len(case.triangles.ages)))
    prior, process, estimation = np.zeros((3, *case.latest.shape))
    total = np.zeros(len(tail))
    for branch in case.each():
        cells = _cells(case, branch, None if premium is None else premium[branch])
        if cells is None or (shape := _best_shape(case, branch, cells)) is None:
            continue
        growth, horizon = 1 - cells.remaining(shape)[:-1], case.horizon[branch]
        pattern[branch] = np.minimum(growth / growth[horizon], 1) / tail[branch]
        whole = cells.scales(cells.shares(shape))[cells.level] * cells.volume * growth[horizon]
        scale = case.share[branch] * tail[branch]
        prior[branch] = whole * scale
        variances, covariance = _errors(case, branch, cells, shape)
        covariance *= np.outer(scale, scale)
        process[branch], estimation[branch] = variances * scale**2, covariance.diagonal()
        total[branch] = covariance.sum()
        case.record("omega", np.exp(shape[0]), branch=branch)
        case.record("theta_months", np.exp(shape[1]), branch=branch)
        case.record("growth", growth[: horizon + 1], by="age", branch=branch)
        if growth[horizon] < 0.9 and tail[branch] == 1:
            case.note(branch, f"the curve is cut off at the oldest age, at {growth[horizon]:.0%}")
    if premium is None:
        prior = divide(case.latest, developed_share(case, pattern), otherwise=0.0)
    record_errors(case, process, estimation, total)
    projection = develop(case, pattern, prior)
    projection.se = np.sqrt(process + estimation)
    projection.total_se = np.sqrt(process.sum(axis=1) + total)
    return projection


def _cells(case: Case, branch: int, premium: Array | None) -> Cells | None:
    amounts, latest = case.amounts[branch], case.latest[branch]
    volume = (latest > 0).astype(float) if premium is None else premium
    level = np.maximum((latest > 0).cumsum() - 1, 0) * (premium is None)
    origin, end = np.nonzero(case.observed[branch] & (volume > 0)[:, None])
    start = case.previous[branch, origin, end]
    amount = amounts[origin, end] - np.where(start < 0, 0.0, amounts[origin, start])
    if (latest < 0).any() or amount.sum() <= 0:
        case.skip(branch, "a growth curve needs positive amounts, and none below zero: use mack")
    elif len(amount) <= level.max() + 3 or len(set(end)) < 3:
        case.skip(branch, "too few cells to fit a curve: it needs three ages and a cell to spare")
    elif -amount[amount < 0].sum() > 0.05 * amount.sum():
        case.skip(branch, "amounts fall with age, which no growth curve does: use mack")
    if not case.live[branch]:
        return None
    if (amount < 0).any():
        case.note(branch, "negative increments are fitted as they are, by a curve that only rises")
    ages, length = case.triangles.ages, case.triangles.calendar.origin_months
    exposed = np.minimum(ages, length)
    weibull = case.assumptions[branch].curve == "weibull"
    happened = exposed / length * season(case)[branch]
    return Cells(origin, start, end, amount, level, volume, ages - exposed / 2, happened, weibull)


def _best_shape(case: Case, branch: int, cells: Cells) -> Array | None:
    """log ω and log θ."""
    from scipy.optimize import minimize

    typical = np.average(cells.since_accident[cells.end], weights=np.abs(cells.amount))
    start = np.array([0.2, np.log(typical)])
    bounds = np.array([[-2.5, 2.5], [-4.0, 9.0]])
    simplex = start + np.array([[0, 0], [0.3, 0], [0, -0.3]])
    options = {"xatol": 1e-7, "fatol": 1e-13, "initial_simplex": simplex, "maxiter": 600}
    found = minimize(cells.misfit, start, method="Nelder-Mead", bounds=bounds, options=options)
    if not found.success or np.abs(found.x[:, None] - bounds).min() < 1e-3:
        case.skip(branch, "no growth curve fits: development is all at once, or does not slow")
        return None
    return found.x


def _errors(case: Case, branch: int, cells: Cells, shape: Array) -> tuple[Array, Array]:
    """Process variances by origin, and the origins' estimation covariance by the delta method."""
    shares = cells.shares(shape)
    scales = cells.scales(shares)
    mean = shares * scales[cells.level[cells.origin]]
    dispersion = ((cells.amount - mean) ** 2 / mean).sum() / (len(mean) - len(scales) - 2)
    case.record("dispersion", dispersion, branch=branch)

    def to_come(shape: Array) -> Array:
        left = cells.remaining(shape)
        ahead = left[case.age[branch]] - left[case.horizon[branch]]
        return scales[cells.level] * cells.volume * ahead

    def score(shape: Array) -> Array:
        """The log-likelihood's gradient in the log scales and the shape, before dispersion."""
        slopes = [np.log(cells.shares(shape + n) / cells.shares(shape - n)) for n in nudges]
        misses = cells.amount - cells.shares(shape) * scales[cells.level[cells.origin]]
        by_level = np.bincount(cells.level[cells.origin], misses, len(scales))
        return np.append(by_level, np.array(slopes) @ misses / (2 * NUDGE))

    nudges = NUDGE * np.eye(2)
    information = np.diag(np.append(np.bincount(cells.level[cells.origin], mean), [0, 0]))
    information[-2:] = [(score(shape - n) - score(shape + n)) / (2 * NUDGE) for n in nudges]
    information[:, -2:] = information[-2:].T.copy()
    reserve = to_come(shape)
    by_shape = [(to_come(shape + n) - to_come(shape - n)) / (2 * NUDGE) for n in nudges]
    slopes = np.vstack([np.eye(len(scales))[:, cells.level] * reserve, *by_shape])
    if not np.isfinite(information).all() or np.linalg.eigvalsh(information).min() <= 0:
        case.note(branch, "the curve is too loosely fixed to give an error")
        return np.full(len(reserve), np.nan), np.full((len(reserve),) * 2, np.nan)
    return dispersion * reserve, dispersion * slopes.T @ np.linalg.solve(information, slopes)
