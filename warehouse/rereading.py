"""Loads that an earlier release may have misread: all of format 1, and the triangles of format 2.

Each that counts is read again, once, while its file is still there. If its rows come out the same
it gains its load warnings. If not, a new load takes its place, and it is kept for the closes that read it.
"""

import hashlib
from collections.abc import Callable, Sequence
from dataclasses import asdict

from extracts.decoding import decode
from extracts.extract import Extract
from extracts.kinds import ON_REQUEST, RESERVES
from extracts.load_warnings import READ_AS, LoadWarning
from extracts.settings import Feed
from warehouse.connection import Connection

MISREAD = LoadWarning("misread", None, "its file gave other rows when it was read again")
UNCONFIRMED = f"""doubts IS NULL
    OR kind = 'triangles' AND '{READ_AS}' NOT IN [each."check" FOR each IN doubts]"""
Loader = Callable[[Connection, Feed, Extract, int], int]


def standing_key(connection: Connection, key: str) -> str:
    """The key itself, or that of the load which takes the place of a misread one."""
    query = 'SELECT 1 FROM loaded.loads WHERE key = ? AND doubts[1]."check" = ?'
    while connection.execute(query, [key, MISREAD.check]).fetchall():
        key = hashlib.sha256(f"{key} again".encode()).hexdigest()
    return key


def as_read_so_far(connection: Connection, feed: Feed) -> Feed:
    """A header alone brings no balance into a feed that was loaded without: its figures would change."""
    query = "SELECT 1 FROM loaded.loads WHERE feed = ? AND rows_loaded > 0 AND NOT list_has_any(columns, ?)"
    spare = ON_REQUEST.get(feed.kind, ())
    if (
        not spare
        or feed.balances
        or not connection.execute(query, [feed.name, RESERVES]).fetchall()
    ):
        return feed
    return feed.model_copy(update={"columns": dict.fromkeys(spare, "") | feed.columns})


def reread(
    connection: Connection,
    feed: Feed,
    extracts: Sequence[Extract],
    first_month: int,
    counting: Sequence[int],
    load: Loader,
) -> None:
    """`load` gives the number of an extract's load, and makes one if there is none."""
    query = f"""SELECT load_id, sha256 FROM loaded.loads
        WHERE list_contains(?, load_id) AND ({UNCONFIRMED})"""
    present = {extract.sha256: extract for extract in extracts}
    for old, sha256 in connection.execute(f"{query} ORDER BY load_id", [counting]).fetchall():
        extract = present.get(sha256)
        if not extract or load(connection, feed, extract, first_month) != old:
            continue
        load_warnings = _warnings_of(connection, feed, extract, first_month, old)
        # A misread load keeps what its closes were warned of.
        kept = "doubts" if MISREAD in load_warnings else "[]"
        connection.execute(
            f"UPDATE loaded.loads SET doubts = list_concat(?, {kept}) WHERE load_id = ?",
            [[*map(asdict, load_warnings)], old],
        )
        if MISREAD in load_warnings:
            new = load(connection, feed, extract, first_month)
            connection.execute("UPDATE loaded.files SET load_id = ? WHERE load_id = ?", [new, old])


def _warnings_of(
    connection: Connection, feed: Feed, extract: Extract, first_month: int, load_id: int
) -> list[LoadWarning]:
    connection.execute(f"CREATE OR REPLACE TEMP TABLE again AS FROM loaded.{feed.kind} LIMIT 0")
    insert = f"INSERT INTO again BY NAME SELECT {load_id} AS load_id, *"
    decoded = decode(connection, extract, as_read_so_far(connection, feed), first_month, insert)
    digest = f"SELECT sum(hash(*COLUMNS(*))) FROM {{}} WHERE load_id = {load_id}"
    ((same,),) = connection.execute(
        f"""SELECT ({digest.format("again")}) IS NOT DISTINCT FROM
                ({digest.format(f"loaded.{feed.kind}")}) AND rows_rejected = ?
                AND (underwriting_header IS NULL) = ?
            FROM loaded.loads WHERE load_id = {load_id}""",
        [decoded.rejected, not decoded.underwriting_header],
    ).fetchall()
    connection.execute("DROP TABLE again")
    return decoded.load_warnings if same else [MISREAD]
