"""Deciding, once for each column, how its dates are written."""

import re
from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from datetime import date

from extracts.errors import FeedError
from extracts.settings import Feed
from extracts.values.ages import parse_age
from extracts.values.dates import (
    CERTAIN,
    NUMBERED,
    Convention,
    Span,
    in_format,
    month_of,
    month_start,
    readings,
)
from extracts.values.months import spacing
from extracts.values.origins import years_before_n

ORDERS = {
    "dmy": ("day/month", "%d/%m/%Y"),
    "mdy": ("month/day", "%m/%d/%Y"),
    "ymd": ("year/month", "%y/%m/%d"),
    "fiscal": ("a fiscal year", ""),
}
Readings = Mapping[str, Mapping[str, Span]]
Locate = Callable[[str, Sequence[str]], tuple[str, str]]


def read_date_columns(
    columns: Mapping[str, Sequence[str]],
    feed: Feed,
    first_month: int | None,
    locate: Locate,
) -> dict[str, dict[str, Span]]:
    """The meaning of each distinct text that has one.

    A column whose own dates leave the order open takes it from the file's other date columns.
    `locate` names a column, and the first line on which it has any of some texts.
    """
    convention = Convention(feed.calendar == "jalali", first_month, feed.year_label)
    formats = feed.date_format if isinstance(feed.date_format, dict) else {}
    meanings, open_columns = {}, {}
    for name, texts in columns.items():
        if pattern := (
            feed.date_format if isinstance(feed.date_format, str) else formats.get(name)
        ):
            spans = {text: in_format(text, pattern, convention) for text in texts}
            meanings[name] = {text: span for text, span in spans.items() if span}
        else:
            open_columns[name] = {text: readings(text, convention) for text in texts}
    best = {name: _best_orders(found) for name, found in open_columns.items()}
    settled = {orders[0] for orders in best.values() if len(orders) == 1}
    for name, found in open_columns.items():
        orders = best[name]
        if len(shared := settled.intersection(orders)) == 1:
            orders = list(shared)
        doubtful = [text for text, each in found.items() if len({each.get(o) for o in orders}) > 1]
        if doubtful and len(orders) > 1:
            column, example = locate(name, doubtful)
            ways = " and ".join(ORDERS[order][0] for order in orders)
            patterns = " or ".join(f'"{ORDERS[order][1]}"' for order in orders if order != "fiscal")
            raise FeedError(
                f"{column}: every date fits both {ways} ({example}). Set date_format = {patterns} "
                f"{feed.where}."
            )
        spans = {t: each.get(CERTAIN) or each.get(orders[0]) for t, each in found.items()}
        meanings[name] = {text: span for text, span in spans.items() if span}
    if feed.kind == "triangles":
        for name in [name for name, spans in meanings.items() if not spans]:
            meanings[name] = _undated(name, columns[name], feed, convention, locate)
    return meanings


def _undated(
    name: str, texts: Sequence[str], feed: Feed, convention: Convention, locate: Locate
) -> dict[str, Span]:
    """Years that are counted back from N, or origins that are counted up."""
    back = {text: years for text in texts if (years := years_before_n(text)) is not None}
    if back and feed.reporting_year:
        # A fiscal year N is the one that ends in the reporting year, unless year_label says not.
        named = convention._replace(year_label=feed.year_label or "end")
        found = {t: readings(str(feed.reporting_year - n), named) for t, n in back.items()}
        return {text: each[CERTAIN] for text, each in found.items() if each}
    numbers = {text: max(back.values()) + 1 - years for text, years in back.items()}
    spans = _numbered(numbers or {t: n for t in texts if (n := parse_age(t)) is not None})
    if back and (name != "origin" or convention.first_month is not None or not spans):
        column, example = locate(name, list(back))
        raise FeedError(
            f"{column}: the years are counted back from N ({example}), and nothing says which year "
            f"that is. Set reporting_year, as in reporting_year = 2025, {feed.where}."
        )
    if name == "origin" and spans and convention.first_month is not None:
        column, example = locate(name, list(spans))
        raise FeedError(
            f"{column}: the origins are numbered ({example}), but a close or a year_end needs "
            "their dates. Write them as periods, such as 2024 or 2024Q3."
        )
    return spans if name == "origin" else {}


def _numbered(numbers: Mapping[str, int]) -> dict[str, Span]:
    """Origins that are only counted, one after another, as years that no real origin has."""
    run = sorted(set(numbers.values()))
    if len(run) < 2 or run[-1] - run[0] >= len(run) or run[-1] >= len(NUMBERED):
        return {}
    return {text: Span(date(NUMBERED[number], 1, 1), 12) for text, number in numbers.items()}


def _best_orders(found: Readings) -> list[str]:
    """The orders that fit the most texts. One stray text does not settle an order for the rest."""
    fits = Counter(order for each in found.values() for order in each if order != CERTAIN)
    most = max(fits.values(), default=0)
    if fits["fiscal"] and any(
        CERTAIN in each and each[CERTAIN].months == 1 for each in found.values()
    ):
        return ["ymd"]
    return [order for order in ORDERS if most and fits[order] == most] or [CERTAIN, CERTAIN]


def as_origins(spans: Mapping[str, Span], first_month: int | None) -> dict[str, Span]:
    """A triangle's origins as periods. Those given as days are as long as the gaps between them."""
    days = sorted({span.first for span in spans.values() if not span.months})
    if not days:
        return dict(spans)
    length = spacing({month_of(day) for day in days})
    if first_month is None:
        ends_a_month = Span(days[0].replace(day=1), 1).last == days[0]
        first_month = month_of(days[0]) + ends_a_month if ends_a_month or days[0].day == 1 else 0

    def period(month: int) -> Span:
        return Span(month_start(month - (month - first_month) % length), length)

    return {t: span if span.months else period(month_of(span.first)) for t, span in spans.items()}


def why_unreadable(text: str, feed: Feed, first_month: int | None) -> str:
    """The end of the sentence that begins with a text that is no date."""
    plain = readings(text, Convention(False, first_month))
    if not plain and first_month and readings(text, Convention(False, first_month, "end")):
        return 'could name a fiscal year by either end. Set year_label = "start" or "end"'
    if not plain and feed.calendar != "jalali" and readings(text, Convention(jalali=True)):
        return 'is not a date. Correct it or, if it is a Jalali one, set calendar = "jalali"'
    if "fiscal" in readings(text, Convention()) and first_month == 0:
        return 'is a fiscal year, but year_end is "12-31". Set year_end'
    if readings(text, Convention()):
        return "is not written like the column's other dates. Correct it, or set date_format"
    if re.match(r"1[6-8]\d\d\b", text) and feed.kind == "triangles":
        return "is before the limit of 1900, and a triangle holds 150 years at most. Correct it"
    return "is not a date from 1900 to 2199. Correct it, or set date_format"
