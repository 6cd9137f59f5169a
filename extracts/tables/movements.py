"""Ledgers with one column of amounts, and another that says what each row's amount is."""

import duckdb

from extracts.errors import FeedError
from extracts.formats.cells import literal
from extracts.kinds import header_key
from extracts.tables.fields import Fields

RESERVE = r"(?i)reserv|outstanding|estimate|provision|احتياط|ذخ[يی]ره|^(r|res|rsv|o/?s|case)$"
RECOVERY = r"(?i)recover|salvage|subrog|استرداد|باز[يی]افت|^rec$"
SIGNS = {"paid": {"paid": 1, "recovery": -1}, "case_change": {"case_change": 1}}


def split_amounts(fields: Fields, amount: str) -> dict[str, str]:
    """The SQL for paid, and for case_change if any type is one, under `movement_types`."""
    types, columns = fields.feed.movement_types, {}
    for name, signs in SIGNS.items():
        cases = [
            f"WHEN {literal(label.lower())} THEN {signs.get(meaning, 0)}"
            for label, meaning in types.items()
        ]
        if name == "paid" or name in types.values():
            columns[name] = f"({amount}) * CASE lower(v_movement_type) {' '.join(cases)} END"
    return columns


def is_unlisted(fields: Fields) -> str:
    listed = ", ".join(literal(label.lower()) for label in fields.feed.movement_types)
    return f"coalesce(lower(v_movement_type) NOT IN ({listed}), true)"


def review_types(connection: duckdb.DuckDBPyConnection, fields: Fields) -> list[str]:
    """Refuse what would be taken for payments and plainly is not. Returns notes on what may not be."""
    feed, column = fields.feed, fields.all.get("movement_type")
    if feed.movement_types and "case_change" in set(feed.movement_types.values()) & set(fields.all):
        raise FeedError(
            f'{fields.source} has case reserves in column "{fields.all["case_change"].header}" and '
            f'under movement_types. Keep one: columns = {{ case_change = "" }} leaves the column out.'
        )
    if feed.movement_types or not column:
        return []
    found = connection.execute(
        """SELECT v_movement_type AS label, min(line),
                regexp_matches(label, $1) OR (regexp_matches(label, $2) AND sum(v_paid) > 0)
            FROM typed WHERE fault IS NULL AND v_paid <> 0 AND label NOT NULL
            GROUP BY label ORDER BY min(line)""",
        ["$^" if "case_change" in fields.all else RESERVE, RECOVERY],
    ).fetchall()
    remedy = 'movement_types, as in { PAY = "paid", RES = "case_change", REC = "recovery" },'
    for label, line, is_no_payment in found:
        if is_no_payment:
            raise FeedError(
                f'{fields.source}, line {line}, column "{column.header}": "{label}" would be counted '
                f'as a payment. Set {remedy} on feed "{feed.name}".'
            )
    if len(found) > 1 and header_key(fields.all["paid"].header) == "amount":
        return [
            f'column "{column.header}" has {len(found)} types, and all count as payments. Set '
            f"{remedy} to say which are"
        ]
    return []
