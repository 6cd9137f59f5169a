"""Single claims by accident month: how they develop, and what each month will cost.

A delay is the number of months from an accident's month to a valuation's.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from reserving.arrays import Array, divide, from_the_end
from reserving.data.claims import Claims

PAID, INCURRED, COUNT = range(3)
FEWEST_MONTHS = 12  # of a branch's own accidents, for a link to need no benchmark
RECENCY = 0.9  # the weight of a month's level of cost in the next month's
MATURE = 0.5  # the share developed from which a month's own figures say how months differ


class Links(NamedTuple):
    """Both are measure × delay, from each delay to the next."""

    falls: Array  # the amount before, as a share of that after
    weights: Array


def cumulative(claims: Claims, first: int, now: int) -> Array:
    """measure × accident month from `first` × delay. NaN where that month was not observed."""
    size, rows = now + 1 - first, claims.accidents
    own = rows if claims.part is None else claims.part
    table = np.zeros((3, size, size))
    for measure, source in ((PAID, own), (INCURRED, own), (COUNT, rows)):
        accident, moved = source[:, :2].astype(np.intp).T
        cell = (accident - first) * size + moved - accident
        table[measure] = np.bincount(cell, source[:, 2 + measure], size**2).reshape(size, size)
    valued = np.isin(first + np.arange(2 * size), valued_months(claims, now))
    observed = valued[np.add.outer(np.arange(size), np.arange(size))]
    return np.where(observed, table.cumsum(axis=2), np.nan)


def valued_months(claims: Claims, now: int) -> Array:
    """The months whose end the data show: a ledger's dates may be whole quarters, or years."""
    if len(claims.snapshots):
        return claims.snapshots
    rows = claims.accidents
    moved = np.unique(rows[rows[:, 2:4].any(axis=1), 1]).astype(np.intp)
    step = np.gcd.reduce(np.append(now - moved, 12)) if len(moved) > 3 else 1
    return np.arange(now, rows[:, 0].min() - step - 1, -step, dtype=float)[::-1]


def links(claims: Claims, now: int) -> Links:
    """The chain ladder by accident month, between valuations as far apart as the last two."""
    if (key := ("links", now)) not in claims.memo:
        table = cumulative(claims, int(claims.accidents[:, 0].min()), now)
        step = int(np.diff(valued_months(claims, now)[-2:]).sum()) or 1
        before, after = table[..., :-step], table[..., step:]
        both = ~np.isnan(before + after)
        start, end = np.zeros((2, 3, table.shape[2]))
        start[:, :-step], end[:, :-step] = (np.sum(t, axis=1, where=both) for t in (before, after))
        falls = np.where(end > 0, divide(start.clip(0), end), 1.0)
        shares = np.ones(falls.shape)
        for phase in range(step):
            shares[:, phase::step] = from_the_end(np.multiply, falls[:, phase::step])[:, :-1]
        claims.memo[key] = Links(divide(shares[:, :-1], shares[:, 1:], 0.0), end[:, :-1].clip(0))
    return claims.memo[key]


def pattern(claims: Claims, members: Sequence[Claims], now: int) -> Array:
    """measure × delay: the share developed. Lenders give the delays that the branch has hardly seen."""
    falls = links(claims, now).falls
    theirs = [links(each, now) for each in members]
    reach = max((each.falls.shape[1] for each in theirs), default=0)
    if reach > falls.shape[1]:
        weighted, weights = np.zeros((2, 3, reach))
        for each in theirs:
            weighted[:, : each.falls.shape[1]] += each.falls * each.weights
            weights[:, : each.falls.shape[1]] += each.weights
        seen = max(falls.shape[1] + 1 - FEWEST_MONTHS, 0)
        falls = np.hstack([falls[:, :seen], divide(weighted, weights, 1.0)[:, seen:]])
    return from_the_end(np.multiply, falls)


def at_delays(shares: Array, delays: np.ndarray) -> Array:
    """Shares by delay, with nothing before the accident and no more after the last."""
    return np.where(delays < 0, 0.0, shares[..., delays.clip(0, shares.shape[-1] - 1)])


def ultimates(table: Array, shares: Array, volume: Array) -> Array:
    """Each accident month's, from one measure's month × delay table and its pattern.

    What is to come lies between Cape Cod on `volume` and the chain ladder, by Mack's (2000)
    credibility: the less that development scatters, the more a month speaks for itself.
    """
    months = np.arange(len(table))
    latest, seen = table[months, months[::-1]], at_delays(shares, months[::-1])
    prior = _cape_cod(latest, seen, volume * _season(latest, seen, volume))
    mature = seen >= MATURE
    path = at_delays(shares, months)
    misses = table[mature] - np.outer(latest[mature] / seen[mature], path)
    room = np.abs(path * (1 - path / seen[mature, None]))
    noise = divide(np.nansum(misses**2), room.sum(where=~np.isnan(misses)), 0.0)
    apart = (latest - seen * prior) ** 2 - noise * np.abs(seen * (1 - seen))
    spread = (divide(apart[mature].sum(), (seen[mature] ** 2).sum(), 0.0) - noise).clip(0)
    surprise = divide(spread * (latest - seen * prior), spread * seen + noise, 0.0)
    return np.maximum(latest + (1 - seen) * (prior + surprise), 0.0)


def _cape_cod(latest: Array, seen: Array, volume: Array) -> Array:
    months = np.arange(len(latest))
    nearness = (RECENCY**months)[np.abs(months[:, None] - months)]
    return volume * divide(nearness @ latest, nearness @ (volume * seen), 0.0).clip(0)


def _season(latest: Array, seen: Array, volume: Array) -> Array:
    """Each month's usual level against its year's, as far as the years agree on it."""
    year = np.arange(len(latest))[::-1] // 12
    used = np.where(seen >= MATURE, volume * seen, 0.0)
    level = divide(np.bincount(year, latest * (used > 0)), np.bincount(year, used), 0.0)
    expected = used * level[year]
    counted = expected > 0
    month, ratio = np.arange(len(latest)) % 12, latest[counted] / expected[counted]
    years = np.bincount(month[counted], minlength=12)
    if years.min() < 2:
        return np.ones(len(latest))
    index = np.bincount(month[counted], ratio) / years
    chance = ((ratio - index[month[counted]]) ** 2).sum() / (years - 1).sum() / years.mean()
    # Twice the variance that chance gives, so that an even book seldom shows any.
    credit = np.clip(1 - 2 * divide(chance, index.var(), np.inf), 0, 1)
    return (1 + credit * (index - 1))[month].clip(0)
