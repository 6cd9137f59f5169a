"""Distributions of the number of claims on a policy and of a claim's size."""

from math import exp, log
from statistics import NormalDist
from typing import NamedTuple

import numpy as np

from reserving.arrays import Array


class Frequency(NamedTuple):
    distribution: str
    mean: float
    variance: float
    poisson_chi_square: float
    negative_binomial_chi_square: float


def fit_frequency(policies: Array) -> Frequency:
    """The better of Poisson and negative binomial, for policies with 0, 1, 2… claims.

    Both are fitted by moments. The negative binomial wins if it lowers Pearson's χ² by more than
    3.84, the 5 % point for its one further parameter.
    """
    claims = np.arange(len(policies))
    mean = float(np.average(claims, weights=policies))
    variance = float(np.average((claims - mean) ** 2, weights=policies))
    # Each chance from the one before, which saves importing scipy.stats.
    plain, wider = _chi_square(policies, np.cumprod([exp(-mean), *(mean / claims[1:])])), np.nan
    if variance > mean:
        shape = mean**2 / (variance - mean)
        steps = (claims[:-1] + shape) / claims[1:] * mean / (mean + shape)
        wider = _chi_square(policies, np.cumprod([exp(-shape * np.log1p(mean / shape)), *steps]))
    if plain - wider > 3.84:
        return Frequency("negative_binomial", mean, variance, plain, wider)
    return Frequency("poisson", mean, mean, plain, wider)


def _chi_square(observed: Array, chances: Array) -> float:
    """The last classes are merged until they expect one policy."""
    total = observed.sum()
    at_least = total * (1 - np.append(0, chances[:-1].cumsum()))
    last = max(int((at_least >= 1).sum()) - 1, 1)
    expected = np.append(total * chances[:last], at_least[last])
    return float(
        ((np.append(observed[:last], observed[last:].sum()) - expected) ** 2 / expected).sum()
    )


def fit_grouped_lognormal(bands: Array, counts: Array) -> tuple[float, float]:
    """μ and σ by maximum likelihood, from the number of claims between successive band edges."""
    from scipy.optimize import minimize
    from scipy.special import ndtr

    edges = np.append(np.log(np.maximum(bands[:-1], 1e-300)), np.inf)  # the top band is open

    def misfit(point: Array) -> float:
        chances = np.diff(ndtr((edges - point[0]) / np.exp(point[1])))
        return float(-counts @ np.log(np.maximum(chances, 1e-300)))

    start = [np.average(np.log((bands[1:] + bands[:-1]) / 2), weights=counts), 0.0]
    best = minimize(misfit, start, method="Nelder-Mead", options={"xatol": 1e-8, "fatol": 1e-8}).x
    return float(best[0]), exp(best[1])


def limited_moment(mu: float, sigma: float, cap: float, order: int = 1) -> float:
    """E[min(X, cap)^order] of a lognormal X."""
    whole = exp(order * mu + (order * sigma) ** 2 / 2)
    if cap in (0, np.inf):
        return whole if cap else 0.0
    score, normal = (log(cap) - mu) / sigma, NormalDist()
    return whole * normal.cdf(score - order * sigma) + cap**order * normal.cdf(-score)


def layer_mean(mu: float, sigma: float, retention: float, limit: float) -> float:
    """What a layer pays on average for each claim from the ground up, small ones included."""
    return limited_moment(mu, sigma, retention + limit) - limited_moment(mu, sigma, retention)
