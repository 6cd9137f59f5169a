"""The table `entries`: a row for each amount of a triangle, however the file lays them out."""

from typing import NamedTuple

from extracts.errors import FeedError
from extracts.formats.cells import Sheet, literal
from extracts.kinds import COUNTS, MEASURES
from extracts.tables.columns import column_named
from extracts.tables.fields import Fields
from extracts.tables.layout import Layout
from extracts.tables.rows import UNREADABLE, amount, is_placeholder, quoted
from extracts.tables.titles import measure_said
from extracts.tables.wide import PER_ORIGIN
from extracts.values.ages import parse_age
from extracts.values.date_columns import as_origins, read_date_columns
from extracts.values.dates import Span
from extracts.values.origins import is_prior

DEFAULT_BRANCH = "all"
CELL = "branch, measure, origin, valuation"


class Place(NamedTuple):
    """What a column's amounts are and where they belong, in SQL. A prior origin is NULL."""

    measure: str
    origin: str
    origin_months: str
    age: str
    valuation: str
    valuation_months: str


def create_entries(fields: Fields, sheet: Sheet, layout: Layout, first_month: int | None) -> None:
    def column(name: str, otherwise: str = "NULL") -> str:
        return amount(fields, name) if name in fields.all else otherwise

    months = "m_valuation" if "valuation" in fields.all else "0"
    row = Place("", "v_origin", "m_origin", column("development"), column("valuation"), months)
    places = {name: row._replace(measure=f"'{name}'") for name in (*MEASURES, "case_reserve")}
    if layout.across:
        row = row._replace(measure=_measure(fields, sheet, layout))
        places = _across(fields, layout, row, first_month)
    entries = [_entry(fields, name, place) for name, place in places.items() if name in fields.all]
    fields.connection.execute(
        f"""CREATE OR REPLACE TEMP TABLE entries AS
        SELECT line, {column("branch", literal(DEFAULT_BRANCH))} AS branch,
            CAST({column("premium")} AS DECIMAL(38, 10)) AS premium,
            CAST({column("exposure")} AS DECIMAL(38, 10)) AS exposure,
            {"NULL" if fields.feed.rates else "currency"} AS currency,
            unnest([{", ".join(entries)}], recursive := true)
        FROM typed WHERE fault IS NULL"""
    )
    for name in PER_ORIGIN if layout.transposed else ():
        fields.connection.execute(
            f"""UPDATE entries SET {name} = own.value FROM entries AS own WHERE own.measure = '{name}'
                AND (own.branch, own.origin) = (entries.branch, entries.origin);
            DELETE FROM entries WHERE measure = '{name}'"""
        )


def _entry(fields: Fields, name: str, place: Place) -> str:
    each, as_written = fields.all[name], quoted(f"v_{name}")
    ratios = ("paid", "incurred", "case_reserve") if fields.feed.in_ratios else ()
    no_money = (*COUNTS, "exposure", *ratios)
    return f"""{{'measure': {place.measure}, 'origin': CAST({place.origin} AS DATE),
        'origin_months': CAST({place.origin_months} AS INTEGER), 'age': CAST({place.age} AS INTEGER),
        'valuation': CAST({place.valuation} AS DATE),
        'valuation_months': CAST({place.valuation_months} AS INTEGER),
        'value': CAST(if({place.measure} IN {no_money}, {as_written}, {amount(fields, name)})
            AS DECIMAL(28, 10)),
        'placeholder': {as_written} IS NULL AND NOT {quoted("b_" + name)} AND {is_placeholder(each)},
        'header': {literal(each.header)}, 'text': {each.cell}}}"""


def _across(
    fields: Fields, layout: Layout, row: Place, first_month: int | None
) -> dict[str, Place]:
    """Each header gives its column's origin, age or valuation, and the row gives the rest."""
    headers = {f"@{at}": layout.headers[at] for at in layout.across}
    if layout.transposed:
        spans = _periods(fields, layout, "origin", first_month)
        return {
            at: row._replace(origin=f"'{spans[h].first}'", origin_months=str(spans[h].months))
            if h in spans
            else row._replace(origin="NULL", origin_months="NULL")
            for at, h in headers.items()
        }
    if by_age(layout):
        return {at: row._replace(age=str(parse_age(h))) for at, h in headers.items()}
    spans = _periods(fields, layout, "valuation", first_month)
    return {
        at: row._replace(valuation=f"'{spans[h].last}'", valuation_months=str(spans[h].months))
        for at, h in headers.items()
    }


def by_age(layout: Layout) -> bool:
    """Whether the headers across are ages."""
    return bool(layout.across) and all(
        parse_age(layout.headers[at]) is not None for at in layout.across
    )


def _periods(fields: Fields, layout: Layout, name: str, first_month: int | None) -> dict[str, Span]:
    where = f"{fields.source}, the header", f"line {layout.line}"
    texts = [layout.headers[at] for at in layout.across]
    texts = [text for text in texts if not (name == "origin" and is_prior(text))]
    spans = read_date_columns({name: texts}, fields.feed, first_month, lambda *_: where)[name]
    if unread := [text for text in texts if text not in spans]:
        what = "an origin" if name == "origin" else "a valuation date"
        raise FeedError(
            f'{", ".join(where)}: "{unread[0]}" is not {what}. Write it as 2025-12-31, or set '
            "date_format or year_label."
        )
    return as_origins(spans, first_month) if name == "origin" else spans


def _measure(fields: Fields, sheet: Sheet, layout: Layout) -> str:
    """What a wide triangle holds: by its column or setting, or as its titles say. Else paid."""
    if "measure" in fields.all:
        labels = fields.connection.execute("SELECT DISTINCT v_measure FROM typed").fetchall()
        names = {label: column_named(label, "triangles") for (label,) in labels if label}
        cases = [f"WHEN {literal(k)} THEN '{n}'" for k, n in names.items() if n in MEASURES]
        measure = f"CASE v_measure {' '.join(cases)} END" if cases else "NULL::VARCHAR"
    else:
        said = measure_said(fields.source, layout.titles, sheet.name, fields.feed)
        measure = literal(said or "paid")
    rows = [f"WHEN {line} THEN '{name}'" for line, name in layout.per_origin.items()]
    return f"CASE line {' '.join(rows)} ELSE {measure} END" if rows else measure


def reject(fields: Fields, condition: str, reason: str) -> None:
    """The rows of the entries that meet a condition, and have anything in them."""
    fields.connection.execute(
        f"""INSERT INTO rejected SELECT line, $1, first(header), first(text), $2,
                concat_ws(' | ', first(branch), first(origin), first(valuation))
            FROM entries WHERE ({condition}) AND (value NOT NULL OR placeholder)
                AND line NOT IN (SELECT line FROM rejected) GROUP BY line""",
        [UNREADABLE, reason],
    )
