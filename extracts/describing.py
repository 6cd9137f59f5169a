"""Reading from a source without loading: to work out a feed's entry, or to try one."""

import re
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, NamedTuple, get_args

import duckdb

from extracts.decoding import DUCKDB_SETTINGS, Decoded, decode, describe_rejection, stage
from extracts.errors import FeedError
from extracts.extract import Extract
from extracts.kinds import COLUMNS, REQUIRED, Kind, columns_of, header_key
from extracts.load_warnings import PROPOSAL
from extracts.proposals import propose
from extracts.secrets import Secrets, masked
from extracts.settings import Feed, NewFeed
from extracts.sources.files import local_files, open_file, pull
from extracts.sources.requests import Request
from extracts.tables.columns import offered_balance
from extracts.tables.layout import Layout, find_layout, recognised
from extracts.tables.period_inference import PERIODS
from extracts.tables.picking import pick_table

# The keys that say where rows come from, whatever their kind.
SOURCE_KEYS = ("name", "path", "storage_options", "url", "query", "timeout")


class Description(NamedTuple):
    entry: dict[str, Any]  # with its kind and columns filled in
    source: str  # the file that they were worked out from
    decoded: Decoded
    proposals: list[str]
    read_as: list[str]  # what a ledger was taken to be; `decoded` says that of a triangle


def describe(
    root: Path,
    pattern: str | None,
    entry: dict[str, Any],
    others: Sequence[Feed],
    first_month: int,
    secrets: Secrets,
) -> Description:
    """From the first file that fits the pattern; with none, from the entry's query or the newest
    file in its store. `others` are the workspace's feeds."""
    with TemporaryDirectory() as scratch, duckdb.connect(config={**DUCKDB_SETTINGS}) as connection:

        def extracts(path: str) -> list[Extract]:
            files = local_files(path, root)
            return [each for file in files for each in open_file(*file, Path(scratch))]

        if pattern:
            own = extracts(pattern)
        else:
            source = NewFeed(
                kind="transactions", **{k: entry[k] for k in SOURCE_KEYS if k in entry}
            )
            own = pull(source, root, Path(scratch), secrets, None, Request(trial=not source.query))
        if not own:
            where = pattern or masked(entry["path"])
            raise FeedError(f"There is no file at {where}, or it holds none. Check its path.")
        kinds = [entry["kind"]] if "kind" in entry else get_args(Kind)
        likeliest, layout = _likeliest(connection, own[0], entry, kinds)
        entry = _filled_in(own[0].source, entry, likeliest, layout)
        feed: Feed = NewFeed(**entry)
        decoded = decode(connection, own[0], feed, first_month)
        read_as = _read_as(connection, feed, layout, decoded)
        if feed.control_query:
            pull(feed, root, Path(scratch), secrets, None, Request(trial=True))

        found = {extract.sha256: (feed, extract) for extract in own}
        # Files whose names differ only in their numbers are likely to be one feed's.
        folder, slash, name = (pattern or "").rpartition("/")
        alike = [(feed, folder + slash + re.sub(r"[\d*]+", "*", name))] if pattern else []
        for other, path in [*((each, each.path) for each in others if each.local), *alike]:
            with suppress(FeedError):
                found |= {
                    e.sha256: (other, e) for e in extracts(path or "") if e.sha256 not in found
                }
        proposals = [
            warning.detail for warning in decoded.load_warnings if warning.check == PROPOSAL
        ]
        proposals += propose(connection, feed, list(found.values())[1:], first_month)
        return Description(entry, own[0].source, decoded, proposals, read_as)


def try_source(
    feed: Feed, root: Path, secrets: Secrets, first_month: int
) -> tuple[Extract, Decoded] | None:
    """A query's first rows, or the newest file if there is one. A row that is rejected is raised."""
    with (
        TemporaryDirectory() as scratch,
        duckdb.connect(config={**DUCKDB_SETTINGS, "temp_directory": scratch}) as connection,
    ):
        extracts = pull(feed, root, Path(scratch), secrets, None, Request(trial=True))
        if not extracts:
            return None
        decoded = decode(connection, extracts[-1], feed, first_month)
        rejected = 'SELECT line, "column", value, reason FROM rejected ORDER BY line'
        if first := connection.execute(rejected).fetchone():
            raise FeedError(
                f"{describe_rejection(extracts[-1].source, *first)} Rows that would be rejected: "
                f"{decoded.rejected:,}. Correct them, or the feed's settings."
            )
        return extracts[-1], decoded


def _read_as(
    connection: duckdb.DuckDBPyConnection, feed: Feed, layout: Layout, decoded: Decoded
) -> list[str]:
    day = {"transactions": "transaction_date", "snapshots": "valuation_date"}.get(feed.kind)
    if not day or not decoded.loaded:
        return []
    movements = {"paid", "case_change"} - {*feed.balances} if feed.kind == "transactions" else ()
    given = {*layout.places, *feed.constants}
    amounts = [
        f"{name} as {'movements' if name in movements else 'the balance to date'}"
        for name in columns_of(feed.kind)
        if name in given and COLUMNS[name].type == "money"
    ]
    ((last,),) = connection.execute(f"SELECT max({day}) FROM sound").fetchall()
    grain = PERIODS.get(decoded.accident_months, "day")
    return [f"read as {feed.kind}, with {' and '.join(amounts)}, by accident {grain}, up to {last}"]


def _filled_in(source: str, entry: dict[str, Any], feed: Feed, layout: Layout) -> dict[str, Any]:
    renamed = {
        name: layout.headers[place]
        for name, place in layout.places.items()
        # A wide triangle's corner may name either side, or be written over several lines.
        if not (layout.across and name in ("origin", "development", "valuation"))
        and header_key(layout.headers[place]) not in (header_key(name), "")
    }
    renamed |= offered_balance(source, layout.headers, feed)
    return entry | {"kind": feed.kind} | ({"columns": renamed | feed.columns} if renamed else {})


def _likeliest(
    connection: duckdb.DuckDBPyConnection, extract: Extract, entry: dict[str, Any], kinds: Any
) -> tuple[Feed, Layout]:
    """The kind with most of its columns in the file; if the file is no kind whole, the nearest's error."""
    fits, failures = [], []
    for kind in kinds:
        try:
            feed = NewFeed(**entry | {"kind": kind})
        except ValueError:
            if len(kinds) == 1:
                raise
            continue
        sheet = stage(connection, extract, feed)
        merit = (recognised(feed, sheet.head), len(REQUIRED[feed.kind]))
        try:
            table = pick_table(connection, extract.source, sheet, feed)
            merit = max(merit, (recognised(feed, table.sheet.head), merit[1]))
            fits.append((merit, feed, find_layout(extract.source, table.sheet, table.feed)))
        except FeedError as error:
            failures.append((merit, f"Read as {kind}: {error}"))
    if not fits and not failures:
        NewFeed(**entry | {"kind": kinds[0]})
    best = max(fits, key=lambda fit: fit[0], default=None)
    if best is None or (failures and max(failures)[0][0] > best[0][0]):
        raise FeedError(f"{max(failures)[1]} For another kind of feed, give --kind.")
    return best[1:]
