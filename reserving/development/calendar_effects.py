"""What the date of a payment does to its size, in one branch: o × k increments, NaN if unseen.

Ages are one origin period apart, so the cell of origin i and age k is on diagonal i + k.
"""

from typing import NamedTuple

import numpy as np

from reserving.arrays import Array, divide, from_the_end

MOST_SWEEPS = 2000
RATES = np.linspace(-0.5, 1.5, 1001)  # yearly, among which a break-even rate is sought


class Separated(NamedTuple):
    shares: Array  # by age, adding up to 1: the pattern at constant prices
    levels: Array  # by diagonal: the cost of a unit of volume at its prices. NaN if it has no cell
    weights: Array  # by diagonal: the share of the pattern that it shows

    def trend(self, periods_a_year: int) -> float:
        """The yearly rise along a line through the levels' logarithms."""
        known = np.flatnonzero(self.levels > 0)
        weights = np.sqrt(self.weights[known].clip(0))
        slope = np.polyfit(known, np.log(self.levels[known]), 1, w=weights)[0]
        return float(np.expm1(slope * periods_a_year))


def diagonals(cells: Array) -> np.ndarray:
    return np.add.outer(*map(np.arange, cells.shape))


def separate(costs: Array) -> Separated | None:
    """Taylor's (1977) shares × levels, which have the sums of `costs` by age and by diagonal.

    Scaling the two in turn gives his recursion's answer, and allows for missing cells too.
    """
    origin, age = np.nonzero(~np.isnan(costs))
    if not costs[origin, age].any():
        return None
    diagonal, cells, ages = origin + age, costs[origin, age], costs.shape[1]
    by_age, by_diagonal = np.bincount(age, cells, ages), np.bincount(diagonal, cells)
    shares = np.full(ages, 1 / ages)
    for _ in range(MOST_SWEEPS):
        weights = np.bincount(diagonal, shares[age])
        levels = divide(by_diagonal, weights)
        before = shares
        shares = divide(by_age, np.bincount(age, np.nan_to_num(levels)[diagonal], ages), 0.0)
        shares = divide(shares, shares.sum())
        if not np.isfinite(shares).all():
            break
        if np.abs(shares - before).max() < 1e-14:
            return Separated(shares, levels, weights.astype(float))
    return None


def carried_inflation(increments: Array, levels: Array, periods_a_year: int) -> float:
    """The future yearly inflation at which a chain ladder at constant prices reserves what the
    plain one does. `levels` are prices by diagonal, up to the latest. NaN if no one rate does.
    """
    ahead = diagonals(increments) - (len(levels) - 1)
    real = increments * (levels[-1] / levels)[diagonals(increments).clip(max=len(levels) - 1)]
    real[increments == 0] = 0.0
    if (np.isnan(real) != np.isnan(increments)).any():
        return np.nan
    plain, steady = (np.where(ahead > 0, _chain_ladder(each), 0.0) for each in (increments, real))
    due = np.bincount(ahead.clip(0).ravel(), steady.ravel())
    reserves = (1 + RATES[:, None]) ** (np.arange(len(due)) / periods_a_year) @ due
    if not (np.diff(reserves) > 0).all():
        return np.nan
    return float(np.interp(plain.sum(), reserves, RATES, np.nan, np.nan))


def _chain_ladder(increments: Array) -> Array:
    """Each cell's expected increment, by factors weighted by volume."""
    amounts = increments.cumsum(axis=1)
    seen = ~np.isnan(amounts)
    start, end = (np.sum(a, axis=0, where=seen[:, 1:]) for a in (amounts[:, :-1], amounts[:, 1:]))
    pattern = divide(1, from_the_end(np.multiply, divide(end, start, otherwise=1.0)))
    shares = np.diff(pattern, prepend=0)
    return np.outer(divide(np.nansum(increments, axis=1), seen @ shares, 0.0), shares)


class Bend(NamedTuple):
    """A change in the growth of amounts from one diagonal to the next, by where it might begin."""

    sizes: Array  # in the logarithm, for each period
    scores: Array  # in standard errors


def bends(cells: Array, starts: np.ndarray, least_scatter: float) -> Bend:
    """Fit log cell = origin + age + size × diagonals since a start, for each of the `starts`.

    Steady inflation is all in the first two terms, so this needs no measure of volume. A cell
    weighs as much as it is expected to hold.
    """
    used = cells > 0
    held = np.where(used, cells, 0.0)
    usual = divide(held.sum(axis=0), (~np.isnan(cells)).sum(axis=0), 0.0)
    weights = np.outer(divide(held.sum(axis=1), ~np.isnan(cells) @ usual, 0.0), usual) * used
    freedom = used.sum() - used.any(axis=0).sum() - used.any(axis=1).sum()
    if freedom < len(starts) or not len(starts):
        return Bend(*np.zeros((2, len(starts))))
    weights /= weights.max()
    since = (diagonals(cells) - starts[:, None, None]).clip(0)
    left = np.array([np.log(np.where(used, cells, 1.0)), *since])
    for axis in (1, 2) * 40:  # what the levels of origins and ages leave of each
        total = weights.sum(axis=axis - 1, keepdims=True)
        left -= divide((left * weights).sum(axis=axis, keepdims=True), total, 0.0)
    logs, since = left[0], left[1:]
    spread = (weights * since**2).sum(axis=(1, 2))
    spread[spread < 1e-6] = 0.0
    sizes = divide((weights * since * logs).sum(axis=(1, 2)), spread, 0.0)
    variance = ((weights * logs**2).sum() - sizes**2 * spread) / freedom
    return Bend(sizes, sizes * np.sqrt(spread / np.maximum(variance, least_scatter**2)))
