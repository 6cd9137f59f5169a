"""A purge removes rows that nothing needs, and changes nothing else."""

import shutil
import signal
import subprocess
import sys
import tomllib
from pathlib import Path

import pytest

from extracts.errors import FeedError
from flows.workspace import Workspace
from tests.warehouses import findings, load, loaded
from tests.workspaces import Book, steady_claims

CLAIMS = steady_claims()
TESTS = Path(__file__).parents[1]
STORED = "SELECT load_id, count(*) FROM loaded.transactions GROUP BY ALL ORDER BY ALL"
MARK = "Xq7#Zz"
MARKED = CLAIMS.assign(claim_id=CLAIMS.claim_id.mask(CLAIMS.index < 2, MARK))


def daily(book, *extracts):
    """A full extract under a new name each day."""
    book.feed("transactions", mode="replace")
    for day, rows in enumerate(extracts, 1):
        book.write(f"transactions/{day}.csv", rows)
        load(book)
    return book


def holding_the_mark(book):
    files = [path for path in book.root.rglob("*") if path.is_file()]
    return {
        path.relative_to(book.root).parts[0] for path in files if MARK.encode() in path.read_bytes()
    }


def everything_else(book):
    """The definition of each table and view, and the rows of those that a purge must not change."""
    tables = book.query("SELECT schema_name, table_name, sql FROM duckdb_tables() ORDER BY ALL")
    views = book.query("SELECT view_name FROM duckdb_views() WHERE NOT internal ORDER BY ALL")
    names = [f"{schema}.{name}" for schema, name, _ in tables] + [name for (name,) in views]
    changed = ("loaded.loads", "loaded.transactions", "loads")
    with Workspace.at(book.root).connect() as connection:
        return tables, {
            name: connection.execute(f"FROM {name} ORDER BY ALL").fetchall()
            for name in names
            if name not in changed
        }


def test_closes_reproduce_and_go_on_and_no_copy_of_the_rows_is_left(book):
    daily(book, CLAIMS[CLAIMS.transaction_date < "2025-10"])
    first = book.close("2025-09-30")
    wrong = MARKED.assign(accident_date=MARKED.accident_date.mask(MARKED.index == 0, "2019-01-01"))
    book.write(
        "transactions/2.csv", wrong.assign(paid=["?" if n == 1 else 100 for n in wrong.index])
    )
    book.close(status=3)
    assert book.run("check", "--as-of", "2025-12-31").status == 3
    book.write("transactions/3.csv", CLAIMS)
    load(book)
    copies = {"transactions", "blocked", "checks", "rejected_rows.csv", "warehouse.duckdb"}
    assert holding_the_mark(book) == copies

    listed = book.run("purge").out
    assert "342 rows of 1 loads" in listed and "yours to delete: transactions/2.csv" in listed
    assert holding_the_mark(book) == copies
    assert book.run("purge", "--yes").status == 0
    assert holding_the_mark(book) == {"transactions"}
    assert book.query("SELECT state FROM loads") == [("superseded",), ("purged",), ("counted",)]
    assert "purged_utc" in book.run("history").out

    assert book.close()["movement"].opening.sum() == pytest.approx(first.reserve())
    assert book.run("reproduce", first.id).status == 0
    assert [load_id for load_id, _ in book.query(STORED)] == [1, 3]
    assert "Nothing to purge" in book.run("purge").out


def test_the_space_comes_back(files):
    many = CLAIMS.sample(30_000, replace=True, random_state=1, ignore_index=True)
    days = [many.assign(claim_id=[hash((day, n)) for n in many.index]) for day in range(6)]
    path = daily(files, *days).root / "warehouse.duckdb"
    path.chmod(0o600)
    before = path.stat()
    assert "Purged 150,000 rows of 5 loads" in files.run("purge", "--yes").out
    assert files.query(STORED) == [(6, 30_000)]
    assert path.stat().st_size < before.st_size - 150_000 * 8  # an id's random bytes
    assert path.stat().st_mode == before.st_mode


def test_a_purged_file_is_loaded_again_only_when_it_would_count(files):
    daily(files, CLAIMS[:301], CLAIMS[:302], CLAIMS[:303], CLAIMS[:304]).run("unload", 4)
    files.run("purge", "--yes")
    shutil.copy(files.root / "transactions/4.csv", files.root / "transactions/4 again.csv")
    shutil.copy(files.root / "transactions/1.csv", files.root / "transactions/1 again.csv")
    load(files)
    assert files.query(STORED) == [(3, 303)]
    files.settings["feeds"][0]["branches"] = {"motor": "cars"}
    load(files.save())
    assert files.query(STORED) == [(3, 303), (5, 303)]

    files.run("unload", 5)
    aside = (files.root / "transactions/2.csv").rename(files.root / "2.csv")
    with pytest.raises(FeedError, match=r"2\.csv, would count again, but it was purged"):
        load(files)
    aside.rename(files.root / "transactions/2.csv")
    assert [each.rows_loaded for each in load(files)] == [302]
    assert files.query("SELECT DISTINCT branch FROM transactions") == [("cars",)]
    files.run("unload", 4, "--undo")
    assert [(each.load_id, each.rows_loaded) for each in load(files) + load(files)] == [
        (7, 304)
    ] * 2


def test_a_file_that_goes_back_to_purged_content_counts_again(files):
    files.feed("transactions")
    for rows in (CLAIMS, CLAIMS[:300]) * 2:
        files.write("transactions/a.csv", rows)
        (counting,) = load(files)
        files.run("purge", "--yes")
        assert files.query(STORED) == [(counting.load_id, len(rows))]


def test_a_split_extract_still_blocks(files):
    files.feed("transactions", CLAIMS[:170], mode="replace").write(
        "transactions/b.csv", CLAIMS[170:]
    )
    load(files)
    files.run("purge", "--yes")
    with loaded(files) as (_, connection, scope):
        assert "lacks 170 rows" in findings(connection, scope, "split_extract")["split_extract"]


def test_a_kill_at_the_last_moment_leaves_the_warehouse_as_it_was(files):
    daily(files, CLAIMS[:301], CLAIMS)
    script = """import os, pathlib, sys, runoff.cli
pathlib.Path.replace = lambda *_: os.kill(os.getpid(), 9)
runoff.cli.main(["purge", "--yes", "--workspace", sys.argv[1]])"""
    assert subprocess.run([sys.executable, "-c", script, files.root]).returncode == -signal.SIGKILL
    assert files.query(STORED) == [(1, 301), (2, 342)]
    assert files.query("SELECT count(purged_at) FROM loads") == [(0,)]
    files.run("purge", "--yes")
    assert files.query(STORED) == [(2, 342)]
    assert [path.name for path in files.root.glob("warehouse*")] == ["warehouse.duckdb"]


@pytest.mark.parametrize("stored", ["warehouse/format-1.zip", "releases/f23f16b/workspace.zip"])
def test_a_warehouse_of_an_earlier_format_keeps_all_else_though_its_closes_are_away(
    tmp_path, stored
):
    shutil.unpack_archive(TESTS / stored, root := tmp_path / "o'ld")
    old = Book(root)
    old.settings = tomllib.loads((root / "runoff.toml").read_text())
    old.feed("transactions", CLAIMS, name="extra")
    load(old)
    for each in old.query("SELECT load_id FROM loads"):
        old.run("unload", *each)
    shutil.rmtree(root / "closes")
    before, rows = everything_else(old), old.query(STORED)
    assert "yours to delete: warehouse.format-" in old.run("purge", "--yes").out
    assert (everything_else(old), old.query(STORED)) == (before, rows[:-1])
