"""One file's content through the decoder, with no warehouse."""

from pathlib import Path
from tempfile import TemporaryDirectory
from typing import NamedTuple

import duckdb

from extracts.decoding import decode
from extracts.load_warnings import READ_AS
from extracts.settings import Feed
from extracts.sources.files import open_file

# Starting a database costs more than reading a small file. Each cursor has its own temporary tables.
_DATABASE = duckdb.connect()


class Read(NamedTuple):
    rows: list
    rejected: list  # line, column, value, reason
    notes: list
    load_warnings: dict  # the first detail of each check


def read(content, kind, first_month=0, **settings):
    with TemporaryDirectory() as folder, _DATABASE.cursor() as connection:
        path = Path(folder) / "file"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        (extract,) = open_file("file", path, Path(folder))
        decoded = decode(
            connection, extract, Feed(name="f", kind=kind, path="file", **settings), first_month
        )
        rows = connection.sql("FROM sound ORDER BY ALL").to_arrow_table().to_pylist()
        rejected = connection.execute(
            'SELECT line, "column", value, reason FROM rejected ORDER BY line'
        ).fetchall()
    assert (decoded.loaded, decoded.rejected) == (len({row["line"] for row in rows}), len(rejected))
    load_warnings = {d.check: d.detail for d in decoded.load_warnings[::-1] if d.check != READ_AS}
    return Read(rows, rejected, decoded.notes, load_warnings)
