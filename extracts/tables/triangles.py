"""A triangle's cells, long or wide, as one row each with an origin and a valuation date."""

from functools import partial

import duckdb

from extracts.errors import FeedError
from extracts.formats.cells import Sheet, literal
from extracts.kinds import COUNTS, MEASURES, header_key
from extracts.tables.columns import column_named
from extracts.tables.fields import Fields
from extracts.tables.layout import Layout
from extracts.tables.rows import UNREADABLE, amount, is_placeholder, quoted
from extracts.tables.titles import measure_said, refuse_said_increments
from extracts.tables.valuing import refuse_too_long, settle_periods, value_by_age
from extracts.values.ages import parse_age
from extracts.values.date_columns import read_date_columns

DEFAULT_BRANCH = "all"


def triangle_rows(
    connection: duckdb.DuckDBPyConnection,
    fields: Fields,
    sheet: Sheet,
    layout: Layout,
    first_month: int | None,
) -> str:
    """The query for the sound cells. Rows with a cell that is not go to `rejected`."""
    _unpivot(connection, fields, sheet, layout, first_month)
    where = f"{fields.source}, line {layout.line}"
    headers = [fields.all[name].header for name in MEASURES if name in fields.all]
    below = connection.execute("SELECT trim(text, ' |') FROM footnotes ORDER BY line").fetchall()
    captions = [
        *layout.titles,
        *(text for (text,) in below),
        sheet.name,
        fields.source.rpartition("/")[2],
    ]
    refuse_said_increments(fields.source, headers, captions, fields.feed)
    settle_periods(connection, where, fields.feed, list(fields.all["origin"].spans), first_month)
    _drop_padding(connection, bool(layout.across) and fields.feed.cumulative is not False)
    if "development" in fields.all or (
        layout.across and parse_age(layout.headers[layout.across[0]]) is not None
    ):
        value_by_age(connection, where, fields.feed, partial(_reject, connection))
    refuse_too_long(connection, fields.source)
    _reject(
        connection,
        """placeholder AND valuation <= (SELECT max(valuation) FROM entries WHERE value NOT NULL)""",
        'could be zero or not observed. List it under zero or empty, as in zero = ["-"]',
    )
    _reject(connection, "valuation < origin", "is valued before its origin. Correct either")
    _reject(
        connection, "valuation <> last_day(valuation)", "is not valued at a month's end. Correct it"
    )
    _reject(
        connection, "measure IS NULL", "is neither paid, incurred nor reported_count. Correct it"
    )
    _refuse_increments(connection, fields)
    _refuse_counts(connection, fields)
    values = {
        name: f"max(value) FILTER (measure = '{name}')" for name in (*MEASURES, "case_reserve")
    }
    outstanding = values.pop("case_reserve")
    if "case_reserve" in fields.all:
        values["incurred"] = f"{values['paid']} + {outstanding}"
    sums = [f"{value} AS {name}" for name, value in values.items()]
    return f"""SELECT line, branch, origin, origin_months, valuation, {", ".join(sums)}, premium,
            exposure, currency, {fields.feed.cumulative is not False} AS cumulative
        FROM entries WHERE line NOT IN (SELECT line FROM rejected) GROUP BY ALL"""


def _unpivot(
    connection: duckdb.DuckDBPyConnection,
    fields: Fields,
    sheet: Sheet,
    layout: Layout,
    first_month: int | None,
) -> None:
    """The table `entries`: one row for each amount, with its age or its valuation date."""

    def column(name: str, otherwise: str = "NULL") -> str:
        return amount(fields, name) if name in fields.all else otherwise

    dated = column("valuation"), "m_valuation" if "valuation" in fields.all else "0"
    places = {n: (f"'{n}'", column("development"), *dated) for n in (*MEASURES, "case_reserve")}
    if layout.across:
        measure = _measure(connection, fields, sheet, layout)
        headers = {f"@{at}": layout.headers[at] for at in layout.across}
        if all(parse_age(header) is not None for header in headers.values()):
            places = {at: (measure, str(parse_age(h)), "NULL", "0") for at, h in headers.items()}
        else:
            where = f"{fields.source}, the header", f"line {layout.line}"
            texts = {"valuation": list(headers.values())}
            spans = read_date_columns(texts, fields.feed, first_month, lambda *_: where)[
                "valuation"
            ]
            if unread := [header for header in headers.values() if header not in spans]:
                raise FeedError(
                    f'{", ".join(where)}: "{unread[0]}" is not a valuation date. Write it as '
                    "2025-12-31, or set date_format or year_label."
                )
            places = {
                at: (measure, "NULL", f"'{spans[h].last}'", str(spans[h].months))
                for at, h in headers.items()
            }
    entries = [
        f"""{{'measure': {measure}, 'age': CAST({age} AS INTEGER), 'valuation': CAST({day} AS DATE),
            'valuation_months': CAST({months} AS INTEGER),
            'value': CAST(if({measure} IN {COUNTS}, {quoted("v_" + name)}, {amount(fields, name)})
                AS DECIMAL(28, 10)),
            'placeholder': {quoted("v_" + name)} IS NULL AND NOT {quoted("b_" + name)}
                AND {is_placeholder(fields.all[name])},
            'header': {literal(fields.all[name].header)}, 'text': {fields.all[name].cell}}}"""
        for name, (measure, age, day, months) in places.items()
        if name in fields.all
    ]
    connection.execute(
        f"""CREATE OR REPLACE TEMP TABLE entries AS
        SELECT line, {column("branch", literal(DEFAULT_BRANCH))} AS branch, v_origin AS origin,
            m_origin AS origin_months, {column("premium")} AS premium,
            {column("exposure")} AS exposure, {"NULL" if fields.feed.rates else "currency"} AS currency,
            unnest([{", ".join(entries)}], recursive := true)
        FROM typed WHERE fault IS NULL"""
    )


def _measure(
    connection: duckdb.DuckDBPyConnection, fields: Fields, sheet: Sheet, layout: Layout
) -> str:
    """What a wide triangle holds: by its column or setting, or as its titles say. Else paid."""
    if "measure" in fields.all:
        labels = connection.execute("SELECT DISTINCT v_measure FROM typed").fetchall()
        names = {label: column_named(label, "triangles") for (label,) in labels if label}
        cases = [
            f"WHEN {literal(k)} THEN '{name}'" for k, name in names.items() if name in MEASURES
        ]
        return f"CASE v_measure {' '.join(cases)} END" if cases else "NULL::VARCHAR"
    return literal(measure_said(fields.source, layout.titles, sheet.name, fields.feed) or "paid")


def _drop_padding(connection: duckdb.DuckDBPyConnection, wide_and_cumulative: bool) -> None:
    """A sheet may fill the future with zeros: after each origin's last amount, in a staircase."""
    connection.execute("DELETE FROM entries WHERE valuation < origin AND coalesce(value, 0) = 0")
    if not wide_and_cumulative:
        return
    connection.execute(
        """CREATE OR REPLACE TEMP TABLE ranked AS SELECT rowid AS entry, value,
            dense_rank() OVER (ORDER BY age, valuation) AS across,
            dense_rank() OVER (ORDER BY origin) AS down, age FROM entries"""
    )
    ((step,),) = connection.execute(
        """SELECT mode(fall) FROM (SELECT lag(max(across)) OVER (ORDER BY down) - max(across) AS fall
            FROM ranked WHERE value <> 0 AND age NOT NULL GROUP BY down) WHERE fall > 0"""
    ).fetchall()
    if step:
        connection.execute(
            """UPDATE entries SET value = NULL WHERE rowid IN (SELECT entry FROM ranked
                WHERE value = 0 AND across + $1 * down > (
                    SELECT max(across + $1 * down) FROM ranked WHERE value <> 0 OR across = 1))""",
            [step],
        )


def _reject(connection: duckdb.DuckDBPyConnection, condition: str, reason: str) -> None:
    connection.execute(
        f"""INSERT INTO rejected SELECT line, $1, first(header), first(text), $2,
                concat_ws(' | ', first(branch), first(origin), first(valuation))
            FROM entries WHERE ({condition}) AND (value NOT NULL OR placeholder)
                AND line NOT IN (SELECT line FROM rejected) GROUP BY line""",
        [UNREADABLE, reason],
    )


def _refuse_increments(connection: duckdb.DuckDBPyConnection, fields: Fields) -> None:
    """Increments taken for cumulative amounts would give a small, plausible and wrong reserve."""
    if fields.feed.cumulative is not None:
        return
    ((steep, steps, line),) = connection.execute(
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
            f'on feed "{fields.feed.name}".'
        )


def _refuse_counts(connection: duckdb.DuckDBPyConnection, fields: Fields) -> None:
    """Reported claims are money in American use, and a count in British."""
    header = fields.all["incurred"].header if "incurred" in fields.all else ""
    if header_key(header) != "reportedclaims":
        return
    ((reported, paid),) = connection.execute(
        """SELECT avg(value) FILTER (measure = 'incurred'), avg(value) FILTER (measure = 'paid')
            FROM entries"""
    ).fetchall()
    if reported and paid and reported < paid / 2:
        raise FeedError(
            f'{fields.source}: "{header}" is far below paid, so it may be a count. Set columns = '
            f'{{ reported_count = "{header}" }} on feed "{fields.feed.name}".'
        )
