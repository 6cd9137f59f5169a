"""From an extract to typed rows: stage its text, find its layout, settle formats, convert in SQL."""

from collections.abc import Callable, Collection
from dataclasses import dataclass
from functools import partial

import duckdb

from extracts.errors import FeedError
from extracts.extract import Extract
from extracts.formats.cells import Sheet
from extracts.formats.delimited import stage_delimited
from extracts.formats.workbooks import stage_workbook
from extracts.load_warnings import BLOCKING, LAYOUT, READ_AS, WARNING, LoadWarning
from extracts.settings import Feed
from extracts.tables import signs, unread
from extracts.tables.fields import Fields
from extracts.tables.layout import Layout, find_layout, recognised
from extracts.tables.movements import review_types
from extracts.tables.non_data_rows import REJECTED, sort_non_data_rows
from extracts.tables.picking import pick_table
from extracts.tables.rows import create_typed, faults, sound_rows
from extracts.tables.triangles import triangle_rows
from extracts.tables.unread_money import money_totals, money_warnings

# Nothing is downloaded, and no Python variable is taken for a table.
DUCKDB_SETTINGS = {"autoinstall_known_extensions": False, "python_enable_replacements": False}


@dataclass(frozen=True)
class Decoded:
    """Rows read are rows loaded plus rows rejected. Headers, blanks and totals are not rows."""

    columns: list[str]
    loaded: int
    rejected: int  # they are in the temporary table `rejected`
    # The longest period, in months, that stands for an accident's date and for a movement's.
    accident_months: int
    movement_months: int
    notes: list[str]
    underwriting_header: str | None  # the one that says that origins are underwriting periods
    load_warnings: list[LoadWarning]

    def remarks(self, source: str, waived: Collection[str] = ()) -> list[str]:
        """For a file read on its own, with no gate: what would warn. What would block is raised."""
        for warning in self.load_warnings:
            if warning.check in BLOCKING and warning.check not in waived:
                raise FeedError(warning.at(source))
        first = {
            warning.check: warning
            for warning in reversed(self.load_warnings)
            if warning.check in WARNING
        }
        told = [warning.at(source) for warning in first.values()]
        zone = ['Set timezone, as in "Europe/Berlin" or "UTC".'] if "time_zone" in first else []
        taken = [
            warning.at(source)
            for check in (READ_AS, LAYOUT)
            for warning in self.load_warnings
            if warning.check == check
        ]
        return [*taken, *(f"{source}: {note}." for note in self.notes), *told[::-1], *zone]


def stage(connection: duckdb.DuckDBPyConnection, extract: Extract, feed: Feed) -> Sheet:
    """A file is known by its first bytes, whatever it is called."""
    with extract.path.open("rb") as file:
        magic = file.read(4)
    known: Callable[..., int] = partial(recognised, feed)
    if magic == b"PAR1":
        from extracts.formats.parquet import stage_parquet

        if feed.range:
            raise FeedError(f'{extract.source} is Parquet. Take range off feed "{feed.name}".')
        return stage_parquet(connection, extract, feed.timezone)
    if magic in (b"PK\x03\x04", b"\xd0\xcf\x11\xe0"):
        return stage_workbook(connection, extract, feed, known, legacy=magic[0] == 0xD0)
    return stage_delimited(connection, extract, feed, known)


def decode(
    connection: duckdb.DuckDBPyConnection,
    extract: Extract,
    feed: Feed,
    first_month: int | None,
    destination: str = "CREATE OR REPLACE TEMP TABLE sound AS",
) -> Decoded:
    """`destination` is the start of the statement that stores the sound rows, before its FROM.

    `first_month` is that of the fiscal year, 0 for January, or None if it is not known.
    """
    try:
        sheet = stage(connection, extract, feed)
    finally:
        extract.require_unchanged()
    sheet, feed, left_out = pick_table(connection, extract.source, sheet, feed)
    layout = find_layout(extract.source, sheet, feed)
    connection.execute(f"CREATE OR REPLACE TEMP VIEW body AS FROM cells WHERE line > {layout.line}")
    fields = Fields(connection, extract.source, sheet, layout, feed, first_month)
    found = faults(fields, sheet, layout)
    create_typed(connection, fields, found)
    by_header = layout.near_misses | review_types(connection, fields)
    connection.execute(REJECTED)
    connection.execute("CREATE OR REPLACE TEMP VIEW kept AS FROM body")

    if feed.kind == "triangles":
        sort_non_data_rows(connection, fields, sheet, layout, found, first_month)
        rows = triangle_rows(fields, sheet, layout, first_month)
        connection.execute(f"{destination} FROM ({rows})")
        loaded = _count(connection, f"(SELECT DISTINCT line FROM ({rows}))")
    else:
        rows = sound_rows(fields)
        ((loaded,),) = connection.execute(f"{destination} FROM ({rows})").fetchall()
        if loaded < _count(connection, "body"):
            sort_non_data_rows(connection, fields, sheet, layout, found, first_month)
    columns = connection.sql(rows).columns
    load_warnings = [*left_out, *_warnings(fields, layout)]
    # What a column's values show is surer than what its header resembles.
    shown = {warning.value for warning in load_warnings if warning.check == "unread_codes"}
    notes = [f'column "{name}" {note}' for name, note in by_header.items() if name not in shown]
    connection.execute("DROP TABLE staged")

    def longest(*names: str) -> int:
        spans = [
            span for name in names if name in fields.all for span in fields.all[name].spans.values()
        ]
        return max((span.months for span in spans), default=0)

    return Decoded(
        columns,
        loaded,
        _count(connection, "rejected"),
        longest("accident_date"),
        longest("transaction_date"),
        [*layout.notes, *notes],
        layout.underwriting or None,
        load_warnings,
    )


def _warnings(fields: Fields, layout: Layout) -> list[LoadWarning]:
    """From the view `kept`: the text of the sound rows."""
    columns = unread.survey(fields, layout)
    if fields.feed.kind == "rates":
        return list(unread.quotation_warnings(fields, columns))
    if fields.feed.kind == "indices":
        return []  # a second series in an unread column of names shows as conflicting levels
    currencies = list(unread.currency_warnings(fields, columns))
    others = [column for column in columns if not unread.currencies_in(column)]
    totals = money_totals(fields, others)
    others = [column for column in others if column not in [money for money, _ in totals]]
    return [
        *currencies,
        *signs.type_warnings(fields, others),
        *signs.recovery_warnings(fields),
        *unread.branch_warnings(fields, layout, others),
        *unread.origin_warnings(fields, layout, others),
        *money_warnings(fields, totals),
        *unread.unmapped_branches(fields),
        *fields.load_warnings,
    ]


def _count(connection: duckdb.DuckDBPyConnection, table: str) -> int:
    return int(connection.execute(f"SELECT count(*) FROM {table}").fetchall()[0][0])


def describe_rejection(
    source: str, line: int, column: str | None, value: str | None, reason: str
) -> str:
    """A rejected row as a sentence."""
    if column is None:
        return f"{source}, line {line}: the row {reason}."
    cell = f'"{value[:60]}"' if value and value.strip() else "the cell"
    return f'{source}, line {line}, column "{column}": {cell} {reason}.'
