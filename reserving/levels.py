"""Putting origins on one level: of premium rates, and of the cost of claims."""

from collections.abc import Mapping, Sequence
from datetime import date

import numpy as np

from reserving.arrays import Array, Mask
from reserving.assumptions import Assumptions
from reserving.data.calendar import month_end, month_of
from reserving.data.triangles import Triangles

POLICY_MONTHS = 12


def on_level(triangles: Triangles, assumptions: Sequence[Assumptions]) -> Array:
    """b × o: what takes each origin's premium to the rates after the last of `rate_changes`."""
    factors = np.ones(triangles.premium.shape)
    for branch, given in enumerate(assumptions):
        if given.rate_changes:
            factors[branch] = _parallelogram(
                triangles, given.rate_changes, month_of(triangles.as_of)
            )
    return factors


def on_level_until(
    triangles: Triangles, changes: Mapping[date, float] | None, origin: int, months: int | None
) -> float:
    """The same for the premium of one origin's first months, or of all of them."""
    end = triangles.origins[origin] + (months or triangles.calendar.origin_months) - 1
    return float(_parallelogram(triangles, changes, end)[origin]) if changes else 1.0


def trend_index(triangles: Triangles, trend: float | Mapping[int, float]) -> Array:
    """Each origin's level of cost at its average accident, as a share of the newest origin's.

    A table gives the rise from the year before to each year. Years that it lacks have none.
    """
    years = _years(triangles)
    if not isinstance(trend, Mapping):
        return (1 + trend) ** (years - years[-1])
    rises = [(1 + rate) ** (years - year + 1).clip(0, 1) for year, rate in trend.items()]
    return np.asarray(np.prod(rises, axis=0) / np.prod(rises, axis=0)[-1])


def trend_years(triangles: Triangles, present: Mask) -> range:
    """The years whose rise separates these origins."""
    years = _years(triangles)[present]
    return range(int(years[0]) + 1, int(np.ceil(years[-1])) + 1)


def _years(triangles: Triangles) -> Array:
    """Each origin's average accident, on a scale where the middle of 2025 is 2025."""
    middle = triangles.origins + triangles.elapsed * triangles.calendar.origin_months / 2
    return (middle - triangles.calendar.first_month - 6) / 12


def _parallelogram(triangles: Triangles, changes: Mapping[date, float], now: int) -> Array:
    """Yearly policies, written evenly. An underwriting period's premium is that written in it."""
    days = sorted(changes)
    levels = np.cumprod([1.0, *(1 + changes[day] for day in days)])
    when = np.array([month_of(d) + (d.day - 1) / month_end(month_of(d)).day for d in days])
    length = triangles.calendar.origin_months
    months = (now + 1 - triangles.origins).clip(1, length)[:, None]
    since = triangles.origins[:, None] - when  # origin × change
    total = _written if triangles.calendar.underwriting else _earned
    at_new_rates = (total(since + months) - total(since)) / months
    return np.asarray(levels[-1] / (1 + at_new_rates @ np.diff(levels)))


def _written(months: Array) -> Array:
    return np.maximum(months, 0)


def _earned(months: Array) -> Array:
    """How many months' premium has been earned at a new rate, so many months after it began."""
    rising = months.clip(0, POLICY_MONTHS)
    return rising**2 / (2 * POLICY_MONTHS) + np.maximum(months - POLICY_MONTHS, 0)
