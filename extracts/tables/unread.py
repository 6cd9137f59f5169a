"""Columns that no setting reads, judged by their values: is anything in them needed?"""

from collections.abc import Iterator
from typing import NamedTuple

from extracts.kinds import tidy
from extracts.load_warnings import (
    ONE_CURRENCY,
    OTHER_ORIGIN,
    PROPOSAL,
    QUOTED_IN,
    LoadWarning,
    as_toml,
)
from extracts.tables.columns import called, column_named, declared_unread, resembled
from extracts.tables.fields import Fields
from extracts.tables.layout import Layout
from extracts.tables.titles import says_underwriting
from extracts.values.vocabulary import (
    COMPANY_HEADER,
    CURRENCY_CODES,
    CURRENCY_HEADER,
    ORDINARY_HEADER,
    currency_of,
)

OPENING = 20_000  # the rows that show whether a column is worth reading to its end
FEW = 200  # the most values that a column of codes has


class Column(NamedTuple):
    header: str
    name: str  # as a setting would call it
    cell: str
    texts: list[str]  # every one if they are few, and else some

    @property
    def few(self) -> bool:
        return len(self.texts) <= FEW


def survey(fields: Fields, layout: Layout) -> list[Column]:
    """Those that have anything in the view `kept`, and are neither read nor declared unread."""
    feed, headers = fields.feed, layout.headers
    settled = fields.places | declared_unread(headers, feed)
    refused = {name for name, given in feed.columns.items() if not given}
    if {"paid", "incurred"} <= set(fields.all):
        refused.add("case_reserve")  # it is their difference
    found = []
    for at, header in enumerate(headers):
        if at in settled or column_named(header, feed.kind) in refused:
            continue
        if resembled(header, feed.kind, refused):
            continue
        texts = _texts(fields, f"c{at}", f"line <= {layout.line + OPENING}")
        if len(texts) <= FEW:
            texts = _texts(fields, f"c{at}", "true")
        if texts:
            found.append(Column(header, called(headers, at), f"c{at}", texts))
    return found


def _texts(fields: Fields, cell: str, rows: str) -> list[str]:
    """In an order that is the same on every run, and spreads over all of them."""
    query = f"""FROM (SELECT DISTINCT {cell} AS text FROM kept WHERE {rows} AND {cell} NOT NULL)
        ORDER BY hash(text) LIMIT {5 * FEW}"""
    nothing = {"", "-", "null", "\\n", "nan", "n/a", *(text.lower() for text in fields.feed.empty)}
    found = fields.connection.execute(query).fetchall()
    return sorted(text for (text,) in found if tidy(text).lower() not in nothing)


def first_line(fields: Fields, cell: str, texts: list[str]) -> int | None:
    query = f"SELECT min(line) FROM kept WHERE {cell} IN (SELECT unnest($1))"
    line: int | None = fields.connection.execute(query, [texts]).fetchall()[0][0]
    return line


def or_unread(fields: Fields, *columns: Column, blocks: bool = True) -> str:
    """The end of a message that has said how to read some columns."""
    unread = as_toml([*fields.feed.unread, *(column.name for column in columns)])
    where = fields.feed.where if blocks else fields.feed.where_once_loaded
    return f"{where}; or, to leave unread, unread = {unread}"


def currency_warnings(fields: Fields, columns: list[Column]) -> Iterator[LoadWarning]:
    """Several currencies block. A single one is recorded, since another file's may differ."""
    feed = fields.feed
    if "currency" in feed.columns or (
        "currency" in fields.all and "currency" not in feed.constants
    ):
        return
    for column in (column for column in columns if column.few):
        codes = currencies_in(column)
        stated = currency_of(feed.constants.get("currency", ""))
        distinct = sorted({*codes.values(), *([stated] if codes and stated else [])})
        if len(distinct) > 1:
            detail = (
                f'column "{column.name}" is not read, but shows that amounts are in '
                f"{' and '.join(distinct[:6])}. Set columns = {{ currency = {as_toml(column.name)} }} "
                f"and rates {or_unread(fields, column)}"
            )
            yield LoadWarning("unread_codes", first_line(fields, column.cell, list(codes)), detail)
        elif distinct and not stated and distinct[0] in CURRENCY_CODES - {"ALL"}:
            detail = (
                f'column "{column.name}" is not read, but has {distinct[0]}, and the books have '
                f"another currency too. Set columns = {{ currency = {as_toml(column.name)} }} and "
                f"rates {or_unread(fields, column)}"
            )
            yield LoadWarning(ONE_CURRENCY, None, detail, distinct[0])


def quotation_warnings(fields: Fields, columns: list[Column]) -> Iterator[LoadWarning]:
    """A rate must be for one unit of its currency, in the close's own."""
    for column in (column for column in columns if column.few):
        texts, codes = {text.strip() for text in column.texts}, set(currencies_in(column).values())
        if texts - {"1"} and texts <= {"1", "10", "100", "1000", "10000"}:
            detail = (
                f'column "{column.name}" shows rates for more than one unit. Send them for one '
            )
            yield LoadWarning("unread_codes", None, detail + or_unread(fields, column))
        for code in sorted(codes):
            detail = (
                f'column "{column.name}" shows rates in {code}. Send them in the close\'s currency '
            )
            yield LoadWarning(QUOTED_IN, None, detail + or_unread(fields, column), code)


def origin_warnings(fields: Fields, layout: Layout, columns: list[Column]) -> Iterator[LoadWarning]:
    """Underwriting periods, left unread beside the dates that origins are taken from."""
    origin = fields.all.get("origin") or fields.all.get("accident_date")
    if not origin or layout.underwriting:
        return
    for column in (column for column in columns if says_underwriting(column.header)):
        detail = (
            f'origins are underwriting periods, but come from "{origin.header}", and column '
            f'"{column.name}" is not read. Set columns = {{ {origin.name} = '
            f"{as_toml(column.name)} }} {or_unread(fields, column)}"
        )
        yield LoadWarning(OTHER_ORIGIN, None, detail)


def currencies_in(column: Column) -> dict[str, str]:
    """What each text stands for, if this is a column of currencies."""
    codes = {text: currency_of(tidy(text)) for text in column.texts}
    known = {text: code for text, code in codes.items() if code}
    is_amounts = any(mark in text and text[-1].isdecimal() for text in codes for mark in ".,")
    named = column.header in CURRENCY_HEADER and column.header not in ORDINARY_HEADER
    if named and not is_amounts and len(codes) < 30:
        short = {text: tidy(text).upper() for text in codes if len(tidy(text)) < 4}
        return short | known
    if len(known) < 2 and all(text.strip().isdecimal() for text in known):
        return {}
    return known if len(known) > 0.6 * len(codes) else {}


def branch_warnings(fields: Fields, layout: Layout, columns: list[Column]) -> Iterator[LoadWarning]:
    """A column that tells apart a triangle's repeated cells blocks. One of companies is proposed."""
    branch = fields.all.get("branch") if "branch" in layout.places else None
    own = [part.header for part in branch.parts or [branch]] if branch else []
    candidates = [column for column in columns if len(column.texts) > 1]
    # Names before codes, and then the fewest values.
    candidates.sort(key=lambda column: (column.texts[0].strip().isdecimal(), len(column.texts)))

    def setting(column: Column) -> str:
        return f"columns = {{ branch = {as_toml([column.name, *own] if own else column.name)} }}"

    if fields.feed.kind == "triangles" and (column := _telling_apart(fields, layout, candidates)):
        detail = (
            f'column "{column.name}" is not read, but is all that tells apart rows of one branch, '
            f"origin and age. Set {setting(column)} {fields.feed.where}"
        )
        yield LoadWarning("unread_codes", None, detail)
    elif companies := [each for each in candidates if each.few and each.header in COMPANY_HEADER]:
        detail = f'To keep each of "{companies[0].name}" apart, set {setting(companies[0])}'
        yield LoadWarning(PROPOSAL, None, detail)


def _telling_apart(fields: Fields, layout: Layout, columns: list[Column]) -> Column | None:
    keys = [each.cell for each in fields.all.values() if each.type not in ("money", "number")]
    # Paid and incurred may be on rows of their own, which then repeat no cell.
    amount = next((e.blank for e in fields.of_type("money") if not layout.across), "false")

    def counts(*cells: str) -> tuple[int, int, int]:
        query = f"""SELECT count(*), count(DISTINCT row({", ".join([*keys, *cells])})),
            count(DISTINCT {cells[0] if cells else 1}) FROM kept WHERE NOT ({amount})"""
        rows, different, values = fields.connection.execute(query).fetchall()[0]
        return rows, different, values

    if not columns or (whole := counts())[0] == whole[1]:
        return None
    fitting = [(column, *counts(column.cell)) for column in columns]
    return next((column for column, rows, keyed, values in fitting if values < keyed == rows), None)


def unmapped_branches(fields: Fields) -> Iterator[LoadWarning]:
    branch, codes = fields.all.get("branch"), fields.feed.branches
    if not branch or not codes or "branch" in fields.feed.constants:
        return
    lacking = [text for text, name in branch.labels.items() if name and name not in codes.values()]
    query = f"""SELECT min(line), {branch.cell} AS text FROM kept WHERE text IN (SELECT unnest($1))
        GROUP BY text ORDER BY 1"""
    if lacking and (found := fields.connection.execute(query, [lacking]).fetchall()):
        names = list(dict.fromkeys(f'"{branch.labels[text]}"' for _, text in found))
        more = f" and {len(names) - 10:,} more" if len(names) > 10 else ""
        detail = f"branches does not list {', '.join(names[:10])}{more}, kept as written"
        yield LoadWarning("unmapped_branch", found[0][0], detail)
