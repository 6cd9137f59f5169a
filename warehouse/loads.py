"""Loading extracts, and which loads count: superseded and retracted ones are kept, but do not."""

import hashlib
import json
from collections.abc import Sequence
from dataclasses import asdict, dataclass
from typing import Any

import duckdb
import pandas as pd

from extracts.decoding import decode
from extracts.errors import FeedError
from extracts.extract import Extract
from extracts.queries import source_name
from extracts.settings import Feed
from extracts.sources.incremental import Increment, Watermark
from extracts.sources.requests import Answer, Request, Unchanged
from warehouse import controls, incremental, merging, parts, paths, rereading, versions
from warehouse.connection import Connection, WarehouseError, transaction

Pulled = Sequence[tuple[Feed, Sequence[Extract]]]
# The other fields of `Decoded` have the names of their columns in loaded.loads.
STORED_AS = {"loaded": "rows_loaded", "rejected": "rows_rejected", "load_warnings": "doubts"}


@dataclass(frozen=True)
class Load:
    load_id: int
    key: str
    feed: str
    kind: str
    source: str
    sha256: str
    rows_loaded: int
    rows_rejected: int

    def __str__(self) -> str:
        rejected = f", {self.rows_rejected:,} rejected" if self.rows_rejected else ""
        return f"Loaded {self.source}: {self.rows_loaded:,} rows{rejected}"


def _loads(connection: Connection, condition: str, *values: Any) -> list[Load]:
    query = f"SELECT {', '.join(Load.__dataclass_fields__)} FROM loaded.loads WHERE {condition}"
    return [
        Load(*row) for row in connection.execute(f"{query} ORDER BY load_id", values).fetchall()
    ]


def by_keys(connection: Connection, keys: Sequence[str]) -> list[Load]:
    """In the order of the keys, which says which of a merged feed's loads is the newest."""
    found = {load.key: load for load in _loads(connection, "list_contains(?, key)", list(keys))}
    return [found[key] for key in keys if key in found]


def load_feeds(connection: Connection, pulled: Pulled, first_month: int) -> list[Load]:
    """Load what is new, all of it or none, and return it."""
    with transaction(connection):
        ((before,),) = connection.execute("SELECT count(*) FROM loaded.loads").fetchall()
        for feed, extracts in pulled:
            _load_feed(connection, feed, extracts, first_month)
            _restore_purged(connection, feed, extracts, first_month)
            standing = [each.load_id for each in current(connection, [feed])]
            rereading.reread(connection, feed, extracts, first_month, standing, _load)
            loads = current(connection, [feed])
            if feed.mode == "replace" and loads:
                parts.record_left_out(connection, feed, loads[0].load_id)
            if not any(load.rows_rejected for load in loads):
                _count(connection, feed.name, loads, [feed])
        names = [feed.name for feed, _ in pulled]
        connection.execute(
            "UPDATE loaded.loads SET counted = false WHERE counted AND feed NOT IN ?", [names]
        )
    return _loads(connection, "load_id > ?", before)


def _load_feed(
    connection: Connection, feed: Feed, extracts: Sequence[Extract], first_month: int
) -> None:
    found = {
        extract.source: _load(connection, feed, extract, first_month)
        for extract in paths.oldest_first(feed, extracts)
    }
    paths.record(connection, feed, _reading(feed, first_month), found)
    versions.record(connection, feed, extracts)
    for extract in extracts:
        if isinstance(extract, Answer) and (extract.controls or extract.is_full):
            _require_standing(connection, feed, found[extract.source])
    if not extracts and not current(connection, [feed]):
        raise NotArrived(
            f'Feed "{feed.name}": no file matches {feed.without_secrets()["path"]}. Put the extract '
            "there, or correct path; it is relative to the workspace."
        )


def _require_standing(connection: Connection, feed: Feed, load_id: int) -> None:
    """Or older loads would be reconciled to older totals, and pass."""
    if _loads(connection, "load_id = ? AND retracted_at NOT NULL", load_id):
        raise FeedError(
            f'Feed "{feed.name}": the source still gives load {load_id}, which is retracted, so what '
            f"counts cannot agree with it. Correct the source, or run `runoff unload {load_id} --undo`."
        )


def _restore_purged(
    connection: Connection, feed: Feed, extracts: Sequence[Extract], first_month: int
) -> None:
    """A purge never decides which loads count. One that comes to count again is loaded anew."""
    at_hand = {each.sha256: each for each in extracts if not isinstance(each, Unchanged)}
    while purged := _counting(connection, feed, "purged_at NOT NULL"):
        load = purged[-1]
        if extract := at_hand.get(load.sha256):
            connection.execute(
                "UPDATE loaded.loads SET key = key || ' ' || load_id WHERE load_id = ?",
                [load.load_id],
            )
            new = _load(connection, feed, extract, first_month, restoring=True)
            connection.execute(
                "UPDATE loaded.files SET load_id = ? WHERE load_id = ?", [new, load.load_id]
            )
        elif feed.query:  # it has just been asked for every row
            connection.execute("DELETE FROM loaded.files WHERE load_id = ?", [load.load_id])
        else:
            raise FeedError(
                f"Load {load.load_id}, {load.source}, would count again, but it was purged. Put "
                f"that file back and run `runoff load --full`, or run `runoff unload {load.load_id}`."
            )


def _counting(connection: Connection, feed: Feed, condition: str) -> list[Load]:
    counting = [load.load_id for load in current(connection, [feed])]
    return _loads(connection, f"list_contains(?::INTEGER[], load_id) AND {condition}", counting)


class NotArrived(FeedError):
    """A feed with no file yet."""


def _reading(feed: Feed, first_month: int) -> str:
    return json.dumps(feed.reading() | {"first_month": first_month}, sort_keys=True)


def _load(
    connection: Connection, feed: Feed, extract: Extract, first_month: int, restoring: bool = False
) -> int:
    reading = _reading(feed, first_month)
    asked = incremental.identity(extract) if isinstance(extract, Increment) else []
    key = hashlib.sha256(
        json.dumps([feed.name, extract.sha256, reading, *asked]).encode()
    ).hexdigest()
    key = rereading.standing_key(connection, key)
    if earlier := by_keys(connection, [key]):
        return earlier[0].load_id
    # New settings are no reason to bring a purged file's rows back.
    if not (restoring or feed.query) and (purged := _purged_as(connection, feed, extract)):
        return purged
    ((load_id,),) = connection.execute("SELECT count(*) + 1 FROM loaded.loads").fetchall()
    try:
        insert = f"INSERT INTO loaded.{feed.kind} BY NAME SELECT {load_id} AS load_id, *"
        decoded = decode(
            connection, extract, rereading.as_read_so_far(connection, feed), first_month, insert
        )
    except (duckdb.ConversionException, duckdb.OutOfRangeException):
        raise FeedError(
            f"{extract.source}: an amount is too large once converted. Check rates, or keep the "
            "books in larger units."
        ) from None
    connection.execute(f"INSERT INTO loaded.rejected SELECT {load_id}, * FROM temp.rejected")
    row = {
        "load_id": load_id,
        "key": key,
        "feed": feed.name,
        "kind": feed.kind,
        "source": extract.source,
        "sha256": extract.sha256,
        "reading": reading,
        "held": decoded.rejected > 0,
        "is_full": isinstance(extract, Answer) and extract.is_full,
    } | {STORED_AS.get(name, name): value for name, value in asdict(decoded).items()}
    connection.execute(
        f"""INSERT INTO loaded.loads (loaded_at, passed, counted, {", ".join(row)})
        VALUES (now(), false, false, {", ".join("?" * len(row))})""",
        list(row.values()),
    )
    if isinstance(extract, Answer):
        controls.record(connection, feed, extract.controls, load_id)
    if isinstance(extract, Increment):
        incremental.record(connection, feed, extract, load_id)
    return int(load_id)


def _purged_as(connection: Connection, feed: Feed, extract: Extract) -> int | None:
    """The purged load that one of the feed's paths holds this content as."""
    ((load_id,),) = connection.execute(
        """SELECT max(load_id) FROM loaded.loads SEMI JOIN loaded.files USING (load_id)
        WHERE feed = ? AND kind = ? AND sha256 = ? AND purged_at NOT NULL""",
        [feed.name, feed.kind, extract.sha256],
    ).fetchall()
    return load_id and int(load_id)


def current(connection: Connection, feeds: Sequence[Feed]) -> list[Load]:
    """The loads that a close would read now. A merged feed's come last, and oldest first."""
    plain: list[int] = []
    merged: list[int] = []
    for feed in feeds:
        held = connection.execute(
            """SELECT load_id FROM loaded.files JOIN loaded.loads USING (feed, load_id)
            WHERE feed = ? AND retracted_at IS NULL AND (? OR NOT overwritten)
            GROUP BY load_id ORDER BY max(seen), load_id""",
            [feed.name, feed.mode == "merge"],
        ).fetchall()
        chosen = [load_id for (load_id,) in held[-1 if feed.mode == "replace" else 0 :]]
        if feed.mode == "merge":
            left = incremental.from_other_sources(connection, feed)
            own = [load_id for load_id in chosen if load_id not in left]
            merged.extend(incremental.from_last_full(connection, own))
        else:
            plain.extend(chosen)
    found = _loads(connection, "list_contains(?, load_id)", plain + merged)
    by_id = {load.load_id: load for load in found}
    return [by_id[load_id] for load_id in sorted(plain) + merged]


def since(connection: Connection, feed: Feed, first_month: int) -> Watermark | None:
    """From where a query should send rows, or None for all of them."""
    if _counting(connection, feed, "purged_at NOT NULL"):
        return None
    counting = [load.load_id for load in current(connection, [feed])]
    return incremental.watermark(connection, feed, counting, _reading(feed, first_month))


def request(connection: Connection, feed: Feed, first_month: int) -> Request:
    """What a source need not send again. A full load that the gate refused is made again in full."""
    counting = [load.load_id for load in current(connection, [feed])]
    return Request(
        full=bool(_counting(connection, feed, "is_full AND held")),
        loaded=versions.loaded(connection, feed, _reading(feed, first_month), counting),
    )


def gone_files(connection: Connection, feed: Feed) -> list[Load]:
    """Those that count, though no path holds their content any more."""
    return _counting(
        connection, feed, "load_id NOT IN (SELECT load_id FROM loaded.files WHERE present)"
    )


def present_files(connection: Connection, loads: Sequence[Load]) -> list[tuple[str, str]]:
    """The feeds and paths at which the last run found these loads' files."""
    found = connection.execute(
        """SELECT feed, source FROM loaded.files WHERE present AND list_contains(?, load_id)
        ORDER BY ALL""",
        [[load.load_id for load in loads]],
    )
    return [(feed, source) for feed, source in found.fetchall() if source != source_name(feed)]


def remarks(pulled: Pulled, new: Sequence[Load]) -> list[str]:
    """What to tell of a run. A feed with no file at all is not one with nothing new."""
    empty = [
        f'Warning: feed "{feed.name}" has no file at {feed.without_secrets()["path"]}, so only '
        "what was loaded before counts"
        for feed, extracts in pulled
        if not extracts
    ]
    return [*map(str, new), *empty] or ["Nothing new to load"]


def _count(connection: Connection, name: str, loads: Sequence[Load], feeds: Sequence[Feed]) -> None:
    """Let the warehouse's own views show these of a feed's loads."""
    own = [load.load_id for load in loads if load.feed == name]
    connection.execute(
        """UPDATE loaded.loads SET counted = NOT counted
        WHERE feed = $1 AND counted <> list_contains($2, load_id)""",
        [name, own],
    )
    for feed in feeds:
        if feed.name == name:
            merging.store(connection, name, feed.kind, own if feed.mode == "merge" else [])


def accept(connection: Connection, loads: Sequence[Load], feeds: Sequence[Feed]) -> None:
    """The gate has passed these loads."""
    with transaction(connection):
        for name in {load.feed for load in loads}:
            _count(connection, name, loads, feeds)
        connection.execute(
            "UPDATE loaded.loads SET held = false, passed = true WHERE counted AND NOT passed"
        )


def hold(connection: Connection, load_ids: Sequence[int]) -> None:
    """The gate blocked on these loads' rows, so removing their files will remove them.

    Not so for one that has passed before, or whose file had already gone: it is the innocent half
    of a repeat.
    """
    connection.execute(
        """UPDATE loaded.loads SET held = true WHERE list_contains(?, load_id) AND NOT passed
            AND load_id IN (SELECT load_id FROM loaded.files WHERE present)""",
        [list(load_ids)],
    )


def retract(
    connection: Connection, feeds: Sequence[Feed], which: str, reason: str, undo: bool
) -> Load:
    """Stop counting a load, named by its number or its file, or count it again."""
    found = _loads(
        connection,
        """load_id::VARCHAR = $1
        OR load_id IN (SELECT load_id FROM loaded.files WHERE source = $1 AND NOT overwritten)""",
        which.replace("\\", "/"),
    )
    if len(found) != 1:
        raise WarehouseError(
            f'"{which}" names {len(found) or "no"} loads. Give a number from `runoff history`.'
        )
    with transaction(connection):
        connection.execute(
            """UPDATE loaded.loads SET retracted_at = if($undo, NULL, now()),
                retracted_because = if($undo, NULL, $reason) WHERE load_id = $load""",
            {"undo": undo, "reason": reason, "load": found[0].load_id},
        )
        sound = [load for load in current(connection, feeds) if not load.rows_rejected]
        _count(connection, found[0].feed, sound, feeds)
    return found[0]


def branches(connection: Connection, loads: Sequence[Load]) -> list[str]:
    """Those that these loads name, in any kind of feed and at any date."""
    named = [
        f"SELECT DISTINCT branch FROM loaded.{kind} WHERE list_contains($1, load_id)"
        for kind in sorted({load.kind for load in loads} - {"rates", "booked", "indices"})
    ]
    found = connection.execute(" UNION ".join(named), [[load.load_id for load in loads]])
    return [branch for (branch,) in found.fetchall()]


def rejected_rows(connection: Connection, loads: Sequence[Load]) -> pd.DataFrame:
    return connection.execute(
        """SELECT feed, source, line, "column", value, reason, "row"
        FROM loaded.rejected JOIN loaded.loads USING (load_id)
        WHERE list_contains(?, load_id) ORDER BY ALL""",
        [[load.load_id for load in loads]],
    ).df()


def history(connection: Connection) -> pd.DataFrame:
    return connection.execute(
        """SELECT load_id AS load, feed, source, strftime(loaded_at, '%Y-%m-%d %H:%M') AS loaded_utc,
            rows_loaded, rows_rejected, state, retracted_because AS reason,
            strftime(purged_at, '%Y-%m-%d %H:%M') AS purged_utc
        FROM loads ORDER BY load_id"""
    ).df()
