"""Rows that are not sound data: blanks, repeated headers, totals, footnotes, and the rejected."""

import re
from decimal import Decimal
from typing import Any

import duckdb

from extracts.formats.cells import Sheet, literal
from extracts.tables.fields import Fields
from extracts.tables.layout import Layout
from extracts.tables.rows import TOTAL, Fault, quoted
from extracts.values.date_columns import why_unreadable

REJECTED = """CREATE OR REPLACE TEMP TABLE rejected (
    line BIGINT, "check" VARCHAR, "column" VARCHAR, value VARCHAR, reason VARCHAR, "row" VARCHAR)"""
TOTAL_WORDS = (
    r"(?i)(^|[^\pL])((grand |sub-? ?)?totals?|sum|summe|gesamt|totaal|totale|totaux|"
    r"(ال)?مجموع|(ال)?[اإ]جمال[يى]|جمع)($|[^\pL])"
)
TOO_LARGE = (
    "is not an amount under the limit of 10^14, or of 10^18 in triangles and premiums. Correct it, "
    "or keep the books in larger units"
)
MOST_TOTALS = 1000
MOST_EXPLAINED = 200


def sort_non_data_rows(
    connection: duckdb.DuckDBPyConnection,
    fields: Fields,
    sheet: Sheet,
    layout: Layout,
    found: list[Fault],
    first_month: int | None,
) -> None:
    """Add to `rejected` every faulty row of `typed` that is not part of the page's furniture."""
    if not connection.execute("SELECT 1 FROM typed WHERE fault IS NOT NULL LIMIT 1").fetchall():
        # Planning what follows would be a fifth of the work on a small triangle.
        connection.execute("CREATE OR REPLACE TEMP TABLE footnotes (line BIGINT, text VARCHAR)")
        return
    cells = [f"c{place}" for place in range(sheet.width)]
    named = [
        f"trim(c{at}) = {literal(header)}" for at, header in enumerate(layout.headers) if header
    ]
    keys = [each for each in fields.all.values() if each.type not in ("money", "number")]
    keys = [each for each in keys if each.name not in fields.feed.constants]
    dates = [quoted(f"v_{e.name}") for e in keys if e.type in ("start", "end", "period")]
    if fields.feed.kind == "booked":  # each valuation may have its total, under its own date
        dates = ["v_origin"]
    connection.execute(
        f"""CREATE OR REPLACE TEMP TABLE leftovers AS
        SELECT *, concat_ws(' | ', {", ".join(cells)}, beyond) AS whole,
            len(list_filter([{", ".join(cells)}], lambda cell: trim(cell) <> '')) AS filled,
            line > (SELECT coalesce(max(line), 0) FROM typed WHERE fault IS NULL) AS at_foot,
            {" AND ".join(f"{day} IS NULL" for day in dates) or "true"}
                AND regexp_matches(whole, {literal(TOTAL_WORDS)}) AS labelled,
            {" AND ".join(quoted(f"b_{each.name}") for each in keys) or "false"} AS keyless
        FROM typed WHERE fault IS NOT NULL;
        CREATE OR REPLACE TEMP TABLE unsound AS SELECT line FROM leftovers;
        CREATE OR REPLACE TEMP VIEW kept AS FROM body ANTI JOIN unsound USING (line);
        CREATE OR REPLACE TEMP TABLE footnotes AS SELECT line, whole AS text FROM leftovers
        WHERE at_foot AND filled = 1 AND regexp_matches(whole, '\\pL.*[ :].*[\\pL\\d]|^#')
            AND NOT regexp_matches(whole, '[,;\\t].*[,;\\t].*[,;\\t]');
        DELETE FROM leftovers WHERE regexp_full_match(whole, '[\\s|=_+-]*') OR ({" AND ".join(named)})
            OR line IN (SELECT line FROM footnotes)"""
    )
    _check_totals(connection, fields)
    for place, fault in enumerate(found):
        each, reason = fault.field, "$3"
        if each and fault.of_amount:
            reason = f"if({each.too_large}, {literal(TOO_LARGE)}, $3)"
        connection.execute(
            f"""INSERT INTO rejected SELECT line, $1, $2, {each.cell if each else "NULL"}, {reason},
                whole FROM leftovers WHERE fault = {place}""",
            [fault.check, each.header if each else None, fault.reason],
        )
    undated = "SELECT DISTINCT value FROM rejected WHERE reason = '' ORDER BY value"
    for (text,) in connection.execute(f"{undated} LIMIT {MOST_EXPLAINED}").fetchall():
        connection.execute(
            "UPDATE rejected SET reason = $2 WHERE reason = '' AND value = $1",
            [text, why_unreadable(text, fields.feed, first_month)],
        )
    connection.execute("UPDATE rejected SET reason = 'is not a date. Correct it' WHERE reason = ''")


def _check_totals(connection: duckdb.DuckDBPyConnection, fields: Fields) -> None:
    """A totals row must add up the whole file, or the rows since the totals row before it."""
    amounts = fields.amounts()
    values = [each.value for each in amounts]
    candidates = "FROM leftovers WHERE labelled OR (keyless AND at_foot)"
    totals = connection.execute(
        f"SELECT line, labelled, whole, {', '.join(values)} {candidates} ORDER BY line "
        f"LIMIT {MOST_TOTALS}"
    ).fetchall()
    if not totals:
        return
    lines = [row[0] for row in totals]
    sections = connection.execute(
        f"""SELECT mark.line, count(*), {", ".join(f"coalesce(sum({v}), 0)" for v in values)}
            FROM typed ASOF LEFT JOIN (SELECT unnest($1) AS line) AS mark ON typed.line <= mark.line
            WHERE NOT list_contains($1, typed.line) GROUP BY ALL""",
        [lines],
    ).fetchall()
    whole: list[Any] = [sum(column) for column in zip(*(row[1:] for row in sections), strict=True)]
    nothing: list[Any] = [0] * (len(values) + 1)
    # A ledger adds up exactly. A table in a spreadsheet may show its cells rounded.
    rounded = fields.feed.kind in ("triangles", "premiums", "booked")
    for line, labelled, text, *stated in totals:
        own: Any = next((row[1:] for row in sections if row[0] == line), nothing)
        missed = [
            (each, value, everything)
            for each, value, part, everything in zip(
                amounts, stated, own[1:], (whole or nothing)[1:], strict=True
            )
            if value is not None
            and not _agrees(value, part, own[0] * rounded)
            and not _agrees(value, everything, (whole or nothing)[0] * rounded)
        ]
        if missed and labelled:
            each, value, everything = missed[0]
            reason = f"is given as a total, but the rows add up to {_plain(everything)}. "
            connection.execute(
                "INSERT INTO rejected VALUES (?, ?, ?, ?, ?, ?)",
                [line, TOTAL, each.header, _plain(value), f"{reason}Send the whole file", text],
            )
        if labelled or (not missed and any(value is not None for value in stated)):
            connection.execute("DELETE FROM leftovers WHERE line = ?", [line])


def _plain(value: Decimal) -> str:
    return re.sub(r"\.0*$|(\.\d*?[1-9])0+$", r"\1", f"{Decimal(value):f}")


def _agrees(stated: Decimal, added: Decimal, rounded_rows: int) -> bool:
    """To the cent, or within what rounding so many rows to their last digit would likely add up to."""
    digits = max(len(_plain(value).partition(".")[2]) for value in (stated, added))
    return abs(float(stated - added)) <= max(0.005, 10.0**-digits * rounded_rows**0.5 / 2)
