"""Triangles as they would be had each origin's accidents fallen evenly over its months.

Shapes, for one branch: o origins, m months of an origin, k ages.
"""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from reserving.arrays import Array, Mask, divide, last_true, pick
from reserving.data import monthly
from reserving.data.calendar import month_of
from reserving.data.claims import Claims
from reserving.data.monthly import COUNT, INCURRED, PAID
from reserving.data.seasons import season_loads, storm_loads
from reserving.data.triangles import BASES, Evening, Triangles

# Claims are taken to close as they are paid, since the month of each closure is not kept.
FOLLOWS = {"paid": PAID, "incurred": INCURRED, "reported_count": COUNT, "closed_count": PAID}
FEWEST_CLAIMS = 10  # for a pattern by month, without a benchmark
SHARPENINGS = 10
Table = tuple[tuple[int, float], ...]


class Benchmark(NamedTuple):
    """What a young branch takes its monthly pattern from."""

    members: tuple[Claims, ...] = ()
    # For paid and for incurred: a table of ages and shares of the ultimate, if there is one.
    tables: tuple[Table, ...] = ((), ())


class Mix(NamedTuple):
    cost: Array  # o × m: what each month's accidents will come to
    claims: Array
    latest: Array  # measure × o
    shares: Array  # measure × delay, scaled so that cost or count times it gives the amount
    season: float  # as in `Evening`
    loads: Array


def shows_months(triangles: Triangles, branch: str) -> bool:
    """Whether single claims say in which month of its origin each accident fell."""
    claims, calendar = triangles.claims.get(branch), triangles.calendar
    if claims is None or calendar.underwriting or not len(claims.accidents):
        return False
    if (key := ("dated", calendar.first_month)) not in claims.memo:
        months = np.unique(claims.accidents[:, 0]).astype(np.intp) - calendar.first_month
        # A year or a quarter that is given for an accident's date is read as its first day.
        claims.memo[key] = len(months) < 3 or bool((months % 3).any())
    current = not len(claims.snapshots) or claims.snapshots[-1] == month_of(triangles.as_of)
    return bool(claims.memo[key] and current)


def evened(triangles: Triangles, wanted: Mapping[str, Benchmark]) -> Triangles:
    """These branches restated, where their claims allow. Each origin keeps its ultimate."""
    cubes: dict[str, Any] = {name: getattr(triangles, name).copy() for name in FOLLOWS}
    done = {}
    for at, branch in enumerate(triangles.branches):
        if branch not in wanted or not shows_months(triangles, branch):
            continue
        if (
            wanted[branch] == Benchmark()
            and triangles.claims[branch].accidents[:, 4].sum() < FEWEST_CLAIMS
        ):
            continue
        mix = mix_of(triangles, branch, wanted[branch])
        covered = _covered(triangles, at, mix)
        if not covered[-1]:
            continue
        cost = _with_usual_mix(mix.cost, covered, triangles.latest("paid")[at])
        count = _with_usual_mix(mix.claims, covered, np.zeros(len(covered)))
        gaps = {}
        for name, measure in FOLLOWS.items():
            weights = cost if name in BASES else count
            shares = mix.shares[measure]
            if name == "closed_count":
                shares = divide(shares, shares[-1], 0.0)
            gaps[name] = _gaps(triangles, cubes[name][at], weights, shares)
            cubes[name][at] -= gaps[name]
        gaps = {basis: gaps[basis] for basis in BASES}
        done[branch] = Evening(cost, gaps, mix.season, np.where(covered, mix.loads, 1.0))
    return replace(triangles, evened=done, **cubes) if done else triangles


def mix_of(triangles: Triangles, branch: str, benchmark: Benchmark) -> Mix:
    claims, now = triangles.claims[branch], month_of(triangles.as_of)
    start, length = int(triangles.origins[0]), triangles.calendar.origin_months
    key = (
        "mix",
        *(each.digest for each in benchmark.members),
        benchmark.tables,
        start,
        length,
        now,
        priced := branch in triangles.priced,
    )
    if key not in claims.memo:
        claims.memo[key] = _mix(claims, benchmark, start, length, now, priced)
    return claims.memo[key]


def _mix(
    claims: Claims, benchmark: Benchmark, start: int, length: int, now: int, priced: bool
) -> Mix:
    first = int(claims.accidents[:, 0].min())
    table = monthly.cumulative(claims, first, now)
    shares = _with_tables(monthly.pattern(claims, benchmark.members, now), benchmark, length)
    premium = _premium(claims, start, now)
    count = monthly.ultimates(table[COUNT], shares[COUNT], premium[first - start :])
    volume = count if count.any() else premium[first - start :]
    cost = monthly.ultimates(table[INCURRED], shares[INCURRED], volume)
    if priced:  # case reserves lag prices, so a change in inflation would pass for one of cost
        by_paid = monthly.ultimates(table[PAID], shares[PAID], volume)
        cost = (cost + by_paid * divide(cost.sum(), by_paid.sum(), 0.0)) / (1 + by_paid.any())

    months = np.arange(len(cost))
    latest, seen = table[:, months, months[::-1]], monthly.at_delays(shares, months[::-1])
    level = divide(latest.sum(axis=1), (seen * [cost, cost, count]).sum(axis=1), 0.0)

    def by_origin(values: Array) -> Array:
        before = now + 1 - start - values.shape[-1]
        widths = [(0, 0)] * (values.ndim - 1) + [(before, (start - now - 1) % length)]
        return np.pad(values, widths).reshape(*values.shape[:-1], -1, length)

    cost, count, premium = by_origin(cost), by_origin(count), by_origin(premium)
    calm, storms = storm_loads(cost, count, premium, first - start)
    elapsed = (now - start) % length + 1
    *seasons, so_far = season_loads(cost * calm, count * calm, premium, first - start, elapsed)
    shares = shares * level.clip(0)[:, None]
    return Mix(
        cost, count, by_origin(latest).sum(axis=2), shares, so_far / seasons[-1], storms * seasons
    )


def _premium(claims: Claims, start: int, now: int) -> Array:
    """By month from `start`. It is taken as level unless every month with a claim has some."""
    rows = claims.premium[claims.premium[:, 0] >= start]
    premium = np.bincount(rows[:, 0].astype(np.intp) - start, rows[:, 1], now + 1 - start)
    priced = premium[claims.accidents[:, 0].astype(np.intp) - start] > 0
    return np.nan_to_num(premium).clip(0) if priced.mean() > 0.9 else np.ones(len(premium))


def _with_tables(shares: Array, benchmark: Benchmark, length: int) -> Array:
    """A benchmark's table gives the delays that a young branch has hardly seen."""
    seen = max(shares.shape[1] - monthly.FEWEST_MONTHS, 0)
    reach = max((table[-1][0] for table in benchmark.tables if table), default=0)
    if reach - length / 2 <= shares.shape[1]:
        return shares
    shares = monthly.at_delays(shares, np.arange(reach))
    for measure, table in zip((PAID, INCURRED), benchmark.tables, strict=True):
        if table:
            lent = _by_delay(table, length, reach)
            own = shares[measure, :seen] * divide(lent[seen], shares[measure, seen], 0.0)
            shares[measure] = np.append(own, lent[seen:])
    return shares


def _by_delay(table: Table, length: int, reach: int) -> Array:
    """The shares by delay that give an origin of even accidents this table's shares by age."""
    ages, given = np.array(table).T
    delays, exposed = np.arange(reach), np.minimum(ages, length)
    within = ((delays < ages[:, None]) & (delays >= ages[:, None] - length)) / exposed[:, None]
    wanted = points = given * length / exposed
    # An origin's share is a mean over its months, which blurs the curve.
    for _ in range(SHARPENINGS):
        shares = np.interp(delays + 0.5, [0, *(ages - exposed / 2)], [0, *points])
        points = points + wanted - within @ shares
    return shares.clip(0)


def _covered(triangles: Triangles, at: int, mix: Mix) -> Mask:
    """The origins whose amounts are all from single claims: a ledger may have begun late."""
    latest = np.array([triangles.latest(basis)[at] for basis in BASES])
    return (np.isnan(latest) | np.isclose(latest, mix.latest[:2], 1e-6, 0.01)).all(axis=0)


def _with_usual_mix(weights: Array, covered: Mask, sizes: Array) -> Array:
    """An origin from before the single claims is taken to be like the whole ones since."""
    if covered.all():
        return weights
    whole = weights[:-1][covered[:-1] & weights[:-1].any(axis=1)]
    usual = (
        np.median(whole / whole.sum(axis=1, keepdims=True), axis=0)
        if len(whole)
        else 0 * weights[0]
    )
    shape = divide(usual, usual.sum(), 1 / len(usual))
    return np.where(covered[:, None], weights, np.outer(np.nan_to_num(sizes).clip(0), shape))


def _gaps(triangles: Triangles, amounts: Array, weights: Array, shares: Array) -> Array:
    """o × k: how far each amount, observed or to come, is above that of even accidents.

    An amount that is ahead is scaled down, and one that is behind has the difference added, so
    that evening neither magnifies what happened by chance nor takes an amount below zero.
    """
    months = np.arange(weights.shape[1])
    developed = monthly.at_delays(shares, triangles.ages - 1 - months[:, None])  # m × k
    begun = triangles.origins[:, None] + months <= month_of(triangles.as_of)
    even = begun * (weights.sum(axis=1) / begun.sum(axis=1))[:, None]
    expected, gaps = weights @ developed, (weights - even) @ developed
    scale = divide(amounts, expected)
    seen = ~np.isnan(amounts)
    scale = np.where(seen, scale, pick(scale, last_true(seen))[:, None])
    gaps[np.abs(gaps) < 1e-12 * expected] = 0.0
    return np.where(gaps > 0, np.nan_to_num(scale).clip(0), 1.0) * gaps


def pool_claims(book: Triangles, names: Sequence[str]) -> tuple[Claims, ...]:
    return tuple(book.claims[name] for name in names if shows_months(book, name))
