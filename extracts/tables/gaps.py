"""Zeros in `entries` that stand for no observation, and blanks that stand for zero."""

from collections.abc import Iterator

from extracts.errors import FeedError
from extracts.formats.cells import literal
from extracts.load_warnings import LAYOUT, LoadWarning
from extracts.tables.entries import CELL, reject
from extracts.tables.fields import DASHES, Fields

# In a square, the newest origin's cells reach as far as any other's.
IS_SQUARE = """SELECT arg_max(months, (origin, months)) = max(months) AND min(origin) < max(origin)
    AND min(months) < max(months)
FROM (SELECT origin, datediff('month', origin, valuation) AS months FROM entries WHERE value NOT NULL)"""
# The cells after the last valuation that has an amount.
ZEROS = """WITH cells AS (
    SELECT *, max(valuation) FILTER (value <> 0) OVER () AS last,
        bool_or(value <> 0) OVER (PARTITION BY branch, measure, origin) AS moved
    FROM entries WHERE value NOT NULL)
SELECT min(last), min(line), count(DISTINCT (branch, origin)) FILTER (moved), bool_or(origin > last),
    (SELECT count_if(value <> 0) > greatest(2, 0.75 * count(*)) FROM cells WHERE valuation = last)
FROM cells WHERE valuation > last"""
# Those after the last that differs from the one before, if that is of the newest origin's start.
REPEATS = """WITH cells AS (
    SELECT *, value IS DISTINCT FROM lag(value) OVER life AS moved, row_number() OVER life AS place
    FROM entries WHERE value NOT NULL
    WINDOW life AS (PARTITION BY branch, measure, origin ORDER BY valuation)),
ends AS (
    SELECT max(valuation) FILTER (moved) AS last FROM cells
    HAVING bool_or(moved AND place > 1) AND last <= greatest(
        max(valuation) FILTER (place = 1), max(origin + to_months(origin_months))))
SELECT min(last), min(line) FROM cells, ends WHERE valuation > last"""


def drop_padding(fields: Fields) -> Iterator[LoadWarning]:
    """A table may fill the future with zeros, or with each origin's latest amount."""
    ask = fields.connection.execute
    ((square,),) = ask(IS_SQUARE).fetchall()
    ((last, line, falling, later_origin, busy),) = ask(ZEROS).fetchall()
    taken = ""
    if fields.feed.cumulative is not False:
        padded = last and (square or falling > 1)
        if square and not last:
            ((last, line),) = ask(REPEATS).fetchall()
            padded, taken = last, "repeated amounts after the last diagonal are read as padding"
    elif last and (later_origin if square else busy):
        raise FeedError(
            f"{fields.source}, from line {line}: the last increments are all zeros, so they could be "
            "padding or a period in which nothing moved. Empty the cells that are in the future, or "
            f"set range {fields.feed.where}. If nothing moved, send cumulative amounts."
        )
    else:
        padded, meaning = square, "padding" if square else "periods in which nothing moved"
        taken = f"zeros after the last diagonal that has an amount are read as {meaning}"
    if last and padded:
        ask("UPDATE entries SET value = NULL WHERE valuation > ?", [last])
    if last and taken:
        yield LoadWarning(LAYOUT, line, f"the {taken}. Empty any cells that are in the future")


def reject_placeholders(fields: Fields) -> None:
    """Up to the last diagonal. Among increments, a dash is zero whichever it means."""
    if fields.feed.cumulative is False:
        fields.connection.execute(
            f"UPDATE entries SET placeholder = false WHERE trim(text) IN {tuple(DASHES)}"
        )
    reject(
        fields,
        "placeholder AND valuation <= (SELECT max(valuation) FROM entries WHERE value NOT NULL)",
        'could be zero or not observed. List it under zero or empty, as in zero = ["-"]',
    )


def fill_blanks_beside_amounts(fields: Fields) -> None:
    """A blank is zero beside an amount, at a valuation at which its column was kept.

    Paid cannot go back to nothing, so its blank is zero only before an origin's first payment.
    """
    if fields.feed.cumulative is False or not {"incurred", "case_reserve"} & {*fields.all}:
        return
    # The first diagonal has no other cell to show that paid was kept then.
    opens = "count(*) OVER diagonal = 1" if "case_reserve" in fields.all else "false"
    unobserved = ", ".join(map(literal, [*fields.feed.empty, "NULL", "null"]))
    fields.connection.execute(
        f"""UPDATE entries SET value = 0 WHERE rowid IN (SELECT rowid FROM entries
            WINDOW life AS (PARTITION BY branch, measure, origin ORDER BY valuation),
                diagonal AS (PARTITION BY branch, measure, valuation)
            QUALIFY count(value) OVER (PARTITION BY {CELL}) = 0
                AND coalesce(trim(text), '') NOT IN ({unobserved})
                AND count(value) FILTER (measure NOT LIKE '%count') OVER (PARTITION BY line) > 0
                AND CASE measure
                    WHEN 'case_reserve' THEN count(value) OVER diagonal > 0
                    WHEN 'paid' THEN coalesce(max(abs(value)) OVER life, 0) = 0
                        AND origin >= min(origin) FILTER (value NOT NULL) OVER (PARTITION BY branch, measure)
                        AND (count(value) OVER diagonal > 0 OR {opens})
                    END)"""
    )
    reject(
        fields,
        """measure = 'case_reserve' AND (branch, origin, valuation) NOT IN (
            SELECT (branch, origin, valuation) FROM entries WHERE measure = 'paid' AND value NOT NULL)""",
        "has no paid amount beside it, so incurred is unknown. Fill that in",
    )


def fill_late_starts(fields: Fields) -> Iterator[LoadWarning]:
    """The oldest origins' first increments may be blank because history is cut off there.

    They are zeros if a later origin, whose whole history is there, waits about as long.
    """
    if fields.feed.cumulative is not False:
        return
    late = fields.connection.execute(
        """WITH starts AS (
            SELECT branch, measure, origin, min(origin_months) AS length, min(valuation) AS first,
                arg_min(rowid, valuation) AS entry, arg_min(line, valuation) AS line,
                datediff('month', origin, first) // length AS wait
            FROM entries WHERE value NOT NULL GROUP BY branch, measure, origin),
        cut AS (
            SELECT *, min(first) OVER (PARTITION BY branch, measure) AS seen,
                datediff('month', origin, seen) // length AS unseen FROM starts)
        SELECT arg_min(entry, origin), arg_min(line, origin) FROM cut GROUP BY branch, measure
        HAVING max(unseen) > 1 AND max(wait) FILTER (unseen <= 0) >= max(unseen) - 1 ORDER BY 2"""
    ).fetchall()
    if not late:
        return
    # One zero, a whole number of origins' lengths before its first amount, shows that it is whole.
    fields.connection.execute(
        """CREATE OR REPLACE TEMP TABLE zeros AS SELECT * REPLACE (0 AS value, NULL AS premium,
            NULL AS exposure, last_day(valuation -
            to_months(CAST(datediff('month', origin, valuation) // origin_months * origin_months
                AS INTEGER))) AS valuation)
        FROM entries WHERE rowid IN (SELECT unnest($1))""",
        [[entry for entry, _ in late]],
    )
    fields.connection.execute("INSERT INTO entries FROM zeros")
    detail = (
        "the oldest origin's first increments are blank, and are read as zeros, as a later origin's "
        "are. To say so, write 0 there; if its history is cut off, send cumulative amounts"
    )
    yield LoadWarning(LAYOUT, late[0][1], detail)
