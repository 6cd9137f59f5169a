"""From the cells as they were given to cumulative amounts at the grains that are wanted."""

import numpy as np

from reserving.arrays import Array, Index, Mask, last_true
from reserving.data.calendar import Calendar
from reserving.errors import InputError

MOST_YEARS = 150


def axes(origin: Index, valuation: Index, last: int, length: int, step: int) -> tuple[Index, Index]:
    """Consecutive origins, and ages cut backwards from the last month, that hold these cells."""
    if last - origin.min() > MOST_YEARS * 12:
        raise InputError(
            f"The cells run from {origin.min() // 12} to {last // 12}, over the limit of "
            f"{MOST_YEARS} years. One of those years is probably mistyped."
        )
    youngest = (last - origin.min()) % step + 1
    oldest = (valuation + 1 - origin).max()
    return np.arange(origin.min(), origin.max() + 1, length), np.arange(youngest, oldest + 1, step)


def cumulate(
    increments: Array, origins: Index, ages: Index, last: int, branches: tuple[str, ...]
) -> Array:
    """Running totals. A cell left out, up to the last month, did not move."""
    seen = ~np.isnan(increments)
    valuations = origins[:, None] + ages - 1
    first = np.where(seen, valuations, valuations.max()).min(axis=(1, 2), keepdims=True)
    present = seen.any(axis=2, keepdims=True)
    length = np.diff(origins[:2]).sum()
    cut_off = (present & (origins[:, None] + 2 * length <= first) & (length > 0)).any(axis=(1, 2))
    if cut_off.any():
        raise InputError(
            f'Branch "{branches[np.argmax(cut_off)]}" lacks the early increments of its oldest '
            "origins, so their totals are unknown. Give cumulative amounts instead."
        )
    within = np.arange(len(ages)) <= last_true(np.asarray(seen.any(axis=1)))[:, None, None]
    return np.where(present & within & (valuations <= last), np.nancumsum(increments, 2), np.nan)


def coarsen(
    cubes: dict[str, Array],
    tables: dict[str, Array],
    origins: Index,
    ages: Index,
    last: int,
    step: int,
    calendar: Calendar,
) -> tuple[Index, Index]:
    """Add origins up into longer ones and keep their ages, in place. Returns the new axes.

    Past its branch's oldest age an origin stays as it was, while the later ones catch up.
    """
    parent = np.array([calendar.origin_of(origin) for origin in origins])
    oldest = np.minimum(origins + ages[-1] - 2 + calendar.development_months, last)
    new_origins, new_ages = axes(
        parent, oldest, last, calendar.origin_months, calendar.development_months
    )
    starts = np.searchsorted(parent, new_origins)
    own_age = parent[:, None] + new_ages - origins[:, None]
    place = (own_age - ages[0]) // step

    def add(values: Array, present: Mask) -> Array:
        totals = np.add.reduceat(np.where(present, values, 0.0), starts, axis=1)
        return np.where(np.logical_or.reduceat(present, starts, axis=1), totals, np.nan)

    to_come = parent[:, None] + new_ages - 1 > last
    present = {name: np.asarray(~np.isnan(cube).all(axis=2)) for name, cube in cubes.items()}
    for name, cube in cubes.items():
        final = last_true(np.asarray(~np.isnan(cube).all(axis=1))).clip(0)[:, None, None]
        cells = np.take_along_axis(cube, place.clip(0, final), axis=2)
        cells = np.where(own_age < 1, 0.0, np.where(to_come, np.nan, cells))
        cubes[name] = add(cells, present[name][..., None])
    written = np.logical_or.reduce(list(present.values()))
    for name, table in tables.items():
        tables[name] = add(table, written | ~np.isnan(table))
    return new_origins, new_ages
