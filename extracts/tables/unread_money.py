"""Unread columns of money, told from ids, codes and dates, and named with their totals."""

import re
from collections.abc import Iterator
from decimal import Decimal

from extracts.load_warnings import LoadWarning, as_toml
from extracts.tables.fields import Fields
from extracts.tables.unread import OPENING, Column, or_unread
from extracts.values import numbers
from extracts.values.vocabulary import (
    EXPENSE,
    ID_HEADER,
    MONEY_HEADER,
    NOT_MONEY,
    SHARE_HEADER,
    folded,
    movement_of,
)

_SPAN = re.compile(r"(year |month )?to date|(this|last|prior|current|in) (year|month)")

_TO_DATE = re.compile(r"(?<!year )(?<!month )(?<!quarter )to ?date|\bcum\b|[ck]umul|running")


def money_totals(fields: Fields, columns: list[Column]) -> list[tuple[Column, Decimal]]:
    found = []
    for column in columns:
        if not any(map(str.isdecimal, "".join(column.texts))):
            continue
        mark, value = _decimal_mark(fields, column), _amount(fields, column)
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


def _amount(fields: Fields, column: Column) -> str:
    mark = _decimal_mark(fields, column)
    return numbers.number_sql(column.cell, mark, False, "DECIMAL(18, 4)", [])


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
    says_not |= header in SHARE_HEADER and largest <= 100
    if ("%" in header and largest <= 100) or all(map(_is_a_period, values)):
        return False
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


def _is_a_period(value: float) -> bool:
    """A recent year, or such a year and its month."""
    year, month = divmod(value, 100) if value > 9999 else (value, 1)
    return year in range(2001, 2050) and month in range(1, 13)


def money_warnings(fields: Fields, totals: list[tuple[Column, Decimal]]) -> Iterator[LoadWarning]:
    """One for them all, so that one sentence names each."""
    if totals:
        named = " and ".join(f'"{column.name}" (total {total:,.2f})' for column, total in totals)
        detail = f"the money in {named} is not read. If it belongs, {_proposed(fields, totals)} "
        detail += or_unread(fields, *(column for column, _ in totals), blocks=False)
        yield LoadWarning("unread_money", None, detail)
    if fields.feed.kind == "transactions" and not fields.feed.balances:
        yield from _running_warnings(fields, [column for column, _ in totals])


def _running_warnings(fields: Fields, columns: list[Column]) -> Iterator[LoadWarning]:
    """What a file itself says of `paid`, where its claims may be too few to show how it behaves."""
    paid = fields.all["paid"]
    for column in columns:
        ((summed, claims),) = fields.connection.execute(
            f"""SELECT count(*) FILTER (total = largest), count(*) FROM (
                SELECT sum(amount) AS total, max(paid) AS largest
                FROM (SELECT {fields.all["claim_id"].cell} AS claim, {paid.value} AS paid,
                        {_amount(fields, column)} AS amount FROM kept WHERE line <= {OPENING})
                WHERE amount <> 0 GROUP BY claim HAVING count(*) > 1 AND count(paid) = count(*)
                    AND min(paid) > 0)"""
        ).fetchall()
        if 2 * summed > claims:
            detail = (
                f'column "{paid.header}" is each claim\'s sum of "{column.name}", so read that '
                f"instead, with columns = {{ paid = {as_toml(column.name)} }}"
            )
            yield LoadWarning("running_totals", None, detail)
            return
    if _TO_DATE.search(folded(paid.header)):
        yield LoadWarning(
            "running_totals", None, f'column "{paid.header}" is headed as a running total'
        )


def _proposed(fields: Fields, totals: list[tuple[Column, Decimal]]) -> str:
    """Only fees and recoveries are proposed as part of paid: any other could be in it already."""
    added = [
        "-" * (movement == "recovery" and total > 0) + column.name
        for column, total in totals
        if (movement := movement_of(column.header)) == "recovery"
        or (movement == "paid" and column.header in EXPENSE)
    ]
    if not added or "paid" not in fields.all:
        return "give it under columns, where a list of headers is summed,"
    paid = fields.feed.headers_of("paid") or [fields.all["paid"].header]
    return f"set columns = {{ paid = {as_toml([*paid, *added])} }}"
