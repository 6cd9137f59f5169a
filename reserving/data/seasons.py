"""What earlier origins say of how a period's cost falls over its months."""

from functools import lru_cache

import numpy as np

from reserving.arrays import Array, Mask, divide, from_the_end
from reserving.data.calendar import month_of
from reserving.data.claims import Claims
from reserving.data.triangles import Triangles

# A season is believed if chance would show it in one even book in 300, and it moves the share's
# odds by 8 %, which short months and steady growth do not.
SIGNIFICANT, CHANCE, MATERIAL = 3.0, 0.0015, 0.08
SMALLEST_SHARE = 0.001
# A storm is a month with twice the usual number of claims, and five standard deviations more.
STORM_RATIO, STORM_SCORE = 2.0, 5.0
NEARLY_LEVEL = 0.7  # the least month's premium, as a share of the greatest, for no season to matter


@lru_cache(maxsize=8)
def seasonal_shares(triangles: Triangles) -> Array:
    """By branch, the share of a period's cost in the months that the running origin has had.

    NaN where there are no single claims, or they show no season.
    """
    length, running = triangles.calendar.origin_months, int(triangles.origins[-1])
    months = month_of(triangles.as_of) + 1 - running
    opening = (np.arange(length) < months).astype(float)
    shares = [
        share_of_months(
            *_by_accident_month(triangles.claims[name], running, length, months), months=opening
        )
        if name in triangles.claims and name not in triangles.evened
        else np.nan
        for name in triangles.branches
    ]
    return np.array(shares, float)


def shown_by_claims(triangles: Triangles) -> Mask:
    """The branches whose single claims go back far enough to show a season, if there is one."""
    since = triangles.origins[-1] - triangles.calendar.origin_months
    claims = [triangles.claims.get(name) for name in triangles.branches]
    return np.array([bool(each and (each.accidents[:, 1] < since).any()) for each in claims])


def share_of_months(costs: Array, counts: Array, months: Array) -> float:
    """Some months' share of the cost of periods × months; NaN if it is that of even ones.

    `months` says how much of each counts, from 0 to 1.
    Counts show a season most surely. Costs come first where they differ even from counts.
    """
    even = share = float(months.mean())
    if counts.sum() > 0:
        counted, scatter, _ = _pooled(counts, months)
        error = np.sqrt(np.fmax(scatter, even * (1 - even) / counts.sum()))
        if _stands_apart(counted, even, SIGNIFICANT * error):
            share = counted
    if costs.sum() > 0:
        costed, scatter, freedom = _pooled(costs, months)
        if freedom and _stands_apart(costed, share, SIGNIFICANT * np.sqrt(scatter)):
            from scipy.special import stdtrit

            if _stands_apart(costed, share, stdtrit(freedom, 1 - CHANCE) * np.sqrt(scatter)):
                share = costed
    return np.nan if share == even else float(np.clip(share, SMALLEST_SHARE, 1.0))


def season_loads(cost: Array, count: Array, premium: Array, first: int, elapsed: int) -> Array:
    """From origins × months: what each origin's premium costs, against that of a whole year.

    One more entry follows, for the newest origin's elapsed months. `first` is the place of the
    first accident.
    """
    origins, length = cost.shape
    years = (origins - 1) * length // 12
    costs, counts, earned = (
        each.ravel()[: 12 * years].reshape(-1, 12) for each in (cost, count, premium)
    )
    whole = (earned > 0).all(axis=1) & (12 * np.arange(years) >= first)
    loads = np.ones(origins + 1)
    if not whole.any():
        return loads
    levelling = earned[whole].mean(axis=1, keepdims=True) / earned[whole]
    costs, counts = costs[whole] * levelling, counts[whole] * levelling
    # The newest origin's later months are taken to go on as its last one.
    onwards = np.where(np.arange(length) < elapsed, premium[-1], premium[-1, elapsed - 1])
    for at, own in enumerate([*premium[:-1], onwards, premium[-1]]):
        months = np.roll(np.pad(own, (0, 12 - length)), min(at, origins - 1) * length)
        if months.min() < NEARLY_LEVEL * months.max():
            months /= months.max()
            loads[at] = np.nan_to_num(share_of_months(costs, counts, months) / months.mean(), nan=1)
    return loads


def storm_loads(cost: Array, count: Array, premium: Array, first: int) -> tuple[Array, Array]:
    """From origins × months: the share of each month that is no storm's, and each origin's load.

    The load is its cost against that without storms. `first` is the place of the first accident.
    """
    claims, earned = count.ravel(), premium.ravel()
    months = np.arange(len(claims))
    written = (months >= first) & (earned > 0)
    frequency, calm = divide(claims, earned), np.ones_like(claims)
    if not written.any():
        return calm.reshape(cost.shape), np.ones(len(cost))
    usual, surplus = earned * np.median(frequency[written]), np.zeros(len(cost))
    for month in np.flatnonzero(written & _stormy(claims, usual)):
        others = written & (months != month)
        peers = others & (np.abs(months - month) <= 6), others & ((months - month) % 12 == 0)
        if peers[0].any() and peers[1].any():
            expected = earned[month] * max(np.median(frequency[each]) for each in peers)
            if _stormy(claims[month], expected):
                calm[month], origin = expected / claims[month], month // cost.shape[1]
                surplus[origin] = (
                    count[origin].sum() - premium[origin].sum() * expected / earned[month]
                )
    kept = calm.reshape(cost.shape)
    # Premium that was given for a whole year makes the months after a launch look stormy.
    real = divide(2 * surplus, (count * (1 - kept)).sum(axis=1), 0.0).clip(0, 1)
    kept = 1 - real[:, None] * (1 - kept)
    return kept, divide(cost.sum(axis=1), (cost * kept).sum(axis=1), 1.0)


def _stormy(claims: Array, expected: Array) -> Mask:
    chance = STORM_SCORE * np.sqrt(np.maximum(expected, 1))
    return claims > np.maximum(STORM_RATIO * expected, expected + chance)


def _by_accident_month(
    claims: Claims, running: int, length: int, months: int
) -> tuple[Array, Array]:
    """Incurred and counts, each earlier origin × its months.

    All months of an origin are read at the same delay, its last month's, or earlier ones would
    seem heavier only for being older.
    """
    accident, moved = claims.accidents[:, :2].astype(np.intp).T
    count = (running - 1 - accident.min(initial=running)) // length + 1
    origin, month = np.divmod(accident - running + count * length, length)
    delay = (count - origin - 1) * length + months
    kept = (origin < count) & (moved - accident <= delay)
    place, size = (origin * length + month)[kept], count * length
    tables = np.array(
        [np.bincount(place, claims.accidents[kept, column], size) for column in (3, 4)], float
    ).reshape(2, count, length)
    # The first origin may hold only the months since the book began.
    began = accident.min(initial=running) - running + count * length
    partial = began > 0 and (count == 1 or tables[1, 1:, :began].any())
    return tables[0, int(partial) :], tables[1, int(partial) :]


def _pooled(table: Array, months: Array) -> tuple[float, float, int]:
    """Some months' share of all, its variance between origins, and that one's freedom."""
    table = table[table.sum(axis=1) > 0]
    opening, whole, count = (table * months).sum(axis=1), table.sum(axis=1), len(table)
    share = opening.sum() / whole.sum()
    squares = ((opening - share * whole) ** 2).sum() / whole.sum() ** 2
    return share, squares * count / (count - 1) if count > 1 else np.nan, count - 1


def _stands_apart(share: float, expected: float, chance: float) -> bool:
    return abs(share - expected) > max(chance, MATERIAL * expected * (1 - expected))


def arrivals(triangles: Triangles, amounts: Array) -> tuple[Array, Array]:
    """By branch, two things that bound a season where there is only a triangle.

    One is the amount at the running origin's age, as a share of that once all of an origin's
    accidents have happened. Even accidents keep it under the share of months elapsed. The other is
    the largest step within an origin's own period, as a share of the ultimate, against the step's
    share of the months. Even accidents keep that under 1.
    """
    ages, calendar = triangles.ages, triangles.calendar
    length, step = calendar.origin_months, calendar.development_months
    whole = int(np.searchsorted(ages, length))
    if whole == len(ages):
        return np.full(len(amounts), np.nan), np.full(len(amounts), np.nan)
    both = ~np.isnan(amounts[..., 1:] + amounts[..., :-1])
    start, end = (np.sum(side, 1, where=both) for side in (amounts[..., :-1], amounts[..., 1:]))
    falls = np.where((start >= 0) & (end > 0), divide(start, end), np.nan)
    early = from_the_end(np.multiply, falls[:, :whole])
    later = np.minimum(np.nanprod(falls[:, whole:], axis=1), 1.0)
    steps = np.diff(early, axis=1, prepend=0.0)[:, ages[: whole + 1] <= length]
    age = np.searchsorted(ages, month_of(triangles.as_of) + 1 - triangles.origins[-1])
    return early[:, age], steps.max(axis=1) * later * length / step
