"""CSV and its like."""

import csv
import re
from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from itertools import islice
from pathlib import Path

import duckdb

from extracts.errors import LONGEST_LINE, FeedError
from extracts.extract import Extract
from extracts.formats.cells import HEAD, Row, Sheet, add_rows, width_of
from extracts.formats.charsets import CHUNK, detect_encoding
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
    head = list(islice(_rows(extract.source, _lines(extract, encoding), separator), HEAD))
    width = width_of(extract.source, head)
    plain = encoding in ("utf-8", "utf-8-sig") and extract.path.stat().st_size > LARGE
    if not (plain and _read_at_speed(connection, extract.path, separator, head, width)):
        add_rows(connection, _rows(extract.source, _lines(extract, encoding), separator), width)
    return Sheet(head, width, separator)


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


def _read_at_speed(
    connection: duckdb.DuckDBPyConnection, path: Path, separator: str, head: list[Row], width: int
) -> bool:
    """DuckDB's parallel reader, for a file with one full row on each line after its titles."""
    if re.search(r"[*?\[\\]", path.as_posix()) or not (lines := _plain_lines(path, separator)):
        return False
    count = max(len(row) for _, row in head)
    first = next(line for line, row in head if len(row) == count)
    try:
        connection.execute(
            """CREATE OR REPLACE TEMP TABLE staged AS FROM read_csv($path, auto_detect = false,
                columns = $columns, delim = $separator, quote = '"', escape = '"', header = false,
                skip = $skip, max_line_size = $longest, hive_partitioning = false,
                compression = 'none')""",
            {
                "path": str(path),
                "columns": {f"c{place}": "VARCHAR" for place in range(count)},
                "separator": separator,
                "skip": first - 1,
                "longest": LONGEST_LINE,
            },
        )
    except duckdb.InvalidInputException:
        return False
    ((rows, lowest),) = connection.execute("SELECT count(*), min(rowid) FROM staged").fetchall()
    if not rows or rows + first - 1 != lines or not _titles_only(head, first):
        return False
    beyond = ", ".join(f"c{place}" for place in range(width, count))
    connection.execute(
        f"""CREATE OR REPLACE TEMP VIEW cells AS SELECT rowid - {lowest} + {first} AS line, *,
            nullif(trim(concat('', {beyond or "''"})), '') AS beyond FROM staged"""
    )
    return True


def _titles_only(head: list[Row], first: int) -> bool:
    return all(sum(map(bool, row)) < 3 for line, row in head if line < first)


def _plain_lines(path: Path, separator: str) -> int:
    """How many, up to the last with anything on it; 0 if the two readers could disagree on one."""
    edge = re.escape(separator.encode())
    spaced = re.compile(rb'(?:^|%b) +"|" +(?:%b|\r?$)' % (edge, edge), re.MULTILINE)
    count, tail = 0, b""
    with path.open("rb") as file:
        while chunk := file.read(CHUNK) + file.readline(LONGEST_LINE):
            if b"\0" in chunk or b"\x1a" in chunk:
                return 0
            if b"\r" in chunk and chunk.count(b"\r") != chunk.count(b"\r\n"):
                return 0
            if b'"' in chunk and (b' "' in chunk or b'" ' in chunk) and spaced.search(chunk):
                return 0
            count, tail = count + chunk.count(b"\n"), (tail + chunk[-4096:])[-4096:]
    return count + 1 - tail[len(tail.rstrip(b"\r\n")) :].count(b"\n")
