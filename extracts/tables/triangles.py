"""A triangle's cells, long or wide, as one row each with an origin and a valuation date."""

import re

import duckdb

from extracts.errors import FeedError
from extracts.formats.cells import Sheet, literal
from extracts.kinds import COUNTS, MEASURES
from extracts.tables.columns import column_named
from extracts.tables.fields import Fields
from extracts.tables.layout import Layout
from extracts.tables.rows import UNREADABLE, amount, is_placeholder, quoted
from extracts.values.ages import age_scale, parse_age
from extracts.values.date_columns import read_date_columns

DEFAULT_BRANCH = "all"
LAST_DAY = "last_day(origin + to_months(CAST({} - 1 AS INTEGER)))"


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
    _drop_padding(connection, bool(layout.across) and fields.feed.cumulative is not False)
    if "development" in fields.all or (
        layout.across and parse_age(layout.headers[layout.across[0]]) is not None
    ):
        _value_by_age(connection, where, fields)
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
    sums = [f"max(value) FILTER (measure = '{name}') AS {name}" for name in MEASURES]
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

    places = {name: (f"'{name}'", column("development"), column("valuation")) for name in MEASURES}
    if layout.across:
        measure = _measure(connection, fields, sheet, layout)
        headers = {f"@{at}": layout.headers[at] for at in layout.across}
        if all(parse_age(header) is not None for header in headers.values()):
            places = {at: (measure, str(parse_age(h)), "NULL") for at, h in headers.items()}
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
            places = {at: (measure, "NULL", f"'{spans[h].last}'") for at, h in headers.items()}
    entries = [
        f"""{{'measure': {measure}, 'age': CAST({age} AS INTEGER), 'valuation': CAST({day} AS DATE),
            'value': CAST(if({measure} IN {COUNTS}, {quoted("v_" + name)}, {amount(fields, name)})
                AS DECIMAL(28, 10)),
            'placeholder': {quoted("v_" + name)} IS NULL AND NOT {quoted("b_" + name)}
                AND {is_placeholder(fields.all[name])},
            'header': {literal(fields.all[name].header)}, 'text': {fields.all[name].cell}}}"""
        for name, (measure, age, day) in places.items()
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
    if fields.feed.measure:
        return f"'{fields.feed.measure}'"
    for words in (f"{layout.titles} {layout.headers[0]}", sheet.name, fields.source.split("/")[-1]):
        said = set(re.findall("paid|incurred", words.lower()))
        if len(said) > 1:
            raise FeedError(
                f'{fields.source} speaks of both paid and incurred. Set measure = "paid" or '
                f'"incurred" on feed "{fields.feed.name}".'
            )
        if said:
            return f"'{said.pop()}'"
    return "'paid'"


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


def _value_by_age(connection: duckdb.DuckDBPyConnection, where: str, fields: Fields) -> None:
    origins = connection.execute(
        """SELECT year(origin) * 12 + month(origin) - 1, max(age), min(origin_months), list(DISTINCT age)
            FROM entries WHERE value NOT NULL GROUP BY ALL"""
    ).fetchall()
    if not origins:
        return
    ages = sorted({age for row in origins for age in row[3]})
    latest, length = {row[0]: row[1] for row in origins}, min(row[2] for row in origins)
    unit, extra = age_scale(where, fields.feed, ages, latest, length)
    valued = LAST_DAY.format(f"age * {unit} + {extra}")
    _reject(
        connection,
        f"valuation <> {valued} AND value NOT NULL",
        "has an age and a valuation date that disagree. Correct either, or set ages",
    )
    connection.execute(f"UPDATE entries SET valuation = {valued}")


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
        """SELECT count(*) FILTER (value < 0.85 * before), count(*),
                min(line) FILTER (value < 0.85 * before)
            FROM (SELECT line, value, lag(value) OVER (
                    PARTITION BY branch, measure, origin ORDER BY valuation) AS before
                FROM entries WHERE value NOT NULL) WHERE before > 0"""
    ).fetchall()
    if steep > 1 and steep > 0.3 * steps:
        raise FeedError(
            f"{fields.source}, from line {line}: {steep} of {steps} amounts are well below the one "
            "before, so they look like increments. Set cumulative = false, or true if they are not, "
            f'on feed "{fields.feed.name}".'
        )
