"""What the numbers in `entries` are: cumulative amounts, increments, loss ratios or counts."""

from collections.abc import Iterator
from decimal import Decimal

from extracts.errors import FeedError
from extracts.kinds import COUNTS, header_key
from extracts.load_warnings import LAYOUT, LoadWarning
from extracts.tables.entries import CELL, reject
from extracts.tables.fields import Fields
from extracts.tables.forms import SUM_OF_YEARS
from extracts.tables.layout import Layout
from extracts.tables.wide import PER_ORIGIN
from extracts.values.numbers import number_sql

MONEY = f"measure NOT IN {COUNTS}"
LARGEST_RATIO = 5  # past which loss ratios can only be percentages
RATIO_KEYS = 'measure = "paid_ratio" or "incurred_ratio"'


def ratios_to_amounts(fields: Fields, in_percent: bool) -> Iterator[LoadWarning]:
    """`in_percent` says that the cells had a percent sign."""
    feed, connection = fields.feed, fields.connection
    ((usual, priced),) = connection.execute(
        f"""SELECT max(usual), bool_and(priced) FROM (
            SELECT median(largest) AS usual, count(premium) > 0 AS priced FROM (
                SELECT measure, max(abs(value)) AS largest, max(premium) AS premium FROM entries
                WHERE {MONEY} AND value <> 0 GROUP BY branch, measure, origin)
            GROUP BY measure)"""
    ).fetchall()
    if usual is None:
        return
    if not priced or usual > 100 * LARGEST_RATIO:
        fault = f"its cells are about {usual:,.0f}" if priced else "it has no premium"
        raise FeedError(
            f'{fields.source}: measure = "{feed.measure}" is for loss ratios beside premium, but '
            f"{fault}. Change measure, or name the premium under columns, {feed.where}."
        )
    reject(
        fields,
        f"{MONEY} AND premium IS NULL AND origin NOT NULL AND value <> 0",
        "is a loss ratio with no premium beside it. Fill that in",
    )
    scale = Decimal("0.01" if in_percent or usual > LARGEST_RATIO else 1)
    connection.execute(
        f"""UPDATE entries SET value = if(value = 0, 0,
            CAST(value * {scale} AS DECIMAL(18, 12)) * CAST(premium AS DECIMAL(24, 6))) WHERE {MONEY}"""
    )
    if scale < 1 and not in_percent:
        detail = f"loss ratios of about {usual:.0f} are read as percentages. To say so, write % after them"
        yield LoadWarning(LAYOUT, None, detail)


def refuse_ratios(fields: Fields, layout: Layout) -> None:
    """Small numbers that are next to nothing of their premium. A header may vouch for them."""
    ((largest, share, line),) = fields.connection.execute(
        f"""SELECT max(abs(value)), max(abs(value) / premium) FILTER (premium > 0), min(line)
            FROM entries WHERE {MONEY} AND value <> 0"""
    ).fetchall()
    named = {header_key(each.header) for each in fields.of_type("money")} & {"paid", "incurred"}
    limit = LARGEST_RATIO * (1 if named and not layout.across else 100)
    if not fields.feed.measure and share and share < 0.05 and largest <= limit:
        raise FeedError(
            f"{fields.source}, from line {line}: no cell is over {largest:.4g}, or a twentieth of its "
            f'premium, so they look like loss ratios. Set {RATIO_KEYS}, or "paid" or "incurred" if '
            f"they are amounts, {fields.feed.where}."
        )


def leave_out_prior(fields: Fields) -> Iterator[LoadWarning]:
    """Many origins in one have no age, so no factor could project them."""
    total = "sum(value)" if fields.feed.cumulative is False else "arg_max(value, (valuation, age))"
    found = fields.connection.execute(
        f"""SELECT min(line), measure, sum(amount) FROM (
            SELECT min(line) AS line, measure, {total} FILTER (value <> 0) AS amount FROM entries
            WHERE origin IS NULL AND (value <> 0 OR $1) GROUP BY branch, measure)
        GROUP BY measure ORDER BY ALL""",
        [fields.feed.in_ratios],
    ).fetchall()
    fields.connection.execute("DELETE FROM entries WHERE origin IS NULL")
    if found:
        sums = [f"{name} of {amount:,.2f}" for _, name, amount in found if amount is not None]
        detail = (
            f"the prior origins are left out, with {' and '.join(sums) or 'their loss ratios'}, so "
            "no figure has a reserve for them. To project them, give each a row of its own"
        )
        yield LoadWarning(LAYOUT, found[0][0], detail)


def check_row_sums(fields: Fields, layout: Layout) -> None:
    """S.19.01's "Sum of years" shows a row that is cumulative after all, or has lost a cell."""
    for at, header in enumerate(layout.headers):
        if SUM_OF_YEARS.search(header) and layout.across and fields.feed.cumulative is False:
            stated, *cells = (
                f"c{at}",
                *(f"coalesce({fields.all[f'@{place}'].value}, 0)" for place in layout.across),
            )
            value = number_sql(stated, fields.mark or ".", False, "DOUBLE", [])
            # Each cell may have been rounded.
            fields.connection.execute(
                f"""INSERT INTO rejected SELECT line, 'totals_row', $1, {stated},
                    format('is not the sum of its row, {{:,.2f}}. Correct it, or set cumulative', added), NULL
                FROM (SELECT *, CAST({" + ".join(cells)} AS DOUBLE) AS added FROM kept)
                WHERE abs({value} - added) > {len(cells) / 2} AND line IN (SELECT line FROM entries)""",
                [header],
            )


def add_up_repeats(fields: Fields) -> Iterator[LoadWarning]:
    """Increments of one cell are parts of it, unless they look like the same rows sent twice."""
    fields.connection.execute(
        f"""CREATE OR REPLACE TEMP TABLE repeats AS
        SELECT {CELL}, min(line) AS line, sum(value) AS value, min(value) = max(value) AS copied
        FROM entries WHERE value NOT NULL GROUP BY ALL
        HAVING count(*) > 1 AND count(DISTINCT (premium, exposure, currency)) = 1"""
    )
    ((cells, copied, line),) = fields.connection.execute(
        "SELECT count(*) FILTER (value <> 0), count(*) FILTER (value <> 0 AND copied), min(line) FROM repeats"
    ).fetchall()
    if 2 * copied >= cells:
        return
    same = " AND ".join(f"entries.{name} = repeats.{name}" for name in CELL.split(", "))
    fields.connection.execute(
        f"""UPDATE entries SET value = if(entries.line = repeats.line, repeats.value, NULL)
        FROM repeats WHERE {same}"""
    )
    detail = (
        f"the increments of one origin and age were added together, in {cells:,} cells. If the "
        "later rows correct the earlier, keep only those"
    )
    yield LoadWarning(LAYOUT, line, detail)


def add_up_premium(fields: Fields) -> Iterator[LoadWarning]:
    """An origin's premium is its latest, unless most fall away as increments do."""
    for name in (name for name in PER_ORIGIN if name in fields.all):
        steps = f"""SELECT branch, origin, valuation, max({name}) AS step, min(line) AS line
            FROM entries WHERE valuation <= (SELECT max(valuation) FROM entries WHERE value NOT NULL)
                AND {name} NOT NULL GROUP BY ALL"""
        ((falling, origins, line),) = fields.connection.execute(
            f"""SELECT count(*) FILTER (falls), count(*), min(line) FROM (
                SELECT arg_max(step, valuation) < max(step) / 2 AS falls, min(line) AS line
                FROM ({steps}) GROUP BY branch, origin HAVING count(*) > 1 AND max(step) > 0)"""
        ).fetchall()
        if falling and 2 * falling >= origins:
            fields.connection.execute(
                f"""UPDATE entries SET {name} = (SELECT sum(step) FROM ({steps}) AS own
                WHERE (own.branch, own.origin) = (entries.branch, entries.origin)
                    AND own.valuation <= entries.valuation)"""
            )
            detail = (
                f'"{fields.all[name].header}" falls away with age, so it is read as increments and '
                f"added up. To say otherwise, give each origin's whole {name} on all its rows"
            )
            yield LoadWarning(LAYOUT, line, detail)


def add_paid_to_reserves(fields: Fields) -> None:
    """Case reserves are stored as the incurred amounts that they make."""
    if "case_reserve" in fields.all:
        fields.connection.execute(
            """UPDATE entries SET measure = 'incurred', value = value + (
                SELECT max(value) FROM entries AS paid WHERE paid.measure = 'paid'
                    AND (paid.branch, paid.origin, paid.valuation)
                        = (entries.branch, entries.origin, entries.valuation))
            WHERE measure = 'case_reserve'"""
        )


def refuse_increments(fields: Fields) -> None:
    """Increments taken for cumulative amounts would give a small, plausible and wrong reserve."""
    if fields.feed.cumulative is not None:
        return
    ((steep, steps, line),) = fields.connection.execute(
        """SELECT count(*) FILTER (steep), count(*), min(line) FILTER (steep)
            FROM (SELECT line, lag(value) OVER life AS before,
                    count(*) OVER (PARTITION BY branch, measure, origin, valuation) = 1 AS alone,
                    value < if(measure = 'paid', 0.95, 0.85) * before AS steep
                FROM entries WHERE value NOT NULL AND measure <> 'case_reserve'
                WINDOW life AS (PARTITION BY branch, measure, origin ORDER BY valuation))
            WHERE before > 0 AND (alone OR NOT steep)"""
    ).fetchall()
    if steep > 1 and steep > 0.3 * steps:
        raise FeedError(
            f"{fields.source}, from line {line}: {steep} of {steps} amounts are well below the one "
            "before, so they look like increments. Set cumulative = false, or true if they are not, "
            f"{fields.feed.where}."
        )


def refuse_counts(fields: Fields) -> None:
    """Reported claims are money in American use, and a count in British."""
    header = fields.all["incurred"].header if "incurred" in fields.all else ""
    if header_key(header) != "reportedclaims":
        return
    ((reported, paid),) = fields.connection.execute(
        """SELECT avg(value) FILTER (measure = 'incurred'), avg(value) FILTER (measure = 'paid')
            FROM entries"""
    ).fetchall()
    if reported and paid and reported < paid / 2:
        raise FeedError(
            f'{fields.source}: "{header}" is far below paid, so it may be a count. Set columns = '
            f'{{ reported_count = "{header}" }} {fields.feed.where}.'
        )
