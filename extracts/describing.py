"""Working out a feed's entry from one of its files."""

from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, get_args

import duckdb

from extracts.decoding import DUCKDB_SETTINGS, Decoded, decode, stage
from extracts.errors import FeedError
from extracts.extract import Extract
from extracts.kinds import REQUIRED, Kind, header_key
from extracts.settings import Feed
from extracts.sources.files import open_file
from extracts.tables.layout import Layout, find_layout, recognised


def describe(path: Path, entry: dict[str, Any], first_month: int) -> tuple[dict[str, Any], Decoded]:
    """The entry with its kind and columns filled in, and how reading the file by it goes."""
    with TemporaryDirectory() as scratch, duckdb.connect(config={**DUCKDB_SETTINGS}) as connection:
        extracts = open_file(str(path), path, Path(scratch))
        if not extracts:
            raise FeedError(f"{path} holds no file. Send it again.")
        kinds = [entry["kind"]] if "kind" in entry else get_args(Kind)
        feed, layout = _likeliest(connection, extracts[0], entry, kinds)
        renamed = {
            name: layout.headers[place]
            for name, place in layout.places.items()
            if header_key(layout.headers[place]) not in (header_key(name), "")
        }
        entry = (
            entry | {"kind": feed.kind} | ({"columns": renamed | feed.columns} if renamed else {})
        )
        return entry, decode(connection, extracts[0], Feed(**entry), first_month)


def _likeliest(
    connection: duckdb.DuckDBPyConnection, extract: Extract, entry: dict[str, Any], kinds: Any
) -> tuple[Feed, Layout]:
    """The kind with most of its columns in the file; if the file is no kind whole, the nearest's error."""
    fits, failures = [], []
    for kind in kinds:
        try:
            feed = Feed(**entry | {"kind": kind})
        except ValueError:
            if len(kinds) == 1:
                raise
            continue
        sheet = stage(connection, extract, feed)
        merit = (recognised(feed, sheet.head), len(REQUIRED[feed.kind]))
        try:
            fits.append((merit, feed, find_layout(extract.source, sheet, feed)))
        except FeedError as error:
            failures.append((merit, f"Read as {kind}: {error}"))
    if not fits and not failures:
        Feed(**entry | {"kind": kinds[0]})
    best = max(fits, key=lambda fit: fit[0], default=None)
    if best is None or (failures and max(failures)[0][0] > best[0][0]):
        raise FeedError(f"{max(failures)[1]} For another kind of feed, give --kind.")
    return best[1:]
