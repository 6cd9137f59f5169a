"""How far a branch's factors are its own, and how far its benchmark's.

After Bühlmann and Straub: a factor's credibility is τ² / (τ² + s²), where s² is the sampling
variance of the branch's own, and τ how far its true factor may lie from the benchmark's.
"""

from typing import NamedTuple

import numpy as np

from reserving.arrays import Array, Mask, divide
from reserving.case import Case
from reserving.development.benchmarks import Benchmarks

# τ is one of these times the benchmark's development at that age. All the ages say which.
DISTANCES = np.geomspace(0.1, 3, 9)[:, None, None]
LEAST_DEVELOPMENT = 0.005  # in a year, so that a benchmark which has stopped can be outweighed


class Borrowed(NamedTuple):
    """All b × link, and NaN without a benchmark. The links run on as far as any benchmark does."""

    factors: Array  # the benchmark's
    credibility: Array
    variance: Array  # Mack's σ²
    error: Array  # the variance of the weighted factor
    later: Mask  # the links past the branch's own oldest age


def borrow(
    case: Case, found: Benchmarks, lent: Array, own: Array, start: Array, end: Array, given: Array
) -> tuple[Array, Borrowed]:
    """The weighted factors, from the lenders' and the branch's own. `given` is `credibility`."""
    links = own.shape[1]
    theirs = _benchmark_factors(found, lent)
    variance, freedom = (_widened(each, theirs) for each in _scatter(start, end))
    variance = _filled(_shrunk(case, found, variance, np.nan_to_num(freedom)), theirs)
    mine, weight = _widened(own, theirs), _widened(start.sum(axis=1), theirs)
    measured = np.isfinite(mine) & (mine > 0) & (weight > 0)
    sampling = np.where(measured, divide(variance, weight), np.nan)
    estimated, apart = _estimate(case, mine, theirs, sampling)
    given = _widened(given, theirs)
    z = np.where(np.isnan(given), estimated, np.where(measured, given, 0.0))
    z = np.where(np.isnan(theirs), np.nan, z)
    weighted = np.where(z > 0, z * mine + (1 - z) * theirs, theirs)
    error = np.where(z > 0, z**2 * sampling, 0.0) + (1 - z) ** 2 * apart
    later = (np.arange(theirs.shape[1]) >= case.horizon[:, None]) & np.isfinite(theirs)
    selected = np.where(np.isnan(z), mine, weighted)[:, :links]
    return selected, Borrowed(theirs, z, variance, error, later)


def borrowed_scatter(borrowed: Borrowed, variance: Array, weight: Array) -> Array:
    """Mack's σ² and weights with a benchmark's: those that give the weighted factors' errors."""
    theirs, error = (each[:, : variance.shape[1]] for each in (borrowed.variance, borrowed.error))
    benchmarked = (borrowed.credibility[:, : variance.shape[1]] < 1) & np.isfinite(theirs)
    return np.where(benchmarked, [theirs, divide(theirs, error, np.inf)], [variance, weight])


def later_errors(borrowed: Borrowed, tail: Array) -> Array:
    """σ and the standard error, 2 × b, of the links past a branch's oldest age, as one of `tail`."""
    factors = np.where(borrowed.later, borrowed.factors, 1.0)
    before = np.cumprod(factors, axis=1) / factors
    moves = np.where(borrowed.later, tail[:, None] / factors, 0.0) ** 2
    variances = borrowed.variance / before, borrowed.error
    return np.sqrt(np.where(borrowed.later, moves * variances, 0.0).cumsum(axis=2)[..., -1])


def _benchmark_factors(found: Benchmarks, lent: Array) -> Array:
    links = np.arange(max(lent.shape[1], found.reach.max(), 1))
    factors = _widened(lent, links[None])
    for branch, shares in found.tables.items():
        factors[branch, : len(shares) - 1] = divide(shares[1:], shares[:-1])
    usable = (links < found.reach[:, None]) & np.isfinite(factors) & (factors > 0)
    return np.where(usable, factors, np.nan)


def _estimate(case: Case, own: Array, theirs: Array, sampling: Array) -> tuple[Array, Array]:
    """Each link's credibility and τ², averaged over `DISTANCES` by how well each fits all links."""
    least = LEAST_DEVELOPMENT * case.triangles.calendar.development_months / 12
    apart = DISTANCES**2 * ((theirs - 1) ** 2 + least**2)
    whole = apart + sampling
    fit = -_sum(np.log(whole) + (own - theirs) ** 2 / whole, axis=2)[..., None] / 2
    chance = np.exp(fit - fit.max(axis=0))
    chance /= _sum(chance, axis=0)
    # Where the branch shows nothing, the mean τ² would be that of the farthest distance alone.
    typical = np.exp(_sum(chance * np.log(apart), axis=0))
    spread = np.where(np.isnan(sampling), typical, _sum(chance * apart, axis=0))
    return _sum(chance * apart / whole, axis=0), spread


def _scatter(start: Array, end: Array) -> tuple[Array, Array]:
    """Each link's σ², and its degrees of freedom, from b × o × link amounts that are 0 if unused."""
    exists = start != 0
    mean = divide(end.sum(axis=1), start.sum(axis=1))[:, None]
    squares = divide((end - mean * start) ** 2, np.abs(start), otherwise=0.0).sum(axis=1)
    freedom = (exists.sum(axis=1) - 1.0).clip(min=0)
    return divide(squares, freedom), freedom


def _shrunk(case: Case, found: Benchmarks, variance: Array, freedom: Array) -> Array:
    """A branch's σ², with that of its middle lender counted as one ratio more."""
    usual = np.full(variance.shape, np.nan)
    for pool, borrowers in found.pools.items():
        amounts = found.lent[pool].amounts(case.basis)
        both = ~np.isnan(np.diff(amounts, axis=2))
        ends = (np.where(both, each, 0.0) for each in (amounts[..., :-1], amounts[..., 1:]))
        middle = np.ma.median(np.ma.masked_invalid(_scatter(*ends)[0]), axis=0)
        usual[borrowers, : both.shape[2]] = middle.filled(np.nan)
    weights = np.where(np.isnan([variance, usual]), 0.0, [freedom, np.ones_like(freedom)])
    return divide(np.nansum(weights * [variance, usual], axis=0), weights.sum(axis=0))


def _filled(variance: Array, factors: Array) -> Array:
    """Where nothing shows a link's σ², the one before it falls as the development does."""
    moves, variance = np.abs(factors - 1), variance.copy()
    for link in range(1, variance.shape[1]):
        fall = np.fmin(divide(moves[:, link], moves[:, link - 1]), 1)
        unknown = np.isnan(variance[:, link])
        variance[unknown, link] = (variance[:, link - 1] * fall)[unknown]
    return variance


def _sum(values: Array, axis: int) -> Array:
    """NaN aside, and in order, so that the shape of a shard cannot move a last digit."""
    return np.moveaxis(np.nancumsum(values, axis=axis), axis, 0)[-1]


def _widened(values: Array, like: np.ndarray) -> Array:
    return np.pad(values, [(0, 0), (0, like.shape[1] - values.shape[1])], constant_values=np.nan)
