"""From a long table of cells to the arrays of `Triangles`, refusing what would be misread."""

import re
from datetime import date
from typing import Any, NoReturn

import numpy as np
import pandas as pd
from pydantic import ValidationError

from reserving.arrays import Array, Index, Mask, last_true, pick
from reserving.data.calendar import (
    GRAINS,
    MONTHS,
    NUMBERED,
    Calendar,
    Grain,
    OriginBasis,
    month_end,
    month_of,
    parse_label,
    valuation_month,
    year_end_before,
)
from reserving.data.regrouping import MOST_YEARS, axes, coarsen, cumulate
from reserving.errors import InputError

MEASURES = ("paid", "incurred", "reported_count", "closed_count")
LAYER_PARTS = ("ceded", "net", "attritional", "large")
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
    frame = _with_valuations_named(frame)
    branch, branches = _branches(frame)
    wanted = _calendar(origin_grain=origin_grain or "year", year_end=year_end or "12-31")
    origin, native = _origins(frame, wanted, origin_grain is not None, year_end is not None)
    valuation = _valuations(frame, origin)
    if native.origin_grain == "month" and origin_grain != "month":
        valuation, native = _whole_periods(frame, origin, valuation, native, year_end is not None)
    _refuse_ages_in_periods(branch, origin, valuation, native.origin_months)

    filled = np.logical_or.reduce([~np.isnan(numbers[name]) for name in MEASURES])
    last = int(valuation[filled].max()) if as_of is None else valuation_month(_day(as_of, "as_of"))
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

    calendar = _calendar(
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
    layers = {f"{gross}/{part}": gross for gross in branches for part in LAYER_PARTS}
    return {
        "branches": branches,
        "calendar": calendar,
        "as_of": month_end(last),
        "origins": origins,
        "ages": ages,
        "layers": {name: layers[name] for name in branches if name in layers},
        **cubes,
        **tables,
    }


def _refuse(frame: pd.DataFrame, rows: Mask, column: str, problem: str) -> NoReturn:
    row = int(np.argmax(rows))
    value = frame[column].iloc[row]
    shown = "an empty cell" if pd.isna(value) else f'"{value}"'
    raise InputError(f'Row {frame.index[row]}, column "{column}": {shown} {problem}.')


def _calendar(**settings: Any) -> Calendar:
    try:
        return Calendar(**settings)
    except ValidationError as error:
        first = error.errors()[0]
        message = first["msg"].removeprefix("Value error, ")
        raise InputError(f"{': '.join([*map(str, first['loc']), message])}.") from None


def _day(value: object, what: str) -> date:
    if isinstance(value, date):
        return value
    try:
        return date.fromisoformat(str(value) if len(str(value)) == 10 else "")
    except ValueError:
        raise InputError(f'{what}: "{value}" is not a date. Write it as 2025-12-31.') from None


def _column(frame: pd.DataFrame, name: str) -> Array:
    if name not in frame:
        return np.full(len(frame), np.nan)
    column = frame[name]
    if pd.api.types.is_numeric_dtype(column):
        values = column.to_numpy(float, na_value=np.nan)
        unreadable = np.isinf(values)
    else:
        values = pd.to_numeric(column, errors="coerce").to_numpy(float, na_value=np.nan)
        unreadable = ~np.isfinite(values) & column.notna().to_numpy()
    if unreadable.any():
        _refuse(frame, unreadable, name, "is not a number. Correct it, or leave it empty")
    return values


def _numbers(frame: pd.DataFrame) -> dict[str, Array]:
    if "origin" not in frame or not ("development" in frame or "valuation" in frame):
        raise InputError(
            'A triangle needs the columns "origin" and "development" (the age in months) or '
            f'"valuation". This one has: {", ".join(map(str, frame.columns))}.'
        )
    numbers = {name: _column(frame, name) for name in (*MEASURES, "earned", "premium", "exposure")}
    if all(np.isnan(numbers[name]).all() for name in MEASURES):
        raise InputError('A triangle needs amounts in a column "paid" or "incurred".')
    return numbers


def _with_valuations_named(frame: pd.DataFrame) -> pd.DataFrame:
    """Some tables have the valuation's year or date under "development"."""
    if "valuation" in frame:
        return frame
    first = _text(next(iter(frame["development"].dropna()), ""))
    dated = re.match(r"(19|2[01])\d\d($|[-/QH])", first)
    return frame.rename(columns={"development": "valuation"}) if dated else frame


def _codes(frame: pd.DataFrame, name: str) -> tuple[Index, list[Any]]:
    codes, values = pd.factorize(frame[name])
    if (codes < 0).any():
        _refuse(frame, codes < 0, name, "is not allowed here. Fill it in")
    return codes, values.tolist()


def _branches(frame: pd.DataFrame) -> tuple[Index, tuple[str, ...]]:
    if "branch" not in frame:
        return np.zeros(len(frame), np.intp), (DEFAULT_BRANCH,)
    codes, values = _codes(frame, "branch")
    names, places = np.unique(np.array([str(value) for value in values]), return_inverse=True)
    return places[codes], tuple(names.tolist())


def _text(value: object) -> str:
    """A period's name, from whatever type pandas gave it."""
    return str(int(value)) if isinstance(value, float) and value.is_integer() else str(value)


def _origins(
    frame: pd.DataFrame, wanted: Calendar, grain_given: bool, year_end_given: bool
) -> tuple[Index, Calendar]:
    """Each row's first month of origin, and the calendar that the origins are written in."""
    codes, values = _codes(frame, "origin")
    year_start = wanted.first_month if year_end_given else None
    periods = [parse_label(_text(value), year_start) for value in values]
    numbered = np.array([period is not None and period[0] // 12 in NUMBERED for period in periods])
    if numbered.any() and not numbered.all():
        _refuse(frame, numbered[codes], "origin", "is a number among periods. Correct it")
    if not any(periods):
        days = [_origin_day(frame, codes == place, value) for place, value in enumerate(values)]
        months = np.array([month_of(day) for day in days])
        length = wanted.origin_months if grain_given else _longest(months - months[0])
        year_end = wanted.year_end
        if not year_end_given and not grain_given:
            start = months[0] + (days[0].day == month_end(months[0]).day)
            year_end = year_end_before(start % length)
        calendar = Calendar(origin_grain=GRAINS[length], year_end=year_end)
        return np.array([calendar.origin_of(month) for month in months])[codes], calendar

    first, length = next(period for period in periods if period)
    year_end = wanted.year_end if year_end_given else year_end_before(first % length)
    calendar = Calendar(origin_grain=GRAINS[length], year_end=year_end)
    for place, period in enumerate(periods):
        if period is None or period != (calendar.origin_of(period[0]), length):
            problem = f"is not a {GRAINS[length]} of a year that ends on {year_end}"
            _refuse(frame, codes == place, "origin", f"{problem}. Correct it, or set year_end")
    if "development" not in frame and "/" in str(values[0])[-3:] and not year_end_given:
        raise InputError(f'Origin "{values[0]}" is a fiscal year. Set year_end, as in "06-30".')
    return np.array([period[0] for period in periods if period])[codes], calendar


def _whole_periods(
    frame: pd.DataFrame, origin: Index, valuation: Index, months: Calendar, year_end_given: bool
) -> tuple[Index, Calendar]:
    """Months 3, 6 or 12 apart name the periods that begin with them, and so may their valuations."""
    first, length = int(origin.min()), _longest(origin - origin.min())
    if length == 1 or first == origin.max():
        return valuation, months
    year_end = months.year_end if year_end_given or first % 3 else year_end_before(first % length)
    calendar = Calendar(origin_grain=GRAINS[length], year_end=year_end)
    if calendar.origin_of(first) != first:
        problem = (
            f"is one of months {length} apart, but begins no {GRAINS[length]} of a year that ends "
            f"on {year_end}. Name each by its first month, or set year_end, or origin_grain"
        )
        _refuse(frame, origin == first, "origin", problem)
    by_month = "development" not in frame and len(_text(frame["valuation"].iloc[0])) == 7
    if by_month and (step := min(_longest(valuation - first), length)) > 1:
        valuation = valuation + step - 1
    return valuation, calendar


def _longest(gaps: Index) -> int:
    """The longest period that divides all these numbers of months."""
    gap = np.gcd.reduce(gaps, initial=12)
    return max(months for months in GRAINS if gap % months == 0)


def _origin_day(frame: pd.DataFrame, rows: Mask, value: object) -> date:
    try:
        return _day(value, "origin")
    except InputError:
        _refuse(frame, rows, "origin", "is not a period such as 2024, 2024Q3 or 2024-03, or a date")


def _valuations(frame: pd.DataFrame, origin: Index) -> Index:
    """The month that each row closes."""
    if "development" in frame and ("valuation" not in frame or frame["development"].notna().any()):
        age = _column(frame, "development")
        wrong = ~((age >= 1) & (age <= MOST_YEARS * 12) & (age == np.round(age)))
        if wrong.any():
            problem = f"is not an age in whole months, such as 12 or 24, within {MOST_YEARS} years"
            _refuse(frame, wrong, "development", problem)
        return origin + age.astype(np.intp) - 1
    codes, values = _codes(frame, "valuation")
    months = []
    for value in values:
        period = parse_label(_text(value), None)
        months.append(sum(period) - 1 if period else valuation_month(_day(value, "valuation")))
    valuation = np.array(months)[codes]
    if (valuation < origin).any():
        _refuse(frame, valuation < origin, "valuation", "is before its origin. Correct either")
    return valuation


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
        _refuse(frame, np.arange(len(frame)) == kept[np.argmax(clash)], name, problem)
    return cube


def _by_origin(values: Array, cell: tuple[Index, ...], rows: Mask, shape: tuple[int, ...]) -> Array:
    """An origin's premium or exposure. Where its rows differ, the latest valuation's counts."""
    cube = np.full(shape, np.nan)
    kept = rows & ~np.isnan(values)
    cube[tuple(axis[kept] for axis in cell)] = values[kept]
    return pick(cube, last_true(~np.isnan(cube)))
