"""The labels across the top of a wide triangle and down its side, and which are its origins."""

import re
from collections.abc import Sequence
from datetime import timedelta
from functools import lru_cache
from itertools import pairwise

from extracts.errors import FeedError
from extracts.formats.cells import Row, cell_at, is_number
from extracts.kinds import tidy
from extracts.settings import Feed
from extracts.tables.columns import called, column_named, declared_unread
from extracts.values.ages import OLDEST, parse_age
from extracts.values.dates import EXCEL_EPOCH, Convention, looks_like_a_date, month_of, readings
from extracts.values.origins import is_prior, years_before_n

PER_ORIGIN = ("premium", "exposure")
# A factor's header names the two ages that it links.
LINK = re.compile(r"\d{1,3} ?(?:-+>?|–|:|/|to|→) ?(?:\d{1,3}|ult\w*\.?)", re.I)


def is_period(text: str) -> bool:
    """One of Excel's serial numbers counts only if it is a month's first or last day."""
    if re.fullmatch(r"[2-5][0-9]{4}", text):
        day = EXCEL_EPOCH + timedelta(days=int(text))
        return 1 in (day.day, (day + timedelta(days=1)).day)
    return looks_like_a_date(text) or years_before_n(text) is not None


def origin_named(header: Sequence[str]) -> list[int]:
    return [at for at, cell in enumerate(header) if column_named(cell, "triangles") == "origin"]


@lru_cache(maxsize=4096)
def is_label(text: str) -> bool:
    """Whether it could stand at the side of a triangle: as an origin, an age or a valuation."""
    return bool(text) and (is_period(text) or is_prior(text) or parse_age(text) is not None)


def runs_across(cells: Sequence[str]) -> list[list[int]]:
    """The places of the ages, dates or links over each of the tables that a row is the header of."""
    named = origin_named(cells)
    first = 0 if named else 1  # the rows' labels need a column
    for fits, in_order in (
        (lambda cell: parse_age(cell) is not None, _are_ages),
        (lambda cell: is_period(cell) or is_prior(cell), _are_together),
        (LINK.fullmatch, _are_together),
    ):
        runs: list[list[int]] = [[]]
        for at in (at for at, cell in enumerate(cells) if at >= first and cell and fits(cell)):
            again = runs[-1] and cells[at] == cells[runs[-1][0]]
            runs[-1:] = [runs[-1], [at]] if again else [[*runs[-1], at]]
        if len(runs[0]) > 1 and in_order(cells, runs[0]):
            before = [cell for cell in cells[: runs[0][0]] if cell]
            beside = _labels_amounts(before) and not (named and named[0] > runs[0][-1])
            links = [
                at for at, cell in enumerate(cells) if at > runs[-1][-1] and LINK.fullmatch(cell)
            ]
            return [] if beside else [run for run in (*runs, links) if len(run) > 1]
    return []


def _labels_amounts(first: list[str]) -> bool:
    """A row of amounts may look like a header, but has its own label first."""
    premium = len(first) == 1 and column_named(first[0], "triangles") in PER_ORIGIN
    return premium or any(is_label(cell) and cell.upper() != "N" for cell in first)


def is_regular(cells: Sequence[str], run: list[int]) -> bool:
    """Whether its ages, if it has any, are a usual step apart, as rising amounts are not."""
    ages = [age for at in run if (age := parse_age(cells[at])) is not None]
    return {later - earlier for earlier, later in pairwise(ages)} <= {1, 3, 6, 12}


def _are_ages(cells: Sequence[str], run: list[int]) -> bool:
    """Ages rise, or else are evenly spaced in some other order, as when they were sorted as text."""
    ages = [parse_age(cells[at]) or 0 for at in run]
    rising = sorted(set(ages))
    gaps = [later - earlier for earlier, later in pairwise(rising)]
    even = len(rising) == len(ages) > 2 and len(set(gaps[1:])) == 1
    return (ages == rising or even) and (rising[0] <= 12 or set(gaps) <= {3, 6, 12})


def _are_together(cells: Sequence[str], run: list[int]) -> bool:
    return sum(map(bool, cells[run[0] : run[-1] + 1])) == len(run)


def read_cells(header: Sequence[str | None], feed: Feed) -> list[str]:
    """With a blank for each that is declared unread."""
    cells = [tidy(cell or "") for cell in header]
    unread = declared_unread(cells, feed)
    return ["" if at in unread else cell for at, cell in enumerate(cells)]


def places_across(cells: Sequence[str]) -> list[int]:
    """Those of the first table, unless it is one of factors."""
    runs = runs_across(cells)
    return runs[0] if runs and not LINK.fullmatch(cells[runs[0][0]]) else []


def side_of(body: Sequence[Row], places: Sequence[int]) -> int | None:
    """The last of these columns that holds labels."""
    for at in reversed(places):
        texts = [text for _, row in body if (text := cell_at(row, at))]
        if 2 * sum(map(is_label, texts)) >= len(texts) > 0:
            return at
    return None


def transposed_side(top: dict[int, str], body: Sequence[Row], side: int) -> str | None:
    """If the origins are across the top, what is down the side: development or valuation."""
    across = {at: months for at, header in top.items() if (months := _months(header))}
    cells = [
        (cell_at(row, side), months)
        for _, row in body
        for at, months in across.items()
        if is_label(cell_at(row, side)) and _is_an_amount(cell_at(row, at))
    ]
    if len(across) + sum(map(is_prior, top.values())) < len(top) or not cells:
        return None
    if all(parse_age(label) is not None for label, _ in cells):
        # Numbered origins by valuation date make a staircase that runs the other way.
        oldest, newest = (
            sum(months == end(across.values(), key=min) for _, months in cells)
            for end in (min, max)
        )
        return "development" if oldest >= min(newest, 2) else None
    dated = [(down, months) for label, months in cells if (down := _months(label))]
    # Nothing is valued before its origin began, though an origin may be named by its last month.
    starts = sorted({months[0] for months in across.values()})
    length = min((later - earlier for earlier, later in pairwise(starts)), default=1)
    early_as_written = any(months[-1] < down[0] for down, months in dated)
    early_if_turned = any(
        down[-1] <= months[-1] - max(length, len(months)) for down, months in dated
    )
    return "valuation" if early_as_written and not early_if_turned else None


def _is_an_amount(text: str) -> bool:
    return is_number(text) and any(digit.isdecimal() and int(digit) for digit in text)


@lru_cache(maxsize=4096)
def _months(text: str) -> range:
    """Every month that a label could cover, however the file writes its dates."""
    if (back := years_before_n(text)) is not None:
        return range(-12 * back, 12 - 12 * back)
    spans = (readings(text, Convention()) or readings(text, Convention(jalali=True))).values()
    if not spans or not is_period(text):
        return range(0)
    return range(min(month_of(s.first) for s in spans), max(month_of(s.last) for s in spans) + 1)


def require_whole_run(where: str, headers: list[str], across: list[int], settled: set[int]) -> None:
    """A column of amounts among or beside the ages must not be passed over."""
    for at in range(max(across[0] - 1, 0), min(across[-1] + 2, len(headers))):
        suspect = at < across[-1] or re.match(r"\W*\d", headers[at])
        if suspect and at not in (*across, *settled):
            raise FeedError(
                f'{where}, column {at + 1}: "{headers[at]}" is not an age or a valuation date, like '
                f"the headers beside it, within the limit of {OLDEST // 12} years. Correct it, or set "
                f'unread = ["{called(headers, at)}"].'
            )
