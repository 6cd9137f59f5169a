"""A feed that uses :since counts the rows of one database and one query."""

import shutil
import tomllib
from pathlib import Path

import pytest

from tests.ledger_databases import QUERY, incremental, loaded_by_an_earlier_release, write_ledger
from tests.warehouses import findings, load, loaded
from tests.workspaces import Book, steady_claims
from warehouse import loads

CLAIMS = steady_claims("2024-01")
OTHER = CLAIMS.assign(paid=7).set_index(CLAIMS.index + 1000)
RECENT = CLAIMS[CLAIMS.transaction_date > "2025"]
TESTS = Path(__file__).parents[1]


def paid(book, **changes):
    book.settings["feeds"][0] |= changes
    load(book.save())
    return book.query("SELECT sum(paid) FROM transactions")[0][0]


def test_another_database_takes_the_place_of_the_first_whose_loads_can_still_be_read(
    files, monkeypatch
):
    monkeypatch.setenv("LEDGER", "sqlite:///claims.db")
    write_ledger(incremental(files, CLAIMS, "${LEDGER}"), OTHER, "other.db")
    keys = [each.key for each in load(files)]
    monkeypatch.setenv("LEDGER", "sqlite:///other.db")
    assert paid(files) == 7 * len(OTHER)
    with loaded(files) as (_, connection, scope):
        assert [each.rows_loaded for each in scope.loads] == [len(OTHER), 3]
        assert len(loads.by_keys(connection, keys)) == len(keys)
    write_ledger(files, RECENT)
    monkeypatch.setenv("LEDGER", "sqlite:///claims.db")
    assert paid(files) == 100 * len(CLAIMS)


def test_a_changed_query_starts_again_and_one_that_is_only_laid_out_anew_does_not(files):
    write_ledger(incremental(files, CLAIMS), RECENT)
    tidied = QUERY.replace(" WHERE", " -- new rows\n  WHERE") + ";"
    assert paid(files, query=tidied) == 100 * len(CLAIMS)
    narrowed = f"{QUERY} AND accident_date > '2025'"
    assert paid(files, query=narrowed) == 100 * len(CLAIMS[CLAIMS.accident_date > "2025"])
    assert paid(files, query=f"{QUERY} AND paid > 0") == 100 * len(RECENT)


@pytest.mark.parametrize(
    ("now", "blocks"),
    [(RECENT, False), (OTHER, True), (OTHER[OTHER.transaction_date > "2025-12"], True)],
    ids=["archived", "another", "a later one"],
)
def test_loads_of_an_unrecorded_source_are_kept_only_if_the_query_bears_them_out(
    files, now, blocks
):
    with loaded(write_ledger(loaded_by_an_earlier_release(files, CLAIMS), now)) as (_, *opened):
        assert bool(findings(*opened, "unknown_source")) == blocks
        connection, scope = opened
        if not blocks:
            loads.accept(connection, scope.loads, scope.feeds)
    if not blocks:
        assert paid(files) == 100 * len(CLAIMS)
        write_ledger(files, OTHER, "other.db")
        assert paid(files, url="sqlite:///other.db") == 7 * len(OTHER)


@pytest.mark.parametrize("stored", ["warehouse/format-1.zip", "releases/f23f16b/workspace.zip"])
def test_a_warehouse_of_an_earlier_format_takes_a_query_and_an_extract_in_parts(tmp_path, stored):
    shutil.unpack_archive(TESTS / stored, tmp_path)
    old = Book(tmp_path)
    old.settings = tomllib.loads((tmp_path / "runoff.toml").read_text())
    before = old.query("SELECT count(*) FROM transactions")
    old.settings["feeds"][0]["mode"] = "replace"
    with loaded(incremental(old, OTHER, name="queried")) as (_, connection, scope):
        assert not findings(connection, scope, "split_extract")
        assert [each.rows_loaded for each in scope.loads] == [before[0][0], len(OTHER), 3]
