"""Triangles at the prices of their valuation date.

A payment is restated by its own month where a ledger gives it, a case reserve by its valuation
date, and premium by when it was earned. Shapes, for one branch: o origins, k ages.
"""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from reserving.arrays import Array, Index, divide
from reserving.data import monthly
from reserving.data.accident_mix import shows_months
from reserving.data.claims import ROUNDING, Claims
from reserving.data.indices import PricePath
from reserving.data.triangles import Pricing, Triangles

TO_EARN = 6  # months from writing a yearly policy to the middle of its cover


def deflated(triangles: Triangles, paths: Mapping[str, PricePath]) -> Triangles:
    names = ("paid", "incurred", "earned", "premium")
    arrays: dict[str, Any] = {name: getattr(triangles, name).copy() for name in names}
    claims, priced = dict(triangles.claims), {}
    for at, branch in enumerate(triangles.branches):
        if (path := paths.get(branch)) is None:
            continue
        paid, incurred = triangles.paid[at], triangles.incurred[at]
        in_ledger = real_in_ledger = np.zeros(paid.shape)
        if branch in claims and len(claims[branch].accidents):
            claims[branch] = _deflated_claims(claims[branch], path, triangles)
            in_ledger, real_in_ledger = (
                _paid_by_cell(each[branch], triangles) for each in (triangles.claims, claims)
            )
        real = real_in_ledger + _by_period(paid - in_ledger, path, triangles)
        valuing = path.against_today(triangles.valuations + 1)
        arrays["paid"][at] = real
        arrays["incurred"][at] = np.where(
            np.isnan(paid),
            _by_period(incurred, path, triangles),
            real + (incurred - paid) / valuing,
        )
        earning = _earning(triangles, branch, path)
        arrays["earned"][at] *= earning[:, np.minimum(triangles.ages, earning.shape[1]) - 1]
        arrays["premium"][at] *= earning[:, -1]
        paying = _paying(replace(triangles, claims=claims), branch, path)
        priced[branch] = Pricing(path, paying, valuing, earning[:, -1])
    return replace(triangles, claims=claims, priced=priced, **arrays)


def _by_period(amounts: Array, path: PricePath, triangles: Triangles) -> Array:
    """o × k: cumulative amounts, with each change at the middle of the time since the last."""
    seen, ends = ~np.isnan(amounts), triangles.valuations + 1
    reached = np.maximum.accumulate(np.where(seen, np.arange(seen.shape[1]), -1), axis=1)
    before = np.pad(reached[:, :-1], [(0, 0), (1, 0)], constant_values=-1)
    starts = np.where(before < 0, triangles.origins[:, None], np.take_along_axis(ends, before, 1))
    changes = amounts - np.where(before < 0, 0.0, np.take_along_axis(amounts, before, 1))
    real = np.nancumsum(changes / path.against_today((starts + ends) / 2), axis=1)
    return np.where(seen, real, np.nan)


def _paid_by_cell(claims: Claims, triangles: Triangles) -> Array:
    rows = claims.accidents if claims.part is None else claims.part
    origin = np.searchsorted(triangles.origins, rows[:, 0], side="right") - 1
    age = np.searchsorted(triangles.ages, rows[:, 1] + 1 - triangles.origins[origin])
    cells = np.zeros((len(triangles.origins), len(triangles.ages) + 1))
    np.add.at(cells, (origin, age), rows[:, 2])
    return cells[:, :-1].cumsum(axis=1)


def _deflated_claims(claims: Claims, path: PricePath, triangles: Triangles) -> Claims:
    valued = monthly.valued_months(claims, path.today - 1).astype(np.intp)
    accidents = _deflated_rows(claims.accidents, path, valued)
    earned = claims.premium[:, 0] + 0.5 + TO_EARN * triangles.calendar.underwriting
    premium = np.column_stack(
        [claims.premium[:, 0], claims.premium[:, 1] / path.against_today(earned)]
    )
    sizes, dearer = claims.log_sizes, divide(accidents[:, 3].sum(), claims.accidents[:, 3].sum())
    return replace(
        claims,
        accidents=accidents,
        part=None if claims.part is None else _deflated_rows(claims.part, path, valued),
        premium=premium,
        log_sizes=sizes + np.array([0, np.log(dearer), 0]) if len(sizes) and dearer > 0 else sizes,
    )


def _deflated_rows(rows: Array, path: PricePath, valued: Index) -> Array:
    """Rows like `Claims.accidents`. A case reserve that stands still is worth less at each valuation."""
    if not len(rows):
        return rows
    first = int(rows[:, 0].min())
    months, (accident, moved) = np.arange(first, path.today), rows[:, :2].astype(np.intp).T - first
    size = len(months)
    table = np.array(
        [np.bincount(accident * size + moved, each, size**2) for each in rows[:, 2:].T]
    )
    table = table.reshape(-1, size, size)
    earlier = np.append(first - 1, valued)
    starts = np.maximum(earlier[np.searchsorted(valued, months)] + 1, months[:, None])
    reserves = (table[1] - table[0]).cumsum(axis=1)
    reserves[np.abs(reserves) < ROUNDING * np.abs(table[:2]).sum(axis=(0, 2))[:, None]] = 0.0
    reserves /= path.against_today(earlier[np.searchsorted(valued, months, side="right")] + 1)
    table[0] /= path.against_today((starts + months + 1) / 2)
    table[1] = table[0] + np.diff(reserves, axis=1, prepend=0.0)
    accident, moved = np.nonzero(table.any(axis=0))
    return np.column_stack([accident + first, moved + first, *table[:, accident, moved]])


def _earning(triangles: Triangles, branch: str, path: PricePath) -> Array:
    """o × month of an origin: what takes its premium up to that month to today's prices."""
    months = triangles.origins[:, None] + np.arange(triangles.calendar.origin_months)
    rows = triangles.claims[branch].premium if branch in triangles.claims else np.empty((0, 2))
    given = dict(zip(rows[:, 0].astype(int).tolist(), rows[:, 1].clip(0).tolist(), strict=True))
    weights = np.array([[given.get(month, 0.0) for month in own] for own in months.tolist()])
    if triangles.calendar.underwriting:  # whose premium may all be dated at the period's start
        weights, months = np.ones(months.shape), months + TO_EARN
    else:
        weights = np.where(weights.any(axis=1, keepdims=True), weights, months < path.today)
    real = (weights / path.against_today(months + 0.5)).cumsum(axis=1)
    return divide(real, weights.cumsum(axis=1), 1.0)


def _paying(triangles: Triangles, branch: str, path: PricePath) -> Array:
    """o × k: the prices of each cell's payments against today's.

    They are made at the middle of its period, unless single claims show that they come sooner.
    """
    ages, step = triangles.ages, triangles.calendar.development_months
    ends, starts = triangles.valuations + 1, (ages - step).clip(0)
    middle = path.against_today(ends - (ages - starts) / 2)
    if step == 1 or not shows_months(triangles, branch):
        return middle
    shares = monthly.pattern(triangles.claims[branch], (), path.today - 1)[monthly.PAID]
    by_delay = np.abs(np.diff(monthly.at_delays(shares, np.arange(ages[-1])), prepend=0.0))
    exposed = np.rint(triangles.elapsed * triangles.calendar.origin_months).astype(int)
    weights = np.array([np.convolve(by_delay, np.ones(count))[: ages[-1]] for count in exposed])
    prices = path.against_today(triangles.origins[:, None] + np.arange(ages[-1]) + 0.5)
    priced, whole = (np.add.reduceat(each, starts, axis=1) for each in (weights * prices, weights))
    return np.where(whole > 1e-9, divide(priced, whole), middle)
