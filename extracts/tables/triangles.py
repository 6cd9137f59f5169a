"""A triangle's cells, long or wide, as one row each with an origin and a valuation date."""

from functools import partial

from extracts.formats.cells import Sheet
from extracts.formats.ranges import CellRange
from extracts.kinds import MEASURES
from extracts.load_warnings import READ_AS, LoadWarning, listed
from extracts.tables import amounts, gaps
from extracts.tables.entries import by_age, create_entries, reject
from extracts.tables.fields import Fields
from extracts.tables.layout import Layout
from extracts.tables.period_inference import (
    calendar_said,
    refuse_too_long,
    settle_periods,
    value_by_age,
)
from extracts.tables.titles import refuse_said_increments
from extracts.values.ages import read_age


def triangle_rows(fields: Fields, sheet: Sheet, layout: Layout, first_month: int | None) -> str:
    """The query for the sound cells. Rows with a cell that is not go to `rejected`."""
    feed, connection, load_warnings = fields.feed, fields.connection, fields.load_warnings
    _propose_range(fields, sheet, layout)
    create_entries(fields, sheet, layout, first_month)
    _refuse_said_increments(fields, sheet, layout)
    if feed.in_ratios:
        load_warnings += amounts.ratios_to_amounts(fields, bool(sheet.in_percent & fields.places))
    amounts.refuse_ratios(fields, layout)
    load_warnings += amounts.leave_out_prior(fields)
    amounts.check_row_sums(fields, layout)

    _date_entries(fields, layout, first_month)
    load_warnings += gaps.drop_padding(fields)
    refuse_too_long(connection, fields.source)
    _reject_misplaced(fields, layout)
    gaps.fill_blanks_beside_amounts(fields)
    load_warnings += gaps.fill_late_starts(fields)
    if feed.cumulative is False and not layout.across:
        load_warnings += amounts.add_up_repeats(fields)
    load_warnings += amounts.add_up_premium(fields)
    amounts.refuse_increments(fields)
    amounts.refuse_counts(fields)
    amounts.add_paid_to_reserves(fields)

    load_warnings += _read_as(fields, layout)
    sums = [f"max(value) FILTER (measure = '{name}') AS {name}" for name in MEASURES]
    return f"""SELECT line, branch, origin, origin_months, valuation, {", ".join(sums)}, premium,
            exposure, currency, {feed.cumulative is not False} AS cumulative
        FROM entries WHERE line NOT IN (SELECT line FROM rejected) GROUP BY ALL"""


def _propose_range(fields: Fields, sheet: Sheet, layout: Layout) -> None:
    """Rows beneath the last sound one, with no label of its kind, may be no part of the table."""
    ((last,),) = fields.connection.execute("SELECT max(line) FROM kept").fetchall()
    labels = [each.header for each in fields.of_type("period", "age", "end")]
    if last and (sheet.separator or sheet.name):
        used = [at for at, header in enumerate(layout.headers) if header or at in fields.places]
        block = CellRange(min(used), layout.line, max(used), last)
        fields.connection.execute(
            """UPDATE rejected SET reason = reason || $1
                WHERE line > $2 AND "column" IN (SELECT unnest($3))""",
            [f'. If the table ends above it, set range = "{block}"', last, labels],
        )


def _refuse_said_increments(fields: Fields, sheet: Sheet, layout: Layout) -> None:
    headers = [fields.all[name].header for name in MEASURES if name in fields.all]
    query = "SELECT trim(text, ' |') FROM footnotes ORDER BY line"
    below = [text for (text,) in fields.connection.execute(query).fetchall()]
    captions = [*layout.titles, *below, sheet.name, fields.source.rpartition("/")[2]]
    refuse_said_increments(fields.source, headers, captions, fields.feed)


def _written_ages(fields: Fields, layout: Layout) -> list[str]:
    if "development" not in fields.all:
        return [layout.headers[at] for at in layout.across if by_age(layout)]
    cell = fields.all["development"].cell
    query = f"SELECT DISTINCT {cell} FROM kept WHERE {cell} NOT NULL"
    return [text for (text,) in fields.connection.execute(query).fetchall()]


def _date_entries(fields: Fields, layout: Layout, first_month: int | None) -> None:
    connection, where = fields.connection, f"{fields.source}, line {layout.line}"
    across = [layout.headers[at] for at in layout.across]
    origins = across if layout.transposed else list(fields.all["origin"].spans)
    settle_periods(connection, where, fields.feed, origins, first_month)
    connection.execute("DELETE FROM entries WHERE valuation < origin AND coalesce(value, 0) = 0")
    if ages := [age for text in _written_ages(fields, layout) if (age := read_age(text))]:
        value_by_age(connection, where, fields.feed, ages, partial(reject, fields))


def _reject_misplaced(fields: Fields, layout: Layout) -> None:
    gaps.reject_placeholders(fields)
    reject(fields, "valuation < origin", "is valued before its origin. Correct either")
    reject(fields, "valuation <> last_day(valuation)", "is not valued at a month's end. Correct it")
    reject(fields, "measure IS NULL", f"is neither {listed(MEASURES, 'nor')}. Correct it")
    for age in filter(None, map(read_age, _written_ages(fields, layout))):
        if age.and_over:
            reject(
                fields,
                f"""age = {age.number} AND value <> 0
                    AND valuation < (SELECT max(valuation) FROM entries WHERE value NOT NULL)""",
                "is for that age and all later ones, so it has no one valuation date. Give each age "
                "a column, or list this one under unread",
            )


def _read_as(fields: Fields, layout: Layout) -> list[LoadWarning]:
    """What the file was taken to be, in a sentence."""
    query = "SELECT DISTINCT measure FROM entries WHERE value NOT NULL"
    found = {name for (name,) in fields.connection.execute(query).fetchall()}
    if not found & {*MEASURES}:
        return []
    measures = listed((name.replace("_", " ") for name in MEASURES if name in found), "and")
    form = "incremental" if fields.feed.cumulative is False else "cumulative"
    ratios = ", from loss ratios times premium" * fields.feed.in_ratios
    basis = "underwriting" if layout.underwriting else "origin"
    calendar = calendar_said(fields.connection, basis, layout.transposed)
    return [LoadWarning(READ_AS, None, f"read as {form} {measures}{ratios}, {calendar}")]
