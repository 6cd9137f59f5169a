"""CSV and its like."""

import csv
import re
from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from itertools import islice

import duckdb

from extracts.errors import LONGEST_LINE, FeedError
from extracts.extract import Extract
from extracts.formats.cells import HEAD, Row, Sheet, add_rows, width_of
from extracts.formats.charsets import detect_encoding
from extracts.formats.large_text import read_at_speed
from extracts.formats.ranges import cut, surroundings
from extracts.settings import Feed

SEPARATORS = ",;\t|؛"
LARGE = 2**20  # bytes from which DuckDB's reader is tried first
# Or the csv module's own, lower limit on a cell would hold for small files and not for large.
csv.field_size_limit(max(csv.field_size_limit(), LONGEST_LINE))


def stage_delimited(
    connection: duckdb.DuckDBPyConnection,
    extract: Extract,
    feed: Feed,
    recognised: Callable[[list[Row]], int],
) -> Sheet:
    encoding = detect_encoding(extract.path, extract.source, feed.encoding)
    opening = list(islice(_lines(extract, encoding), 4 * HEAD))
    declared = re.fullmatch(r'"?sep=(.)"?\s*', opening[0], re.I) if opening else None
    separator = feed.separator or (declared[1] if declared else _separator(opening, recognised))

    def rows() -> Iterator[Row]:
        return _rows(extract.source, _lines(extract, encoding), separator)

    above, notes = surroundings(extract.source, rows(), feed.range)
    head = list(islice(cut(rows(), feed.range), HEAD))
    width = width_of(extract.source, head)
    large = extract.path.stat().st_size > LARGE and not feed.range
    if not (large and read_at_speed(connection, extract.path, encoding, separator, head, width)):
        add_rows(connection, cut(rows(), feed.range), width)
    return Sheet(head, width, separator, above=above, notes=notes)


def _lines(extract: Extract, encoding: str) -> Iterator[str]:
    number = 0
    try:
        with extract.path.open(encoding=encoding, newline="") as file:
            while line := file.readline(LONGEST_LINE + 1):
                number += 1
                if len(line) > LONGEST_LINE:
                    raise FeedError(
                        f"{extract.source}, line {number}: the line is over the limit of "
                        f"{LONGEST_LINE:,} characters. Check that this is the right file."
                    )
                if "\0" in line:
                    raise FeedError(
                        f"{extract.source}, line {number}: this is not text. Send CSV, Excel or "
                        "Parquet, or set encoding."
                    )
                yield line.rstrip("\x1a")
    except UnicodeError:
        raise FeedError(
            f"{extract.source}, from line {number + 1}: the text is not {encoding}. Save the file "
            "as UTF-8, or set encoding."
        ) from None


def _rows(source: str, lines: Iterable[str], separator: str) -> Iterator[Row]:
    """Rows that have anything in them, each with the line on which it starts."""
    taken: list[str] = []

    def remembered() -> Iterator[str]:
        for line in lines:
            taken.append(line)
            yield line

    reader, start = csv.reader(remembered(), delimiter=separator, skipinitialspace=True), 1
    try:
        for row in reader:
            # A quote left open would swallow the rows after it.
            if len(taken) > 1 or '"' in taken[0]:
                _require_closed_quotes(taken, row, separator)
            taken.clear()
            if any(row):
                yield start, row
            start = reader.line_num + 1
    except csv.Error:
        raise FeedError(
            f"{source}, line {start}: a quotation mark opens a cell and is not closed, or the cell "
            f"is over the limit of {LONGEST_LINE:,} characters. Correct that line."
        ) from None


def _require_closed_quotes(lines: list[str], row: list[str], separator: str) -> None:
    if len(lines) > 1 or (row and row[-1].endswith(("\n", "\r"))):
        list(csv.reader(lines, delimiter=separator, skipinitialspace=True, strict=True))


def _separator(lines: list[str], recognised: Callable[[list[Row]], int]) -> str:
    """The one that shows most known headers, and then the one that most rows agree on."""

    def merit(separator: str) -> tuple[int, int]:
        rows = [next(csv.reader([line[:100_000]], delimiter=separator), []) for line in lines]
        widths = Counter(len(row) for row in rows if len(row) > 1)
        split: list[Row] = [(0, row) for row in rows if len(row) > 1]
        return recognised(split[:HEAD]), max(widths.values(), default=0)

    return max(SEPARATORS, key=merit)
