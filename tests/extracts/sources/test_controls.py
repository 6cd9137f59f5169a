"""Reconciling a query's feed to its source, and loading it in full, on Postgres and SQLite."""

import sqlite3
import tomllib
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing

import pyarrow.parquet as pq
import pytest
from prefect.blocks.system import Secret

from extracts.errors import FeedError, TransientError
from extracts.settings import Feed
from extracts.sources import databases
from extracts.sources.files import pull
from flows.workspace import Workspace
from tests.ledger_databases import incremental, write_ledger
from tests.postgres import postgres_server
from tests.processes import wait_until
from tests.warehouses import load
from tests.workspaces import Book, runoff, steady_claims
from warehouse import controls, loads

CLAIMS = steady_claims()
QUERY = "SELECT * FROM ledger WHERE transaction_date >= :since ORDER BY transaction_id"
CONTROL = "SELECT count(*) AS rows, sum(paid) AS paid FROM ledger"
LATE = "INSERT INTO ledger VALUES (9999, 'late', 'motor', '2025-12-20', '2025-12-20', 7)"


@pytest.fixture(scope="module")
def server():
    with postgres_server("runoff", "hush-hush") as connection:
        yield connection


@pytest.fixture
def url(server, monkeypatch):
    """Of a database whose ledger is the steady claims."""
    server.execute(
        """DROP TABLE IF EXISTS ledger; CREATE TABLE ledger (transaction_id int, claim_id text,
        branch text, accident_date date, transaction_date date, paid numeric(12, 2))"""
    )
    server.cursor().executemany(
        "INSERT INTO ledger VALUES (%s, %s, %s, %s, %s, %s)", CLAIMS.itertuples(name=None)
    )
    monkeypatch.setenv("LEDGER_PASSWORD", "hush-hush")
    return f"postgresql://runoff:${{LEDGER_PASSWORD}}@127.0.0.1:{server.info.port}/postgres"


def counted(book):
    return book.query("SELECT count(*), sum(paid) FROM transactions")[0]


def test_an_old_correction_and_a_deleted_row_block_until_a_full_load(book, server, url):
    book.set(checks={"control_totals": "blocking"})
    book.feed("transactions", url=url, query=QUERY, control_query=CONTROL, lookback_days=45)
    assert book.run("load").status == 0
    first, rows = book.close(), len(CLAIMS)
    server.execute("DELETE FROM ledger WHERE transaction_id = 1")
    server.execute("UPDATE ledger SET paid = 130 WHERE transaction_id = 0")
    blocked = book.close(status=3)
    assert "runoff load --full" in blocked.failed()["control_totals"]
    assert blocked["offending_rows"].detail.tolist() == [
        f"paid should come to {100 * rows - 70:,}.00, but comes to {100 * rows:,}.00",
        f"rows should come to {rows - 1}.00, but comes to {rows}.00",
    ]
    assert book.run("load", "--full").status == 0
    assert counted(book) == (rows - 1, 100 * rows - 70)
    assert book.run("purge", "--yes").out.count("the query of") == 1
    server.execute(LATE)
    assert not book.close().failed().get("control_totals")
    assert counted(book) == (rows, 100 * rows - 63)
    assert book.run("reproduce", first.id).status == 0


def test_a_row_that_arrives_between_the_two_queries_is_in_neither(server, url, tmp_path):
    waits = f"{CONTROL} WHERE (SELECT pg_advisory_xact_lock(1)) IS NOT NULL"
    feed = Feed(name="f", kind="transactions", url=url, query=QUERY, control_query=waits)
    server.execute("SELECT pg_advisory_lock(1)")
    with ThreadPoolExecutor() as pool:
        pulled = pool.submit(pull, feed, tmp_path, tmp_path)
        try:
            waiting = "SELECT 1 FROM pg_locks WHERE NOT granted"
            wait_until(lambda: pulled.done() or server.execute(waiting).fetchall())
            server.execute(LATE)
        finally:
            server.execute("SELECT pg_advisory_unlock(1)")
    (answer,) = pulled.result()
    assert answer.controls["rows"] == pq.read_metadata(answer.path).num_rows == len(CLAIMS)


@pytest.mark.parametrize("has_snapshot", [True, False])
def test_with_no_snapshot_such_a_row_has_the_queries_run_again(files, monkeypatch, has_snapshot):
    def stream_and_post(*arguments):
        zoned = stream(*arguments)
        other.executescript(LATE)
        return zoned

    root, stream = write_ledger(files, CLAIMS).root, databases._stream
    monkeypatch.setattr(databases, "_stream", stream_and_post)
    source = {"url": "sqlite:///claims.db", "query": QUERY, "control_query": CONTROL}
    feed = Feed(name="f", kind="transactions", **source)
    with closing(sqlite3.connect(root / "claims.db", check_same_thread=False)) as other:
        other.execute("PRAGMA journal_mode = wal")
        if has_snapshot:
            assert pull(feed, root, root)[0].controls == {"rows": 342, "paid": 34_200}
        else:
            monkeypatch.setattr(databases, "SNAPSHOTS", {})
            with pytest.raises(TransientError, match="changed while it was being read"):
                pull(feed, root, root)


@pytest.mark.parametrize(
    ("control", "said"),
    [
        ("SELECT count(*) FROM ledger", 'a column "count"'),
        ("SELECT paid FROM ledger", "more than one row"),
        ("SELECT 1 AS rows WHERE false", "no row"),
        ("SELECT 1 AS paid, 2 AS paid", 'a second column "paid"'),
        ("SELECT 'NaN'::numeric AS paid", '"NaN" as paid'),
        ("SELECT sum(amount) AS paid FROM ledger WHERE branch LIKE 'm%'", "could not be run"),
    ],
)
def test_a_control_that_gives_no_totals_is_refused(url, tmp_path, control, said):
    feed = Feed(name="f", kind="transactions", url=url, query=QUERY, control_query=control)
    with pytest.raises(FeedError, match=f"control_query (gives )?{said}"):
        pull(feed, tmp_path, tmp_path)


def test_a_control_needs_a_query_and_covers_all_of_it():
    with pytest.raises(ValueError, match="Take :since out"):
        Feed(name="f", kind="transactions", url="u", query=QUERY, control_query=QUERY)
    with pytest.raises(ValueError, match="set control_totals"):
        Feed(name="f", kind="transactions", path="p", control_query=CONTROL)


def test_the_totals_are_the_sources_latest_though_its_new_rows_stay_the_same(files):
    control = CONTROL.replace(" FROM", ", sum(NULL) AS case_change FROM")
    incremental(files, CLAIMS, control_query=control)
    place = Workspace.at(files.root)
    for ledger in (CLAIMS, CLAIMS[1:], CLAIMS):
        own = [each.load_id for each in load(write_ledger(files, ledger))]
        with place.connect() as connection:
            totals = controls.expected_totals(connection, place.config.feeds[0], own)
        assert totals == [(None, "paid", 100 * len(ledger)), (None, "rows", len(ledger))]
    files.run("unload", own[-1])
    with pytest.raises(FeedError, match="which is retracted"):
        load(files)


def test_a_full_load_can_be_retracted_and_one_that_was_refused_is_made_again(book):
    write_ledger(incremental(book, CLAIMS), CLAIMS[10:])
    assert book.run("load", "--full").status == 0 and counted(book)[0] == 332
    assert book.run("unload", 2).status == 0 and counted(book)[0] == 342
    assert book.run("unload", 2, "--undo").status == 0
    with Workspace.at(book.root).connect() as connection:
        loads.hold(connection, [2])
    assert write_ledger(book, CLAIMS[20:]).run("load").status == 0 and counted(book)[0] == 322

    # With the loads before it purged, only the source can stand in for one that is retracted.
    assert book.run("purge", "--yes").status == book.run("unload", 3).status == 0
    load(write_ledger(book, CLAIMS[5:]))
    assert counted(book)[0] == 337


def test_a_query_is_added_and_tried_without_loading(tmp_path, server, url, prefect):
    runoff("init", tmp_path)
    book = Book(tmp_path)
    assert "--query" in book.run("add-feed", url).err
    assert (
        book.run("add-feed", url, "--query", QUERY, "--set", "control_query=SELECT 1").status == 2
    )
    added = book.run("add-feed", url, "--query", QUERY)
    assert "342 rows can be read" in added.out and "Set control_query" in added.out
    assert url in added.out
    assert tomllib.loads((tmp_path / "runoff.toml").read_text())["feeds"] == [
        {"name": "ledger", "kind": "transactions", "url": url, "query": QUERY}
    ]
    premiums = "SELECT 'motor' AS lob, 2025 AS year, n AS premium FROM generate_series(1, 5000) n"
    plain = url.replace("${LEDGER_PASSWORD}", "hush-hush")
    added = book.run("add-feed", plain, "--query", premiums, "--name", "earned")
    assert 'kind = "premiums"' in added.out and "hush" not in added.out
    Secret(value="hush-hush").save("ledger-password")
    blocked = url.replace("LEDGER_PASSWORD", "secret:ledger-password")
    controlled = ("--name", "again", "--set", f"control_query={CONTROL}")
    assert book.run("add-feed", blocked, "--query", QUERY, *controlled).status == 0

    tried = book.run("doctor", "--sources")
    assert tried.status == 0, tried.out
    assert 'feed "earned": read 1,000 rows' in tried.out
    assert "control_query gives rows = 342, paid = 34,200.00" in tried.out
    server.execute("UPDATE ledger SET accident_date = NULL WHERE transaction_id = 3")
    assert 'line 5, column "accident_date"' in book.run("doctor", "--sources").out
    server.execute("DROP TABLE ledger")
    tried = book.run("doctor", "--sources")
    assert tried.status == 2 and tried.out.count("PROBLEM") == 2 and "hush" not in tried.out
    assert book.run("doctor").status == 0
    assert not (tmp_path / "warehouse.duckdb").exists()
