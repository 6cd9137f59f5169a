"""A price index as it was known at a date, and the path that prices are taken to follow.

A time is in months: month m runs from m to m + 1.
"""

from collections.abc import Mapping
from datetime import date
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from reserving.arrays import Array
from reserving.data.calendar import GRAINS, Calendar, month_end, month_of, parse_label
from reserving.errors import InputError

# Each period's first month, its length in months and its level, in order.
Levels = tuple[tuple[int, int, float], ...]
PUBLISHED_WITHIN = 3  # months of a period's end


class PricePath(NamedTuple):
    levels: Levels
    future: tuple[tuple[int, float], ...]  # each rate, after the year from which it applies
    today: int  # the time of the valuation date

    @property
    def is_flat(self) -> bool:
        return len({row[2] for row in self.levels}) == 1 and not any(dict(self.future).values())

    def level(self, times: ArrayLike) -> Array:
        """Geometric between the middles of periods, and at the future rates after the last."""
        times = np.asarray(times, float)
        first, months, levels = np.array(self.levels).T
        middles, logs = first + months / 2, np.log(levels)
        slope = (logs[1] - logs[0]) / (middles[1] - middles[0]) if len(logs) > 1 else 0.0
        past = np.interp(times, middles, logs) + slope * np.minimum(times - middles[0], 0)
        rise = self._rise(np.maximum(times, middles[-1])) - self._rise(middles[-1])
        return np.asarray(np.exp(past + rise))

    def against_today(self, times: ArrayLike) -> Array:
        return self.level(times) / self.level(self.today)

    def _rise(self, times: Array) -> Array:
        """Its logarithm, from any fixed time. The first rate also serves before its year."""
        years, rates = np.array(self.future).T
        forces = np.log1p(rates) / 12
        since = (np.asarray(times)[..., None] - 12 * years[1:]).clip(0)
        return np.asarray(forces[0] * (times - self.today) + since @ np.diff(forces))


def mismatch(index: object, future: object, inflation: float) -> str | None:
    """What is wrong with one branch's price_index, future_inflation and inflation together."""
    if index is not None and future is None:
        return "price_index needs future_inflation beside it, as in future_inflation = 0.03"
    if future is not None and index is None:
        return "future_inflation needs price_index beside it, to take past inflation out first"
    if index is not None and inflation:
        return "inflation cannot be set beside price_index: take it out, and use future_inflation"
    return None


def levels_of(table: Mapping[str, float]) -> Levels:
    """From `price_index` as a table. Its years are calendar years."""
    rows = []
    for label, level in table.items():
        if (period := None if "/" in label else parse_label(label, None)) is None:
            raise InputError(
                f'price_index has "{label}", which is no year, quarter or month: write one as 2024, '
                '"2024Q1" or "2024-03"'
            )
        rows.append((*period, level))
    rows.sort()
    for before, after in pairwise(rows):
        if after[0] < before[0] + before[1]:
            both = " and ".join(_named(*each[:2]) for each in (before, after))
            raise InputError(f"price_index has both {both}, which overlap: take out one")
    return tuple(rows)


def known_levels(levels: Levels, since: int, as_of: date) -> Levels:
    """Those of the periods that had ended. They must run from a month to near that date."""
    end = month_of(as_of) + 1
    known = [row for row in levels if row[0] + row[1] <= end]
    if not known:
        raise InputError(f"price_index has no period that has ended by {as_of}: add earlier levels")
    if known[0][0] > since:
        lacking = _named(known[0][0] - known[0][1], known[0][1])
        raise InputError(
            f"price_index has no level for {lacking}: give it every period from the first "
            f"accidents, in {_named(since, 1)}"
        )
    known = known[max(sum(row[0] <= since for row in known) - 1, 0) :]
    for (first, months, _), after in pairwise(known):
        if after[0] > first + months:
            raise InputError(
                f"price_index has no level for {_named(first + months, months)}: add it"
            )
    for first, months, level in known:
        if level <= 0:
            raise InputError(f"price_index is {level:g} for {_named(first, months)}: correct it")
    first, months, _ = known[-1]
    if end - first - months > max(months - 1, PUBLISHED_WITHIN):
        raise InputError(
            f"price_index is stale: it stops at {month_end(first + months - 1)}, so add the level "
            f"for {_named(first + months, months)} and any since, or your estimate of them"
        )
    return tuple(known)


def _named(first: int, months: int) -> str:
    return Calendar(origin_grain=GRAINS[months]).label(first)
