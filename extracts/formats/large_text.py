"""DuckDB's parallel reader, for a large file with one full row on each line after its titles.

It gives way wherever it could disagree with the reader of small files, on a cell or a line's number.
"""

import re
from collections.abc import Iterator
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import NamedTuple

import duckdb

from extracts.errors import LONGEST_LINE
from extracts.formats.cells import Row
from extracts.formats.charsets import CHUNK


class Shape(NamedTuple):
    separator: str
    columns: int
    width: int  # the columns that have anything in the opening rows
    first: int  # the line of the first full row


def read_at_speed(
    connection: duckdb.DuckDBPyConnection,
    path: Path,
    encoding: str,
    separator: str,
    head: list[Row],
    width: int,
) -> bool:
    columns = max(len(row) for _, row in head)
    first = next(line for line, row in head if len(row) == columns)
    if any(sum(map(bool, row)) >= 3 for line, row in head if line < first):
        return False
    shape = Shape(separator, columns, width, first)
    plain = encoding in ("utf-8", "utf-8-sig") and not re.search(r"[*?\[\\]", path.as_posix())
    if plain and (lines := _lines_as_it_is(path, shape)):
        return _read(connection, path, shape, lines)
    try:
        with TemporaryDirectory() as scratch:
            copy = Path(scratch, "copy")
            lines = _write_plain(path, encoding, copy, shape)
            return bool(lines) and _read(connection, copy, shape, lines, filled=True)
    except (OSError, UnicodeError):  # no room for the copy, or a fault that needs its line named
        return False


def _lines_as_it_is(path: Path, shape: Shape) -> int:
    """How many, up to the last with anything on it; 0 if DuckDB cannot have the file itself."""
    count, blanks_after = 0, 0
    for titles, chunk in _chunks(path, shape.first - 1):
        returns = b"\r" in chunk
        if _doubtful(chunk, shape) or (returns and chunk.count(b"\r") != chunk.count(b"\r\n")):
            return 0
        count += chunk.count(b"\n")
        if titles:
            continue
        tail = chunk[-4096:]
        end = len(chunk) - len(tail) + len(tail.rstrip(b"\r\n"))
        blank = b"\n\r\n" if returns else b"\n\n"
        if blanks_after > 1 or chunk[:1] in b"\r\n" or chunk.find(blank, 0, end) >= 0:
            return 0
        blanks_after = chunk.count(b"\n", end)
    return count + 1 - blanks_after


def _chunks(path: Path, titles: int) -> Iterator[tuple[bool, bytes]]:
    """Whole lines: the titles, and then the rest."""
    with path.open("rb") as file:
        yield True, b"".join(file.readline(LONGEST_LINE) for _ in range(titles))
        while chunk := file.read(CHUNK) + file.readline(LONGEST_LINE):
            yield False, chunk


def _write_plain(path: Path, encoding: str, copy: Path, shape: Shape) -> int:
    """As UTF-8, with a row of empty cells for each blank line, which DuckDB would not count."""
    empty, count = (shape.separator * (shape.columns - 1)).encode(), 0
    with path.open(encoding=encoding) as file, copy.open("wb") as plain:
        while chunk := (file.read(CHUNK) + file.readline(LONGEST_LINE)).encode():
            if _doubtful(chunk, shape):
                return 0
            if chunk.startswith(b"\n"):
                chunk = empty + chunk
            if len(filled := chunk.replace(b"\n\n", b"\n%b\n" % empty)) > len(chunk):
                filled = filled.replace(b"\n\n", b"\n%b\n" % empty)
            plain.write(filled)
            count += filled.count(b"\n") + (not filled.endswith(b"\n"))
    return count


def _doubtful(chunk: bytes, shape: Shape) -> bool:
    if b"\0" in chunk or b"\x1a" in chunk:
        return True
    edge = re.escape(shape.separator.encode())
    spaced = rb'(?m)(?:^|%b) +"|" +(?:%b|\r?$)' % (edge, edge)
    return b'"' in chunk and (b' "' in chunk or b'" ' in chunk) and bool(re.search(spaced, chunk))


def _read(
    connection: duckdb.DuckDBPyConnection,
    path: Path,
    shape: Shape,
    lines: int,
    filled: bool = False,
) -> bool:
    names = [f"c{place}" for place in range(shape.columns)]
    try:
        connection.execute(
            """CREATE OR REPLACE TEMP TABLE staged AS FROM read_csv($path, auto_detect = false,
                columns = $columns, delim = $separator, quote = '"', escape = '"', header = false,
                skip = $skip, max_line_size = $longest, hive_partitioning = false,
                compression = 'none')""",
            {
                "path": str(path),
                "columns": dict.fromkeys(names, "VARCHAR"),
                "separator": shape.separator,
                "skip": shape.first - 1,
                "longest": LONGEST_LINE,
            },
        )
    except duckdb.InvalidInputException:
        return False
    ((rows, lowest),) = connection.execute("SELECT count(*), min(rowid) FROM staged").fetchall()
    if not rows or rows + shape.first - 1 != lines:
        return False
    beyond = ", ".join(names[shape.width :]) or "''"
    wanted = " OR ".join(f"{name} NOT NULL" for name in names) if filled else "true"
    connection.execute(
        f"""CREATE OR REPLACE TEMP VIEW cells AS SELECT rowid - {lowest} + {shape.first} AS line, *,
            nullif(trim(concat('', {beyond})), '') AS beyond FROM staged WHERE {wanted}"""
    )
    return True
