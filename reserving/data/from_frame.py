"""From a long table of cells to the arrays of `Triangles`, refusing what would be misread."""

from datetime import date
from typing import Any

import numpy as np
import pandas as pd

from reserving.arrays import Array, Index, Mask, last_true, pick
from reserving.data.calendar import (
    GRAINS,
    MONTHS,
    Grain,
    OriginBasis,
    month_end,
    valuation_month,
)
from reserving.data.frame_columns import codes_of, numbers_in, refuse
from reserving.data.frame_dates import dated_rows, day_of, valid_calendar
from reserving.data.parts import parts_among
from reserving.data.regrouping import axes, coarsen, cumulate
from reserving.errors import InputError

MEASURES = ("paid", "incurred", "reported_count", "closed_count")
DEFAULT_BRANCH = "all"
MOST_CELLS = 50_000_000


def read_frame(
    frame: pd.DataFrame,
    as_of: date | str | None,
    origin_grain: Grain | None,
    development_grain: Grain | None,
    year_end: str | None,
    cumulative: bool,
    origin_basis: OriginBasis | None,
) -> dict[str, Any]:
    """The fields of `Triangles`."""
    numbers = _numbers(frame)
    branch, branches = _branches(frame)
    origin, valuation, native = dated_rows(frame, origin_grain, year_end)
    _refuse_ages_in_periods(branch, origin, valuation, native.origin_months)

    filled = np.logical_or.reduce([~np.isnan(numbers[name]) for name in MEASURES])
    last = (
        int(valuation[filled].max()) if as_of is None else valuation_month(day_of(as_of, "as_of"))
    )
    rows = valuation <= last
    if not (rows & filled).any():
        raise InputError(f"No cell is valued on or before {month_end(last)}. Check as_of.")
    gap = np.gcd.reduce(last - valuation[rows & filled], initial=native.origin_months)
    step = max(months for months in GRAINS if gap % months == 0)
    if development_grain in MONTHS and (valuation[rows & filled] == last).all():
        step = min(step, MONTHS[development_grain])  # one diagonal fits any grain
    rows &= (last - valuation) % step == 0
    origins, ages = axes(origin[rows], valuation[rows], last, native.origin_months, step)
    shape = (len(branches), len(origins), len(ages))
    if np.prod(shape) > MOST_CELLS:
        raise InputError(
            f"{shape[0]} branches by {shape[1]} origins by {shape[2]} ages is over the limit of "
            f"{MOST_CELLS:,} cells. Use a longer origin_grain or development_grain."
        )
    row = (origin - origins[0]) // native.origin_months
    cell = (branch, row, (valuation + 1 - origin - ages[0]) // step)
    cubes = {
        name: _place(frame, name, numbers[name], cell, rows, shape, repeats=cumulative)
        for name in (*MEASURES, "earned")
    }
    if not cumulative:
        cubes |= {name: cumulate(cubes[name], origins, ages, last, branches) for name in MEASURES}
    length = native.origin_months
    tables = {}
    for name in ("premium", "exposure"):
        table = _by_origin(numbers[name], cell, rows, shape)
        # A figure that later cells repeat covers their months too, of which only some had passed.
        later = ~rows & (origin == origins[-1]) & (numbers[name] == table[branch, -1])
        later &= origin_basis != "underwriting"
        covered = np.full(len(branches), last)
        np.maximum.at(covered, branch[later], valuation[later])
        table[:, -1] *= min(last + 1 - origins[-1], length) / np.minimum(
            covered + 1 - origins[-1], length
        )
        tables[name] = table

    calendar = valid_calendar(
        origin_grain=origin_grain or native.origin_grain,
        development_grain=development_grain or GRAINS[step],
        year_end=native.year_end,
        origin_basis=origin_basis or "accident",
    )
    if calendar.origin_months < length or calendar.development_months < step:
        raise InputError(
            f"The cells are by origin {native.origin_grain} and development {GRAINS[step]}, and "
            "cannot be split any finer. Change origin_grain or development_grain."
        )
    if (calendar.origin_months, calendar.development_months) != (length, step):
        origins, ages = coarsen(cubes, tables, origins, ages, last, step, calendar)
    return {
        "branches": branches,
        "calendar": calendar,
        "as_of": month_end(last),
        "origins": origins,
        "ages": ages,
        "layers": {name: part.gross for name, part in parts_among(branches).items()},
        **cubes,
        **tables,
    }


def _numbers(frame: pd.DataFrame) -> dict[str, Array]:
    if "origin" not in frame or not ("development" in frame or "valuation" in frame):
        raise InputError(
            'A triangle needs the columns "origin" and "development" (the age in months) or '
            f'"valuation". This one has: {", ".join(map(str, frame.columns))}.'
        )
    numbers = {
        name: numbers_in(frame, name) for name in (*MEASURES, "earned", "premium", "exposure")
    }
    if all(np.isnan(numbers[name]).all() for name in MEASURES):
        raise InputError('A triangle needs amounts in a column "paid" or "incurred".')
    return numbers


def _branches(frame: pd.DataFrame) -> tuple[Index, tuple[str, ...]]:
    if "branch" not in frame:
        return np.zeros(len(frame), np.intp), (DEFAULT_BRANCH,)
    codes, values = codes_of(frame, "branch")
    names, places = np.unique(np.array([str(value) for value in values]), return_inverse=True)
    return places[codes], tuple(names.tolist())


def _refuse_ages_in_periods(branch: Index, origin: Index, valuation: Index, length: int) -> None:
    """Ages 1, 2, 3 that count years would pass for months, and give a plausible wrong reserve."""
    origin, age = origin[branch == 0], (valuation + 1 - origin)[branch == 0]
    newest, before = age[origin == origin.max()], age[origin == origin.max() - length]
    close = len(before) and 0 < before.max() - newest.max() < length
    # Increments may be left out, and then the last diagonal shows nothing.
    within = origin.min() < origin.max() and (origin + (age - 1) * length <= origin.max()).all()
    if length > 1 and age.min() == 1 and (close or within):
        raise InputError(
            'Column "development" counts periods, but it must be the age in months: '
            f"{length}, {2 * length}, {3 * length} and so on for these origins."
        )


def _place(
    frame: pd.DataFrame,
    name: str,
    values: Array,
    cell: tuple[Index, ...],
    rows: Mask,
    shape: tuple[int, ...],
    repeats: bool,
) -> Array:
    """The values in their cells. A cumulative cell may be repeated, but only with one value."""
    cube = np.full(shape, np.nan)
    kept = np.flatnonzero(rows & ~np.isnan(values))
    flat = np.ravel_multi_index(tuple(axis[kept] for axis in cell), shape)
    cube.flat[flat] = values[kept]
    clash = cube.flat[flat] != values[kept] if repeats else pd.Index(flat).duplicated()
    if clash.any():
        problem = "is not the only value of its branch, origin and age. Keep one row for each"
        refuse(frame, np.arange(len(frame)) == kept[np.argmax(clash)], name, problem)
    return cube


def _by_origin(values: Array, cell: tuple[Index, ...], rows: Mask, shape: tuple[int, ...]) -> Array:
    """An origin's premium or exposure. Where its rows differ, the latest valuation's counts."""
    cube = np.full(shape, np.nan)
    kept = rows & ~np.isnan(values)
    cube[tuple(axis[kept] for axis in cell)] = values[kept]
    return pick(cube, last_true(~np.isnan(cube)))
