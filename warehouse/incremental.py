"""The loads of a query that uses :since: which source each is from, and where the next begins."""

from collections.abc import Sequence
from datetime import timedelta

from extracts.queries import source_name
from extracts.settings import Feed
from extracts.sources.incremental import ZONE_MARGIN, Increment, Watermark
from warehouse.connection import Connection
from warehouse.merging import DATES, KEYS

# A query's loads from before any source was recorded go with the first that the gate passed.
# The check unknown_source asks about any of their rows that this source lacks.
OTHER_SOURCES = """WITH keyed AS (
    FROM loaded.increments JOIN loaded.loads USING (load_id) WHERE feed = $feed),
sources AS (
    SELECT arg_max(source_key, (NOT overwritten, seen, load_id)) AS latest
    FROM keyed JOIN loaded.files USING (load_id))
SELECT load_id FROM keyed, sources WHERE source_key <> latest
UNION ALL
SELECT load_id FROM loaded.loads, sources
WHERE feed = $feed AND source = $query AND load_id < (SELECT min(load_id) FROM keyed)
    AND latest <> (SELECT arg_min(source_key, load_id) FROM keyed WHERE passed)"""


def from_other_sources(connection: Connection, feed: Feed) -> set[int]:
    """The loads from before a change of database or query."""
    found = connection.execute(OTHER_SOURCES, {"feed": feed.name, "query": source_name(feed.name)})
    return {load_id for (load_id,) in found.fetchall()}


def from_last_full(connection: Connection, load_ids: Sequence[int]) -> Sequence[int]:
    """Of a merged feed's loads, oldest first, those that no full load has taken the place of."""
    ((start,),) = connection.execute(
        "SELECT max(list_position(?::INTEGER[], load_id)) FROM loaded.loads WHERE is_full",
        [list(load_ids)],
    ).fetchall()
    return load_ids[(start or 1) - 1 :]


def watermark(
    connection: Connection, feed: Feed, counting: Sequence[int], reading: str
) -> Watermark | None:
    """Loads that the gate refused, or that were read under other settings, must be sent again. A
    date after the day of its load is mistyped, and would keep every new row out."""
    day = DATES[feed.kind]
    ((key, latest, zoned),) = connection.execute(
        f"""SELECT any_value(source_key), max({day}), bool_or(zoned)
        FROM loaded.{feed.kind} JOIN loaded.loads USING (load_id) JOIN loaded.increments USING (load_id)
        WHERE list_contains(?, load_id) AND reading = ? AND NOT held AND {day} <= loaded_at""",
        [list(counting), reading],
    ).fetchall()
    return latest and Watermark(key, latest - timedelta(days=feed.lookback_days), zoned)


def identity(increment: Increment) -> list[str]:
    """What makes it another load than one with the same content."""
    after = increment.after
    return [increment.source_key, *([str(after.day)] if after and after.zoned else [])]


def record(connection: Connection, feed: Feed, increment: Increment, load_id: int) -> None:
    connection.execute(
        "INSERT INTO loaded.increments VALUES (?, ?, ?)",
        [load_id, increment.source_key, increment.zoned],
    )
    if increment.after and increment.after.zoned:
        _drop_cut_day(connection, feed, increment.after, load_id)


def _drop_cut_day(connection: Connection, feed: Feed, after: Watermark, load_id: int) -> None:
    """The database's midnight cuts one of the books' days in two, and with no ids that part would
    replace the whole. It is the first day, and lies in the margin before the days that are needed.

    A query that reaches further back than :since cuts an earlier day, whose rows are already here.
    """
    table, day = f"loaded.{feed.kind}", DATES[feed.kind]
    ((dropped,),) = connection.execute(
        f"""WITH own AS (
            SELECT load_id FROM loaded.increments JOIN loaded.loads USING (load_id)
            WHERE feed = $feed AND source_key = $source),
        first_day AS (
            SELECT load_id, {day} AS day, ({KEYS[feed.kind]}) IS NULL AS unkeyed,
                hash(*COLUMNS(* EXCLUDE (load_id, line))) AS content
            FROM {table} SEMI JOIN own USING (load_id)
            WHERE {day} = (SELECT min({day}) FROM {table} WHERE load_id = $load))
        DELETE FROM {table} WHERE load_id = $load AND EXISTS (FROM first_day WHERE unkeyed) AND {day} IN (
            SELECT day FROM first_day WHERE load_id = $load AND day < $needed AND (
                day >= $margin OR content IN (SELECT content FROM first_day WHERE load_id < $load)))""",
        {
            "feed": feed.name,
            "source": after.source_key,
            "load": load_id,
            "needed": after.day,
            "margin": after.since - ZONE_MARGIN,
        },
    ).fetchall()
    connection.execute(
        "UPDATE loaded.loads SET rows_loaded = rows_loaded - ? WHERE load_id = ?",
        [dropped, load_id],
    )
