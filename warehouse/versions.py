"""Which version of each remote file is loaded, so that it need not be downloaded again."""

from collections.abc import Sequence
from pathlib import Path

from extracts.extract import Extract
from extracts.settings import Feed
from extracts.sources.requests import Download, Unchanged
from warehouse.connection import Connection
from warehouse.rereading import UNCONFIRMED

# A file is needed again to be read under new settings, or to bring back rows that were purged.
LOADED = f"""SELECT version,
    list(versions.source ORDER BY versions.source), list(sha256 ORDER BY versions.source)
FROM loaded.versions
LEFT JOIN (FROM loaded.files WHERE present) AS files USING (feed, source)
LEFT JOIN loaded.loads USING (feed, load_id)
WHERE feed = $feed GROUP BY version
HAVING bool_and(load_id NOT NULL AND if(purged_at IS NULL,
    reading = $reading AND NOT ({UNCONFIRMED}), NOT list_contains($counting::INTEGER[], load_id)))"""


def loaded(
    connection: Connection, feed: Feed, reading: str, counting: Sequence[int]
) -> dict[str, list[Unchanged]]:
    """By version, what stands in for each file that the warehouse has no need of."""
    found = connection.execute(
        LOADED, {"feed": feed.name, "reading": reading, "counting": counting}
    )
    return {
        version: [
            Unchanged(source, Path(), sha256, (), version)
            for source, sha256 in zip(sources, hashes, strict=True)
        ]
        for version, sources, hashes in found.fetchall()
    }


def record(connection: Connection, feed: Feed, extracts: Sequence[Extract]) -> None:
    remote = [each for each in extracts if isinstance(each, Download)]
    connection.execute("DELETE FROM loaded.versions WHERE feed = ?", [feed.name])
    connection.execute(
        "INSERT INTO loaded.versions SELECT ?, unnest(?::VARCHAR[]), unnest(?::VARCHAR[])",
        [feed.name, [each.source for each in remote], [each.version for each in remote]],
    )
