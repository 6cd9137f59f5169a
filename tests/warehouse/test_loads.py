"""Which loads count, and that none is ever lost."""

import os

import pytest

from extracts import decoding
from extracts.errors import FeedError, TransientError
from extracts.extract import Extract
from extracts.settings import Feed
from tests.warehouses import loaded
from warehouse.paths import oldest_first


def rows(*amounts):
    lines = "".join(f"C{n},motor,2025-01-15,2025-12-15,{n}\n" for n in amounts)
    return f"claim_id,branch,accident_date,transaction_date,paid\n{lines}"


def paid(book):
    with loaded(book) as (_, connection, _):
        return connection.execute("SELECT sum(paid) FROM transactions").fetchone()[0]


@pytest.fixture
def one(files):
    assert paid(files.feed("transactions", rows(1, 2))) == 3
    return files


def test_the_same_content_under_any_name_changes_nothing(one):
    one.write("transactions/copy.csv", rows(1, 2))
    assert paid(one) == 3
    assert one.query("SELECT count(*) FROM loads") == [(1,)]


def test_a_changed_file_supersedes_its_rows_and_can_be_changed_back(one):
    one.write("transactions/a.csv", rows(1, 20))
    assert paid(one) == 21
    assert one.query("SELECT state FROM loads ORDER BY load_id") == [("superseded",), ("counted",)]
    one.write("transactions/a.csv", rows(1, 2))
    assert paid(one) == 3
    assert one.query("SELECT count(*) FROM loaded.transactions") == [(4,)]


def test_a_file_that_disappears_stays_loaded(one):
    (one.root / "transactions/a.csv").unlink()
    assert paid(one) == 3
    one.write("transactions/b.csv", rows(10))
    assert paid(one) == 13


def test_a_file_that_is_renamed_and_then_corrected_counts_once(one):
    (one.root / "transactions/a.csv").rename(one.root / "transactions/b.csv")
    assert paid(one) == 3
    one.write("transactions/b.csv", rows(1, 20))
    assert paid(one) == 21


def test_a_file_that_is_archived_as_the_next_takes_its_name_still_counts(one):
    (one.root / "transactions/a.csv").rename(one.root / "transactions/old.csv")
    one.write("transactions/a.csv", rows(10))
    assert paid(one) == 13


def test_in_replace_mode_the_newest_counts_and_unloading_it_brings_back_the_one_before(files):
    files.feed("transactions", rows(1), mode="replace")
    os.utime(files.write("transactions/z-older.csv", rows(5)), (0, 0))
    assert paid(files) == 1
    files.write("transactions/b.csv", rows(1, 10))
    assert paid(files) == 11
    assert files.run("unload", "transactions/b.csv", "--reason", "A test run").status == 0
    assert paid(files) == 1
    assert "retracted   A test run" in files.run("history").out
    assert files.run("unload", 3, "--undo").status == 0
    assert paid(files) == 11
    assert files.run("unload", 99).status == 2


def test_a_new_setting_reads_the_same_file_again_in_place_of_the_old_reading(one):
    one.settings["feeds"][0] |= {"rates": {"USD": 2}, "constants": {"currency": "USD"}}
    assert paid(one.save()) == 6


def test_one_unreadable_file_leaves_the_warehouse_as_it_was(one):
    one.write("transactions/b.csv", rows(10))
    one.write("transactions/c.csv", rows(100).replace("paid", "other"))
    with pytest.raises(FeedError, match=r"transactions/c\.csv, line 1"):
        paid(one)
    assert one.query("SELECT count(*), sum(paid) FROM loaded.transactions") == [(2, 3)]


def test_a_file_with_rejected_rows_does_not_count_and_goes_when_it_is_removed(one):
    path = one.write("transactions/b.csv", rows(10, "x"))
    paid(one)
    assert one.query("SELECT sum(paid) FROM transactions") == [(3,)]
    assert one.query(
        "SELECT rows_read, rows_loaded, rows_rejected, state FROM loads WHERE load_id = 2"
    ) == [(2, 1, 1, "held")]
    path.unlink()
    assert paid(one) == 3


def test_a_file_that_changes_while_it_is_read_is_not_loaded(one, monkeypatch):
    path, stage = one.write("transactions/b.csv", rows(10)), decoding.stage

    def stage_while_it_grows(*arguments):
        path.write_text(rows(10, 11))
        return stage(*arguments)

    monkeypatch.setattr(decoding, "stage", stage_while_it_grows)
    with pytest.raises(TransientError, match="changed while it was being read"):
        paid(one)
    monkeypatch.undo()
    assert paid(one) == 24


@pytest.mark.parametrize(
    "names",
    [
        ["Q4_2024", "Q1_2025"],
        ["31.12.2024", "05.01.2026"],
        ["31122024", "05012026"],
        ["2024-12-31", "2025-01-05"],
        ["20241231", "20250105"],
        ["part9", "part10"],
    ],
)
def test_a_merged_feeds_files_take_the_order_of_the_dates_in_their_names(names):
    feed = Feed(name="a", kind="transactions", path="*", mode="merge")
    extracts = [Extract(name, None, "", ()) for name in reversed(names)]
    assert [each.source for each in oldest_first(feed, extracts)] == names
