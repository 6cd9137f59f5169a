"""The origins and valuations of a table of cells, as months."""

import re
from datetime import date
from typing import Any

import numpy as np
import pandas as pd
from pydantic import ValidationError

from reserving.arrays import Index, Mask
from reserving.data.calendar import (
    GRAINS,
    NUMBERED,
    Calendar,
    Grain,
    month_end,
    month_of,
    parse_label,
    valuation_month,
    year_end_before,
)
from reserving.data.frame_columns import codes_of, numbers_in, refuse
from reserving.data.regrouping import MOST_YEARS
from reserving.errors import InputError


def dated_rows(
    frame: pd.DataFrame, origin_grain: Grain | None, year_end: str | None
) -> tuple[Index, Index, Calendar]:
    """Each row's first month of origin and month of valuation, and the calendar as written."""
    frame = _with_valuations_named(frame)
    wanted = valid_calendar(origin_grain=origin_grain or "year", year_end=year_end or "12-31")
    origin, native = _origins(frame, wanted, origin_grain is not None, year_end is not None)
    valuation = _valuations(frame, origin)
    if native.origin_grain == "month" and origin_grain != "month":
        valuation, native = _whole_periods(frame, origin, valuation, native, year_end is not None)
    return origin, valuation, native


def valid_calendar(**settings: Any) -> Calendar:
    try:
        return Calendar(**settings)
    except ValidationError as error:
        first = error.errors()[0]
        message = first["msg"].removeprefix("Value error, ")
        raise InputError(f"{': '.join([*map(str, first['loc']), message])}.") from None


def day_of(value: object, what: str) -> date:
    if isinstance(value, date):
        return value
    try:
        return date.fromisoformat(str(value) if len(str(value)) == 10 else "")
    except ValueError:
        raise InputError(f'{what}: "{value}" is not a date. Write it as 2025-12-31.') from None


def _with_valuations_named(frame: pd.DataFrame) -> pd.DataFrame:
    """Some tables have the valuation's year or date under "development"."""
    if "valuation" in frame:
        return frame
    first = _text(next(iter(frame["development"].dropna()), ""))
    dated = re.match(r"(19|2[01])\d\d($|[-/QH])", first)
    return frame.rename(columns={"development": "valuation"}) if dated else frame


def _text(value: object) -> str:
    """A period's name, from whatever type pandas gave it."""
    return str(int(value)) if isinstance(value, float) and value.is_integer() else str(value)


def _origins(
    frame: pd.DataFrame, wanted: Calendar, grain_given: bool, year_end_given: bool
) -> tuple[Index, Calendar]:
    """Each row's first month of origin, and the calendar that the origins are written in."""
    codes, values = codes_of(frame, "origin")
    year_start = wanted.first_month if year_end_given else None
    periods = [parse_label(_text(value), year_start) for value in values]
    numbered = np.array([period is not None and period[0] // 12 in NUMBERED for period in periods])
    if numbered.any() and not numbered.all():
        refuse(frame, numbered[codes], "origin", "is a number among periods. Correct it")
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
            refuse(frame, codes == place, "origin", f"{problem}. Correct it, or set year_end")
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
        refuse(frame, origin == first, "origin", problem)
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
        return day_of(value, "origin")
    except InputError:
        refuse(frame, rows, "origin", "is not a period such as 2024, 2024Q3 or 2024-03, or a date")


def _valuations(frame: pd.DataFrame, origin: Index) -> Index:
    """The month that each row closes."""
    if "development" in frame and ("valuation" not in frame or frame["development"].notna().any()):
        age = numbers_in(frame, "development")
        wrong = ~((age >= 1) & (age <= MOST_YEARS * 12) & (age == np.round(age)))
        if wrong.any():
            problem = f"is not an age in whole months, such as 12 or 24, within {MOST_YEARS} years"
            refuse(frame, wrong, "development", problem)
        return origin + age.astype(np.intp) - 1
    codes, values = codes_of(frame, "valuation")
    months = []
    for value in values:
        period = parse_label(_text(value), None)
        months.append(sum(period) - 1 if period else valuation_month(day_of(value, "valuation")))
    valuation = np.array(months)[codes]
    if (valuation < origin).any():
        refuse(frame, valuation < origin, "valuation", "is before its origin. Correct either")
    return valuation
