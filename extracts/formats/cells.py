"""Any file as one table of text in DuckDB: `cells`, with a line number and columns c0, c1…"""

import math
import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from datetime import date
from itertools import islice, zip_longest

import duckdb
import pyarrow as pa

from extracts.errors import MOST_COLUMNS, FeedError

HEAD = 60  # the rows in which a header is looked for
BATCH = 100_000
UNCALCULATED = "the formula in cell "  # and its address, in place of a result that was never stored
Row = tuple[int, Sequence[str | None]]
_NUMBER = re.compile(r"[^\w]*\d[\d\s.,'’٫٬]*(?:[eE][+-]?\d+)?[^\w]*")


@dataclass(frozen=True)
class Sheet:
    """What is known of a file once it is in `cells`."""

    head: list[Row]
    width: int
    separator: str | None = None
    # The positions of columns that the file itself stores as numbers.
    numeric: frozenset[int] = frozenset()
    name: str = ""
    from_1904: bool = False  # the year from which a workbook counts days
    above: Sequence[Row] = ()  # the rows over those in `cells`
    notes: Sequence[str] = ()  # on what is not in `cells` either
    in_percent: frozenset[int] = frozenset()  # the columns whose percent signs were taken off


def is_number(cell: str | None) -> bool:
    """At a glance, before it is known how the file writes its amounts."""
    return bool(cell and len(cell) < 60 and _NUMBER.fullmatch(cell))


def cell_at(row: Sequence[str | None], place: int) -> str:
    return (row[place] or "").strip() if place < len(row) else ""


def literal(text: str) -> str:
    """Text as a SQL constant."""
    return "'" + text.replace("\0", "").replace("'", "''") + "'"


def width_of(source: str, head: Sequence[Row]) -> int:
    """The columns up to the last that has anything in these rows."""
    width = max((at + 1 for _, row in head for at, cell in enumerate(row) if cell), default=0)
    if width > MOST_COLUMNS:
        raise FeedError(
            f"{source} has {width:,} columns, over the limit of {MOST_COLUMNS:,}. "
            "Extract only the columns that are needed."
        )
    if not width:
        raise FeedError(
            f"{source} is empty: it has not even a header. Send it again, or remove it."
        )
    return width


def create_cells(connection: duckdb.DuckDBPyConnection, width: int) -> None:
    """`beyond` holds whatever a row has past the width."""
    columns = "".join(f"c{place} VARCHAR, " for place in range(width))
    connection.execute(
        f"CREATE OR REPLACE TEMP TABLE staged (line BIGINT, {columns}beyond VARCHAR)"
    )
    connection.execute("CREATE OR REPLACE TEMP VIEW cells AS FROM staged")


def add_columns(connection: duckdb.DuckDBPyConnection, columns: list[pa.Array]) -> None:
    names = [str(place) for place in range(len(columns))]
    connection.from_arrow(pa.table(columns, names=names)).insert_into("staged")


def add_rows(connection: duckdb.DuckDBPyConnection, rows: Iterable[Row], width: int) -> None:
    create_cells(connection, width)
    remaining: Iterator[Row] = iter(rows)
    while batch := list(islice(remaining, BATCH)):
        lines, cells = zip(*batch, strict=True)
        columns = list(zip_longest(*(row[:width] for row in cells)))
        columns += [(None,) * len(batch)] * (width - len(columns))
        beyond = ["".join(filter(None, row[width:])).strip() or None for row in cells]
        texts = [pa.array(column, pa.string()) for column in (*columns, beyond)]
        add_columns(connection, [pa.array(lines, pa.int64()), *texts])


def cell_text(value: object) -> str | None:
    """A stored value as text. A fraction gets an exponent, so that its point is in no doubt."""
    if isinstance(value, float) and math.isfinite(value):
        if value.is_integer():
            return str(int(value))
        return repr(value) if "e" in repr(value) else f"{value!r}e0"
    if isinstance(value, date):
        return value.isoformat()[:10]
    return None if value is None else str(value)
