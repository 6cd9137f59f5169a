"""What each of a feed's paths holds, and in which order the contents arrived: loaded.files."""

import re
from collections.abc import Mapping, Sequence

from extracts.extract import Extract
from extracts.settings import Feed
from warehouse.connection import Connection
from warehouse.merging import DATES, replaced_rows

AT_PATH = "feed = $feed AND source = $source AND NOT overwritten"


def oldest_first(feed: Feed, extracts: Sequence[Extract]) -> list[Extract]:
    """They come in the order of their last change, which copying upsets. So in a merged feed,
    files that are named alike but for their numbers take the order of the numbers."""
    if feed.mode != "merge":
        return list(extracts)
    series: dict[str, list[Extract]] = {}
    for extract in sorted(extracts, key=lambda extract: _when(extract.source)):
        series.setdefault(re.sub(r"\d+", "0", extract.source), []).append(extract)
    return [series[re.sub(r"\d+", "0", extract.source)].pop(0) for extract in extracts]


def _when(name: str) -> list[int]:
    """A name's numbers, any year first. A day and month before it, as in 03.04.2025, give no order."""
    numbers = re.findall(
        r"\d+",
        re.sub(r"(?<!\d)(?:\d\d?\D\d\d?\D|(?!19|20[1-9])[0-3]\d[01]\d)(20\d\d)(?!\d)", r"\1", name),
    )
    return [
        int(each)
        for each in sorted(numbers, key=lambda each: not re.fullmatch(r"(19|20)\d\d", each))
    ]


def record(connection: Connection, feed: Feed, reading: str, found: Mapping[str, int]) -> None:
    """`found` is the load that each path holds now, oldest first."""
    known = connection.execute(
        "SELECT source, load_id FROM loaded.files WHERE feed = ? AND NOT overwritten", [feed.name]
    )
    holds = dict(known.fetchall())
    changed = {source: load for source, load in found.items() if holds.get(source) != load}
    for source, load_id in changed.items():
        _put(connection, feed, source, load_id, holds.get(source))
    connection.execute(
        """UPDATE loaded.files SET present = list_contains(?::VARCHAR[], source) AND NOT overwritten
        WHERE feed = ?""",
        [list(found), feed.name],
    )
    # A file that disappears stays loaded, unless the feed is a mirror, the gate refused it, it was
    # renamed and then corrected, or its content has been read again under new settings.
    connection.execute(
        """DELETE FROM loaded.files WHERE feed = $feed AND NOT present AND (
            $mirror OR (list_contains($replaced::INTEGER[], load_id) AND NOT overwritten)
            OR (NOT list_contains($paths::VARCHAR[], source)
                AND load_id IN (SELECT load_id FROM loaded.loads WHERE held))
            OR load_id IN (SELECT load_id FROM loaded.loads WHERE kind <> $kind OR (
                reading <> $reading AND sha256 IN (
                    SELECT sha256 FROM loaded.loads WHERE list_contains($loads::INTEGER[], load_id)))))""",
        {
            "feed": feed.name,
            "kind": feed.kind,
            "mirror": feed.mode == "mirror",
            "reading": reading,
            "replaced": [holds[source] for source in changed if source in holds],
            "paths": list(found),
            "loads": list(found.values()),
        },
    )


def _put(connection: Connection, feed: Feed, source: str, load_id: int, before: int | None) -> None:
    path, merged = {"feed": feed.name, "source": source}, feed.mode == "merge"
    # The same content under a new name is no newer than it was. Nor, where order decides which
    # rows count, is the same content read under new settings.
    ((seen,),) = connection.execute(
        """SELECT coalesce(max(seen) FILTER (loads.feed = $feed AND if($merged,
                sha256 = (SELECT sha256 FROM loaded.loads WHERE load_id = $load)
                    AND ($before IS NULL OR load_id = $before),
                load_id = $load AND $before IS NULL)), max(seen) + 1, 1)
        FROM loaded.files JOIN loaded.loads USING (load_id)""",
        {"feed": feed.name, "load": load_id, "before": before, "merged": merged},
    ).fetchall()
    if merged and before and not _is_corrected(connection, feed, before, load_id):
        connection.execute(f"UPDATE loaded.files SET overwritten = true WHERE {AT_PATH}", path)
    else:
        connection.execute(f"DELETE FROM loaded.files WHERE {AT_PATH}", path)
    connection.execute(
        "INSERT INTO loaded.files VALUES (?, ?, ?, ?, true, false)",
        [feed.name, source, load_id, seen],
    )


def _is_corrected(connection: Connection, feed: Feed, old: int, new: int) -> bool:
    """Whether the gate refused a path's last content, and the new one is that extract again.

    The next extract is not: it would leave the refused one's sound rows out, in silence.
    """
    query = "SELECT held, rows_loaded FROM loaded.loads WHERE load_id = ?"
    ((held, rows),) = connection.execute(query, [old]).fetchall()
    if not held or not rows or feed.uses_since:  # :since goes back over what was refused
        return bool(held)
    day = DATES[feed.kind]
    ((replaced, moved_on),) = connection.execute(
        f"""SELECT (SELECT count(*) FROM ({replaced_rows(feed.kind, [old, new])})),
            min({day}) FILTER (load_id = $new) > min({day}) FILTER (load_id = $old)
                AND max({day}) FILTER (load_id = $new) > max({day}) FILTER (load_id = $old)
        FROM loaded.{feed.kind} WHERE load_id IN ($old, $new)""",
        {"old": old, "new": new},
    ).fetchall()
    return 2 * replaced >= rows and not moved_on
