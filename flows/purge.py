"""Purging the loads that nothing needs, and the copies of their rows that Runoff made."""

import shutil
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from flows.workspace import Workspace
from reports.files.csv_files import read_csv
from reports.files.folders import published
from warehouse import loads, purging
from warehouse.connection import Connection
from warehouse.loads import Load

# What `runoff check` leaves of the rows, and writes again. Its folder may hold users' files too.
REWRITTEN = ("checks.csv", "offending_rows.csv", "validation-*.json", "data_docs")


@dataclass(frozen=True)
class Purge:
    loads: Sequence[Load] = ()
    copies: Sequence[Path] = ()  # that go with them
    left: Sequence[str] = ()  # that hold their rows too, and are not Runoff's to delete
    freed: int = 0  # bytes


def purge(place: Workspace, confirmed: bool) -> Purge:
    """The warehouse changes last, by one rename: after a kill, all is listed and done again."""
    if not place.warehouse.exists():
        return Purge()
    path = place.warehouse.resolve()
    with place.locked():
        read = [key for close in published(place.closes) for key in close.manifest.load_keys]
        with place.connect() as connection:
            if not (spare := purging.spare_loads(connection, place.config.feeds, read)):
                return Purge()
            copies, left = _copies(place, spare), _left(place, connection, spare)
            if not confirmed:
                return Purge(spare, copies, left)
            kept = purging.copy_without(connection, path, spare)
        for copy in copies:
            if copy.is_dir():
                shutil.rmtree(copy)
            else:
                copy.unlink()
        freed = path.stat().st_size - kept.stat().st_size
        kept.replace(path)
    return Purge(spare, copies, left, max(freed, 0))


def _copies(place: Workspace, spare: Sequence[Load]) -> list[Path]:
    found = [place.cache.folder]
    found += [path for name in REWRITTEN for path in sorted(place.root.glob(f"checks/{name}"))]
    if any(load.rows_rejected for load in spare):
        found.append(place.rejected_rows)
    feeds = {load.feed for load in spare}
    for blocked in published(place.root / "blocked"):
        rows = blocked.folder / "offending_rows.csv"
        if rows.exists() and feeds & {*read_csv(rows)["feed"]}:
            found.append(blocked.folder)
    return [path for path in found if path.exists()]


def _left(place: Workspace, connection: Connection, spare: Sequence[Load]) -> list[str]:
    backups = sorted(path.name for path in place.root.glob("warehouse.format-*"))
    files = loads.present_files(connection, spare)
    local = {feed.name for feed in place.config.feeds if feed.local}
    # A file in an archive is named as if the archive were its folder.
    return backups + [
        source
        for feed, source in files
        if feed not in local
        or any(each.is_file() for each in (place.root / source, *(place.root / source).parents))
    ]
