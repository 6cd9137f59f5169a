"""Regulators' forms: Schedule P's line numbers and leaders, and the codes of Solvency II's S.19.01."""

import re
from collections.abc import Sequence
from itertools import pairwise
from typing import Any

from extracts.formats.cells import Row, cell_at, is_number
from extracts.settings import Feed
from extracts.tables.titles import ACCIDENT, UNDERWRITING, says
from extracts.tables.wide import is_label, runs_across
from extracts.values.dates import Convention, readings
from extracts.values.origins import is_prior

Cells = list[str]
# The tables of S.19.01, by the code of their first column.
TABLES = {
    "C0010": "S.19.01 gross claims paid, non-cumulative",
    "C0200": "S.19.01 gross best estimate claims provisions",
    "C0400": "S.19.01 gross RBNS",
    "C0600": "S.19.01 reinsurance recoveries received, non-cumulative",
    "C0800": "S.19.01 reinsurance best estimate claims provisions",
    "C1000": "S.19.01 reinsurance RBNS",
    "C1200": "S.19.01 net claims paid, non-cumulative",
    "C1400": "S.19.01 net best estimate claims provisions",
    "C1600": "S.19.01 net RBNS",
}
PAID_TABLES = {TABLES[code] for code in ("C0010", "C0600", "C1200")}
CORNER = "years in which losses were incurred"
LAST_AGE = 15  # the two columns after it sum the rows up
YEAR_N = 25  # of each 20 rows, such as R0100 to R0290, the first is Prior and the 16th is N
SUM_OF_YEARS = re.compile(r"sum of (all )?years|summe der jahre|somme des ann", re.I)
# Columns that only repeat or sum up the cells beside them.
SUMMARY = re.compile(
    rf"{SUM_OF_YEARS.pattern}|in current year|im laufenden jahr|pour l.ann.e en cours|year end \(|"
    r"^(development )?(one|two)[ -]year( development)?$|claims closed with|^totals?$",
    re.I,
)
_LEADERS = re.compile(r"^(?:\.{2,}|…)[.…\s]*|(?:\.{2,}|…)[.…\s]*$")
_NUMBERED = re.compile(r"(\d{1,2})(?:\.\s*|\s+)((?:19|20)\d\d|prior|totals?)", re.I)
_DATE = re.compile(
    r"\d{4}-\d\d-\d\d|\d\d[./]\d\d[./]\d{4}|\d\d\w{0,2}\.? \w+ \d{4}|\w+ \d\d,? \d{4}"
)


def without_furniture(rows: Sequence[Row]) -> list[tuple[int, Cells]]:
    """The rows as they would be in a plain triangle."""
    grid = [[_without_leaders((cell or "").strip()) for cell in row] for _, row in rows]
    _drop_line_numbers(grid)
    _drop_column_of_line_numbers(grid)
    first_column = None
    for before, row in pairwise([[], *grid]):
        first_column = _name_columns(row, before) or first_column
        if first_column:
            _name_row(row, first_column)
        _name_first_age(row)
        _name_origin_basis(row)
    return [(line, row) for (line, _), row in zip(rows, grid, strict=True) if any(row)]


def _without_leaders(cell: str) -> str:
    """A name that ends in dots keeps them."""
    if ".." not in cell and "…" not in cell:
        return cell
    bare = _LEADERS.sub("", cell).strip()
    known = is_number(bare) or is_label(bare) or _NUMBERED.fullmatch(bare)
    return bare if known or re.fullmatch(r"(?i)x*|totals?", bare) else cell


def _drop_line_numbers(grid: list[Cells]) -> None:
    """In "2. 2016" and "3. 2017" they rise with the years, as months would not."""
    found = [
        (row, at, match)
        for row in grid
        for at, cell in enumerate(row)
        if (match := _NUMBERED.fullmatch(cell))
    ]
    years = [(int(match[1]), int(match[2])) for *_, match in found if match[2].isdecimal()]
    in_step = sum((c - a, d - b) == (1, 1) for (a, b), (c, d) in pairwise(years))
    for row, at, match in found:
        if 2 * in_step >= len(years) or not match[2].isdecimal():
            row[at] = match[2]


def _drop_column_of_line_numbers(grid: list[Cells]) -> None:
    """It begins with Prior on line 1. Its header, "Line", would be taken for the branch."""
    for row, following in pairwise(grid):
        numbers = [cell_at(each, 0).rstrip(".") for each in (row, following)]
        if numbers == ["1", "2"] and is_prior(cell_at(row, 1)):
            for each in grid:
                each[:1] = [
                    re.sub(r"(?i)^(\d\d?\.?|line( no\.?| number)?)$", "", c) for c in each[:1]
                ]
            return


def _name_columns(row: Cells, before: Cells) -> int | None:
    """A row of column codes becomes its table's title, and its header if it has none above it."""
    codes = {at: int(cell[1:]) for at, cell in enumerate(row) if re.fullmatch(r"C\d{3}0", cell)}
    first = min(codes, default=0)
    if len(codes) < 2 or not first or row[first] not in TABLES:
        return None
    title, header = TABLES[row[first]], before if runs_across(before) else row
    for at, code in codes.items():
        age = (code - codes[first]) // 10
        summary = "Sum of years" if age == LAST_AGE + 2 else "In current year"
        row[at] = ""
        header += [""] * (at + 1 - len(header))
        header[at] = header[at] or (str(age) if age <= LAST_AGE else summary)
    row[0] = title
    return first


def _name_row(row: Cells, first_column: int) -> None:
    """A row's code stands for its origin, unless that is written beside it."""
    for at, cell in enumerate(row):
        if re.fullmatch(r"R0\d\d0", cell):
            row[at] = ""
            back = (YEAR_N - int(cell[1:4])) % 20
            if at < first_column and not any(map(is_label, row[:first_column])):
                row[at] = (
                    f"N-{back}" if back < LAST_AGE else "Prior" if back == LAST_AGE else "Total"
                )


def _name_first_age(row: Cells) -> None:
    """Before "AY+1", "AY" is an age."""
    for at in range(1, len(row) - 1):
        if row[at].isalpha() and row[at + 1].replace(" ", "") == f"{row[at]}+1":
            row[at] += "+0"


def _name_origin_basis(row: Cells) -> None:
    """S.19.01 asks "Accident year / Underwriting year", and has the answer, or 1 or 2, after it."""
    for at, cell in enumerate(row[:-1]):
        asks = "/" in cell and says(ACCIDENT, cell) and says(UNDERWRITING, cell)
        if asks or cell == "Z0020":
            answer = [each for each in row[at + 1 :] if each and not re.fullmatch(r"Z\d{4}", each)]
            if len(answer) == 1 or (answer and "Z0020" in row):
                named = {"1": "Accident year", "2": "Underwriting year"}.get(answer[0], answer[0])
                row[:] = [named]
            return


def name_corner(above: list[Cells], header: Cells, side: int) -> None:
    """Schedule P's header of the origins takes several lines, of which the last is "Incurred"."""
    for at in range(side + 1):
        column = [row for row in (*above, header) if cell_at(row, at)]
        if re.search(rf"(?i){CORNER}$", " ".join(" ".join(row[at].split()) for row in column)):
            for row in column:
                row[at] *= not set(row[at].lower().split()) <= set(CORNER.split())
            header[side] = "Accident year"


def warnings(titles: Sequence[str]) -> list[str]:
    part_2 = any(re.search(r"(?i)schedule p\W+part 2", title) for title in titles)
    return ["Schedule P's Part 2 has bulk and IBNR reserves in its incurred amounts"] * part_2


def implied_settings(titles: Sequence[str], headers: Sequence[str], feed: Feed) -> dict[str, Any]:
    """The keys that the form itself settles. Those of the feed come first."""
    summaries = [f"column {at + 1}" for at, header in enumerate(headers) if SUMMARY.search(header)]
    implied: dict[str, Any] = {"unread": [*feed.unread, *summaries]}
    adds_up = PAID_TABLES.intersection(titles) or any(map(SUM_OF_YEARS.search, headers))
    if adds_up and feed.cumulative is None:
        implied["cumulative"] = False
    days = [
        span.last
        for title in titles
        for text in _DATE.findall(title)
        for span in readings(text, Convention()).values()
    ]
    year_ends = {day.year for day in days if (day.month, day.day) == (12, 31)}
    if len(year_ends) == 1 and not feed.reporting_year:
        implied["reporting_year"] = min(year_ends)
    return implied
