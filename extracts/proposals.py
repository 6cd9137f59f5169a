"""The settings that a new feed seems to need, from its rows beside those of its neighbours."""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from typing import Any

import duckdb

from extracts.decoding import decode
from extracts.errors import FeedError
from extracts.extract import Extract
from extracts.load_warnings import as_toml
from extracts.settings import Feed

MOST_BYTES = 200 * 2**20  # of the files beside the one that is added
CLAIMS = ("transactions", "snapshots", "triangles")
COLUMNS = """NULL::VARCHAR AS claim_id, NULL::VARCHAR AS transaction_id, NULL::VARCHAR AS branch,
    NULL::DATE AS accident_date, NULL::DATE AS transaction_date, NULL::DECIMAL(18, 4) AS paid"""


def propose(
    connection: duckdb.DuckDBPyConnection,
    feed: Feed,
    neighbours: Sequence[tuple[Feed, Extract]],
    first_month: int,
) -> list[str]:
    """The table `sound` has the feed's first file. Neighbours are its others, and other feeds'."""
    _gather(connection, feed, neighbours, first_month)

    def ask(query: str) -> Any:
        return connection.execute(query).fetchone()

    found = [*_currencies(ask, feed)]
    if feed.kind in CLAIMS:
        found += [*_overlapping(ask, feed), *_moving(ask, feed), *_opening(ask, feed)]
        found += _continuing(ask, feed, [other for other, _ in neighbours])
    return found


def _gather(
    connection: duckdb.DuckDBPyConnection,
    feed: Feed,
    neighbours: Sequence[tuple[Feed, Extract]],
    first_month: int,
) -> None:
    """The view `seen`: all their rows, each with its feed and the number of its file."""
    connection.execute("CREATE TABLE files (file INTEGER, feed VARCHAR, kind VARCHAR)")
    connection.execute("INSERT INTO files VALUES (0, ?, ?)", [feed.name, feed.kind])
    tables, size = ["SELECT 0 AS file, * FROM sound"], 0
    for number, (other, extract) in enumerate(neighbours, 1):
        size += extract.path.stat().st_size
        if size <= MOST_BYTES and other.kind in CLAIMS:
            with suppress(FeedError):  # loading it will say why
                decode(connection, extract, other, first_month, f"CREATE TABLE rows_{number} AS")
                connection.execute(
                    "INSERT INTO files VALUES (?, ?, ?)", [number, other.name, other.kind]
                )
                tables.append(f"SELECT {number} AS file, * FROM rows_{number}")
    rows = " UNION ALL BY NAME ".join([*tables, f"SELECT {COLUMNS} WHERE false"])
    connection.execute(
        f"""CREATE TEMP VIEW seen AS
        SELECT *, feed = (SELECT feed FROM files WHERE file = 0) AS own
        FROM ({rows}) JOIN files USING (file)"""
    )


def _currencies(ask: Any, feed: Feed) -> Iterator[str]:
    codes, count = ask(
        """SELECT string_agg(DISTINCT currency, ' and ' ORDER BY currency), count(DISTINCT currency)
        FROM seen"""
    )
    if count > 1 and feed.kind != "rates":
        yield (
            f"Amounts are in {codes}. Set currency under [close] and add a feed of kind rates, or "
            "set fixed rates on this feed"
        )


def _overlapping(ask: Any, feed: Feed) -> Iterator[str]:
    rows, *feeds = ask(
        """SELECT count(*), min(first), max(last) FROM (
            SELECT min(feed) AS first, max(feed) AS last FROM seen WHERE kind = 'transactions'
            GROUP BY branch, coalesce(transaction_id, concat(claim_id, transaction_date, paid))
            HAVING min(file) < max(file) AND bool_or(own))"""
    )
    if rows and len(set(feeds)) > 1:
        other = next(name for name in feeds if name != feed.name)
        yield (
            f'{rows:,} transactions are in feed "{other}" too. If these are overlapping extracts of '
            'one ledger, keep one feed whose path takes both, with mode = "merge"'
        )
    elif rows and feed.mode == "append":
        yield (
            f"{rows:,} transactions are in more than one of the files named like this one. To read "
            'them all, give a pattern as path and set mode = "merge", so that the newest counts'
        )


def _moving(ask: Any, feed: Feed) -> Iterator[str]:
    claims, example = ask(
        """SELECT count(*), min(claim_id) FROM (
            SELECT claim_id FROM seen WHERE claim_id NOT NULL GROUP BY claim_id
            HAVING bool_or(own) AND (min(branch) < max(branch) OR min(accident_date) < max(accident_date)))"""
    )
    if claims and not feed.reclassify:
        yield (
            f"{claims:,} claims, such as {example}, have more than one branch or accident date. If "
            "they were moved or corrected, set reclassify = true, so that the newest row decides"
        )


def _continuing(ask: Any, feed: Feed, others: list[Feed]) -> Iterator[str]:
    pair = ask(
        """WITH branches AS (SELECT DISTINCT feed, kind, branch, own FROM seen)
        SELECT ledger.feed, history.feed, branch FROM branches AS ledger
        JOIN branches AS history USING (branch)
        WHERE ledger.kind <> 'triangles' AND history.kind = 'triangles' AND (ledger.own OR history.own)
        ORDER BY ALL"""
    )
    if pair and not any(each.continues for each in (feed, *others) if each.name == pair[0]):
        ledger, history, branch = map(as_toml, pair)
        yield (
            f"Branch {branch} is in both a ledger and a triangle. If the triangle is its history, "
            f"set continues = {history} on feed {ledger}"
        )


def _opening(ask: Any, feed: Feed) -> Iterator[str]:
    """Far more on the ledger's first day than on any day since, on accidents long before it."""
    found = ask(
        """WITH days AS (
            SELECT transaction_date AS day, count(DISTINCT claim_id) AS claims,
                min(accident_date) AS oldest
            FROM seen WHERE own AND transaction_date NOT NULL GROUP BY day)
        SELECT day, claims FROM days
        QUALIFY day = min(day) OVER () AND oldest < day - INTERVAL 1 YEAR AND claims > 2
            AND claims > 3 * median(claims) OVER ()"""
    )
    if found and not feed.opening_date:
        yield (
            f"The first day has rows for {found[1]:,} claims, some over a year old. If they are "
            f"balances brought forward, set opening_date = {found[0]}"
        )
