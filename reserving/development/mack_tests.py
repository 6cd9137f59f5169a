"""Mack's (1994) two tests of the chain ladder's assumptions, on b × o × link ratios."""

from math import comb

import numpy as np

from reserving.arrays import Array, divide


def _centred_ranks(ratios: Array) -> Array:
    """Each ratio's rank among its link's, less the middle rank. Ties share theirs; NaN has 0."""
    by_origin = np.ascontiguousarray(ratios.swapaxes(0, 1))
    twice = np.zeros(by_origin.shape, np.int16)
    for other in by_origin:
        twice += by_origin > other
        twice -= by_origin < other
    return twice.swapaxes(0, 1) / 2


def calendar_test(ratios: Array, diagonal: np.ndarray) -> tuple[Array, Array, Array]:
    """Z, its mean and its variance. Z is low where whole diagonals are high or low together."""
    ordered = np.sort(ratios, axis=1)
    count = (~np.isnan(ratios)).sum(axis=1, keepdims=True)
    middle = [np.take_along_axis(ordered, at.clip(0), 1) for at in ((count - 1) // 2, count // 2)]
    median = (middle[0] + middle[1]) / 2
    size = int(diagonal.max(initial=0)) + 1
    place = np.arange(len(ratios))[:, None, None] * size + diagonal
    high, low = (
        np.bincount(place[side], minlength=len(ratios) * size).reshape(-1, size)
        for side in (ratios > median, ratios < median)
    )
    n = high + low
    central = [comb(k - 1, (k - 1) // 2) / 2**k if k else 0.0 for k in range(n.max(initial=0) + 1)]
    mean = n / 2 - np.take(central, n) * n
    variance = n * (n - 1) * (0.25 - np.take(central, n)) + mean - mean**2
    return np.minimum(high, low).sum(axis=1).astype(float), mean.sum(axis=1), variance.sum(axis=1)


def correlation_test(ratios: Array) -> tuple[Array, Array]:
    """T, the weighted mean of Spearman's correlation between successive links, and its variance."""
    both = ~np.isnan(ratios[..., 1:] + ratios[..., :-1])
    one, other = (
        _centred_ranks(np.where(both, side, np.nan)) for side in (ratios[..., :-1], ratios[..., 1:])
    )
    spread = np.sqrt((one**2).sum(axis=1) * (other**2).sum(axis=1))
    weight = np.where(spread > 0, both.sum(axis=1) - 1, 0)
    correlation = divide((one * other).sum(axis=1), spread, otherwise=0.0)
    total = weight.sum(axis=1)
    return divide((weight * correlation).sum(axis=1), total), divide(1, total)
