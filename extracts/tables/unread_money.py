"""Unread columns of money, told from ids, codes and dates, and named with their totals."""

import re
from collections.abc import Iterator
from decimal import Decimal

from extracts.doubts import Doubt, as_toml
from extracts.kinds import columns_of
from extracts.tables.fields import Fields
from extracts.tables.unread import Column, or_unread
from extracts.values import numbers
from extracts.values.vocabulary import ID_HEADER, MONEY_HEADER, NOT_MONEY, folded, movement_of

_SPAN = re.compile(r"(year |month )?to date|(this|last|prior|current|in) (year|month)")


def money_totals(fields: Fields, columns: list[Column]) -> list[tuple[Column, Decimal]]:
    found = []
    for column in columns:
        if not any(map(str.isdecimal, "".join(column.texts))):
            continue
        mark = _decimal_mark(fields, column)
        value = numbers.number_sql(column.cell, mark, False, "DECIMAL(18, 4)", [])
        sample = fields.connection.execute(
            f"""SELECT trim({column.cell}), CAST({value} AS DOUBLE)
                FROM (SELECT unnest($1) AS {column.cell})""",
            [column.texts],
        ).fetchall()
        amounts = {text: number for text, number in sample if number is not None}
        if len(amounts) >= 0.7 * len(sample) and _is_money(column.header, amounts):
            quick = f"try_cast({column.cell} AS DECIMAL(18, 4)), " if mark == "." else ""
            query = f"SELECT sum(coalesce({quick}{value})) FROM kept WHERE {column.cell} NOT NULL"
            found.append((column, fields.connection.execute(query).fetchall()[0][0]))
    return found


def _decimal_mark(fields: Fields, column: Column) -> str:
    shown = [
        found[1] for t in column.texts if (found := re.search(r"([.,])(\d\d?|\d{4,}|\d+e0)\D*$", t))
    ]
    return max(".,", key=shown.count) if shown else fields.mark or "."


def _is_money(header: str, amounts: dict[str, float]) -> bool:
    """By the header if it is plain, and else by how the numbers are written."""
    values = set(amounts.values())
    largest = max(map(abs, values))
    says_money = header in MONEY_HEADER or movement_of(header) is not None
    says_not = _SPAN.sub("", folded(header)) in NOT_MONEY
    if says_money != says_not:
        return says_money and bool(values - {0, 1})
    if any(re.search(r"[^\d\s.,'()eE+-]", text) for text in amounts):
        return True  # a currency's sign
    if largest < 10 or any(re.match(r"[+]|0\d", text) for text in amounts):
        return False
    if any(value < -1 or value % 1 for value in values):
        return largest > 180 or all(round(value, 3) == value for value in values)  # not degrees
    # Of whole numbers, ids and postcodes have one length or run on, and codes and ages are small.
    lengths = {len(str(int(value))) for value in values}
    is_code = len(lengths) == 1 and (largest > 999 or any(value % 10 for value in values))
    runs_on = len(values) > 0.9 * (largest - min(values))
    return largest > 120 and not (says_not or is_code or runs_on or header in ID_HEADER)


def money_doubts(fields: Fields, totals: list[tuple[Column, Decimal]]) -> Iterator[Doubt]:
    """One for them all, so that one sentence names each."""
    if totals:
        named = " and ".join(f'"{column.name}" (total {total:,.2f})' for column, total in totals)
        proposed = _proposed(fields, totals)
        setting = f"columns = {{ {proposed} }}" if proposed else "columns"
        detail = f"the money in {named} is not read. To count it, set {setting} "
        yield Doubt("unread_money", None, detail + or_unread(fields, *(c for c, _ in totals)))


def _proposed(fields: Fields, totals: list[tuple[Column, Decimal]]) -> str:
    """Where the columns would go, by their headers: fees and recoveries in paid, reserves beside it."""
    feed, lists = fields.feed, dict[str, list[str]]()
    main = next((name for name in ("paid", "premium") if name in fields.all), None)
    reserve = next((name for name in columns_of(feed.kind) if name.startswith("case_")), None)
    for column, total in totals:
        movement = movement_of(column.header)
        name = reserve if movement == "case_change" else main
        if name and (movement or len(totals) == 1):
            read = feed.headers_of(name) or [
                e.header for e in fields.all.values() if e.name == name
            ]
            minus = "-" if movement == "recovery" and total > 0 else ""
            lists.setdefault(name, list(read)).append(minus + column.name)
    return ", ".join(f"{name} = {as_toml(headers)}" for name, headers in lists.items())
