"""Which rows count where a feed's extracts overlap."""

import os
import sqlite3
import tomllib
import zipfile
from contextlib import closing
from dataclasses import replace
from datetime import date
from pathlib import Path

import pytest

from tests.warehouses import findings, load, loaded
from tests.workspaces import Book
from warehouse import loads

HEADER = "transaction_id,claim_id,branch,accident_date,transaction_date,paid"


def rows(**paid):
    """`t3=5` is transaction 3, of 5, on 3 December."""
    lines = [f"{id},C,motor,2025-01-15,2025-12-{id[1:]:0>2},{each}" for id, each in paid.items()]
    return "\n".join([HEADER, *lines])


def paid(book, view="transactions", column="paid"):
    """By the warehouse's own view."""
    load(book)
    return book.query(f"SELECT sum({column}) FROM {view}")[0][0]


@pytest.fixture
def merged(files):
    assert paid(files.feed("transactions", rows(t1=1, t2=2), mode="merge")) == 3
    return files


def test_a_file_sent_again_is_merged_and_an_earlier_order_can_be_read_again(merged):
    merged.write("transactions/a.csv", rows(t2=20, t3=300))
    assert paid(merged) == 321
    with loaded(merged) as (_, _, then):
        keys = [each.key for each in then.loads]
    merged.write("transactions/a.csv", rows(t1=1, t2=2))
    assert paid(merged) == 303
    with loaded(merged) as (_, connection, scope):
        assert {each.key for each in scope.loads} == set(keys)
        replace(scope, loads=loads.by_keys(connection, keys)).enter(connection)
        assert connection.execute("SELECT sum(paid) FROM transactions").fetchall() == [(321,)]
    assert merged.run("unload", "transactions/a.csv", "--reason", "Sent by mistake").status == 0
    assert merged.query("SELECT sum(paid) FROM transactions") == [(320,)]


def test_numbered_files_keep_their_order_when_copied_or_read_anew(merged):
    os.utime(merged.write("transactions/q10.csv", rows(t2=10)), (0, 0))
    merged.write("transactions/q9.csv", rows(t2=9))
    assert paid(merged) == 11
    merged.write("transactions/a.csv", rows(t1=1, t2=2))  # touched, but no newer
    merged.settings["feeds"][0]["branches"] = {"motor": "cars"}
    assert paid(merged.save()) == 11
    assert merged.query("SELECT DISTINCT branch FROM transactions") == [("cars",)]
    merged.settings["feeds"][0]["mode"] = "append"
    assert paid(merged.save()) == 22


def test_a_refused_file_gives_way_to_its_correction_but_not_to_the_next_extract(merged):
    merged.write("transactions/b.csv", rows(t3=30, t4=40, t5="x"))
    load(merged)
    merged.write("transactions/b.csv", rows(t3=30, t4=40, t5=50))
    assert paid(merged) == 123
    merged.write("transactions/b.csv", rows(t6=600, t7=700, t8="x"))
    load(merged)
    merged.write("transactions/b.csv", rows(t7=700, t8=800))
    assert [each.rows_rejected for each in load(merged)] == [0, 0, 1, 0]


@pytest.mark.parametrize(
    ("kind", "column", "header", "kept", "old", "new"),
    [
        ("snapshots", "paid", "claim_id,branch,accident_date,valuation_date,paid",
         "1,m,2025-01-05,2025-09-30,1", "1,m,2025-01-05,2025-12-31,2", "1,m,2025-01-05,2025-12-31,20"),
        ("triangles", "paid", "origin,12,24", "2025,0", "2024,1,2", "2024,,20"),
        ("premiums", "premium", "branch,origin,premium", "m,2024,1", "m,2025,2", "m,2025,20"),
        ("policies", "premium", "policy_id,branch,start_date,end_date,premium",
         "P,m,2024-01-01,2024-12-31,1", "P,m,2025-01-01,2025-12-31,2", "P,m,2025-01-01,2025-06-30,20"),
        ("rates", "rate", "currency,date,rate", "GBP,2025-12-31,1", "USD,2025-12-31,2", "USD,2025-12-31,20"),
    ],
)  # fmt: skip
def test_other_kinds_merge_by_what_names_their_rows(files, kind, column, header, kept, old, new):
    files.set(close={"currency": "EUR"}).feed("transactions", rows(t1=1))
    ages = {"ages": "months"} if kind == "triangles" else {}
    files.feed(kind, f"{header}\n{old}\n{kept}\n", mode="merge", **ages)
    files.write(f"{kind}/b.csv", f"{header}\n{new}\n")
    assert paid(files, kind, column) == 21


def test_a_query_sends_only_the_rows_since_its_lookback(files):
    def post(*changes):
        with closing(sqlite3.connect(files.root / "claims.db")) as database, database:
            database.execute(
                f"CREATE TABLE IF NOT EXISTS ledger ({HEADER}, UNIQUE (transaction_id))"
            )
            database.executemany(
                "REPLACE INTO ledger VALUES (?, 'C', 'motor', '2025-01-15', ?, ?)", changes
            )

    query = "SELECT * FROM ledger WHERE transaction_date >= :since"
    files.feed("transactions", url="sqlite:///claims.db", query=query, lookback_days=10)
    post((1, "2025-03-01", 1), (2, "2025-06-30", 2), (9, "2152-06-30", 0))
    assert paid(files) == 3
    post((2, "2025-06-30", 20), (3, "2025-06-20", 300), (4, "2025-07-15", "x"))
    assert [each.rows_rejected for each in load(files)] == [0, 1]
    post((4, "2025-07-15", 4000))
    assert paid(files) == 4321
    assert [each.rows_loaded for each in load(files)] == [3, 4, 2]


def test_a_warehouse_of_format_1_can_start_to_merge(tmp_path):
    with zipfile.ZipFile(Path(__file__).with_name("format-1.zip")) as archive:
        archive.extractall(tmp_path)
    old = Book(tmp_path)
    old.settings = tomllib.loads((tmp_path / "runoff.toml").read_text())
    feed = old.settings["feeds"][0]
    feed["mode"] = "merge"
    assert paid(old.save()) == 34_200
    day = date(2025, 6, 15)
    ((replaced,),) = old.query(
        f"SELECT sum(paid) FROM transactions WHERE transaction_date = '{day}'"
    )
    header = HEADER.removeprefix("transaction_id,")
    old.write(feed["path"].replace("*", "new.csv"), f"{header}\nC,motor,{day},{day},7\n")
    assert replaced > 0 and paid(old) == 34_200 - replaced + 7
    assert old.query("SELECT count(*) FROM loaded.transactions") == [(343,)]


def test_a_load_that_is_wholly_replaced_is_no_longer_judged(merged):
    merged.write(
        "transactions/a.csv",
        f"{HEADER},case_change\n"
        + "".join(f"{row},5\n" for row in rows(t1=1, t2=2).splitlines()[1:]),
    )
    with loaded(merged) as (_, connection, scope):
        assert len(scope.loads) == 2 and not findings(connection, scope, "missing_column")
