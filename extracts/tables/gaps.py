"""Zeros in `entries` that stand for no observation, and blanks that stand for zero."""

from collections.abc import Iterator

from extracts.doubts import LAYOUT, Doubt
from extracts.errors import FeedError
from extracts.formats.cells import literal
from extracts.tables.entries import CELL, reject
from extracts.tables.fields import DASHES, Fields

# Zeros after the last valuation that has an amount. In a padded table they reach as far for the
# newest origin as for any.
TRAILING = """WITH cells AS (
    SELECT *, datediff('month', origin, valuation) AS months,
        max(valuation) FILTER (value <> 0) OVER () AS last,
        bool_or(value <> 0) OVER (PARTITION BY branch, measure, origin) AS moved
    FROM entries WHERE value NOT NULL)
SELECT min(last), min(line), count(DISTINCT (branch, origin)) FILTER (moved),
    min(line) FILTER (origin > last),
    (SELECT arg_max(months, (origin, months)) = max(months) AND min(origin) < max(origin)
        AND min(months) < max(months) FROM cells)
FROM cells WHERE valuation > last"""


def drop_padding(fields: Fields) -> Iterator[Doubt]:
    """A table may fill the future with zeros. Increments of zero may also be a quiet period."""
    ((last, line, falling, later_origin, square),) = fields.connection.execute(TRAILING).fetchall()
    cumulative = fields.feed.cumulative is not False
    if not last:
        return
    if square and later_origin and not cumulative:
        raise FeedError(
            f"{fields.source}, line {later_origin}: this origin and the whole of its diagonal "
            "are zeros, so they could be padding or a period in which nothing moved. Empty the "
            f'cells that are in the future, or set range on feed "{fields.feed.name}".'
        )
    if square or (cumulative and falling > 1):
        fields.connection.execute("UPDATE entries SET value = NULL WHERE valuation > ?", [last])
    if not cumulative:
        taken = "padding" if square else "periods in which nothing moved"
        remedy = "To say so, empty them" if square else "If they are padding, empty them"
        yield Doubt(
            LAYOUT,
            line,
            f"the zeros after the last diagonal that has an amount are read as {taken}. {remedy}",
        )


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


def fill_late_starts(fields: Fields) -> Iterator[Doubt]:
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
    yield Doubt(LAYOUT, late[0][1], detail)
