"""What reading each file found, weighed by the gate against the other files."""

from importlib import resources

import pytest

from expectations.catalogue import built_in
from tests.warehouses import loaded

HEADER = "claim_id,branch,accident_date,transaction_date,paid,x\n"
TYPES = {"columns": {"movement_type": "x"}, "movement_types": {"P": "paid", "R": "recovery"}}


def found(book, check):
    """The check's own query: tests/expectations/test_checks.py runs each through the gate."""
    with loaded(book) as (_, connection, _):
        connection.execute("SET VARIABLE feed = 'transactions'")
        connection.execute((resources.files("expectations") / "views.sql").read_text("utf-8"))
        return [row[-1] for row in connection.execute(built_in()[check].query).fetchall()]


def rows(*cells, accident="2025-01-15"):
    return HEADER + "".join(f"A,motor,{accident},2025-06-14,{each}\n" for each in cells)


def test_files_in_one_unread_currency_pass_until_one_is_in_another(files):
    files.feed("transactions", rows("1,EUR")).write("transactions/b.csv", rows("2,EUR"))
    assert found(files, "unread_codes") == []
    files.write("transactions/c.csv", rows("3,USD"))
    assert len(found(files, "unread_codes")) == 3


def test_a_months_lone_negative_recovery_passes_if_it_undoes_an_earlier_one(files):
    files.feed("transactions", rows("600,P", "50,R"), **TYPES)
    files.write("transactions/b.csv", rows("-50,R"))
    assert found(files, "recovery_signs") == []
    files.write("transactions/b.csv", rows("-70,R"))
    assert len(found(files, "recovery_signs")) == 1


@pytest.mark.parametrize(("day", "warnings"), [("2025-01-31", 0), ("2025-03-31", 1)])
def test_a_zone_matters_only_at_the_end_of_a_period(files, day, warnings):
    files.feed("transactions", rows("1,", accident=f"{day}T23:00:00Z"))
    assert len(found(files, "time_zone")) == warnings


def as_format_1(book, change="paid = paid"):
    with loaded(book) as (_, connection, scope):
        connection.execute("UPDATE loaded.loads SET doubts = NULL")
        connection.execute(f"UPDATE loaded.transactions SET {change}")
        return scope.loads


def test_a_load_that_was_never_judged_is_judged_under_its_own_key(files):
    before = as_format_1(files.feed("transactions", rows("1,EUR", "1,USD")))
    assert "EUR and USD" in found(files, "unread_codes")[0]
    assert files.query("SELECT key FROM loaded.loads") == [(before[0].key,)]


def test_a_load_that_was_misread_is_kept_and_replaced_once(files):
    as_format_1(files.feed("transactions", rows("220,")), "paid = 0")
    for _ in range(2):
        found(files, "unread_codes")
        assert files.query("SELECT paid FROM transactions") == [(220,)]
        assert files.query("SELECT paid FROM loaded.transactions ORDER BY 1") == [(0,), (220,)]


@pytest.mark.parametrize(("basis", "blocks"), [("accident", 0), ("underwriting", 1)])
def test_an_unread_year_of_account_matters_only_to_underwriting_origins(files, basis, blocks):
    files.feed("transactions", rows("1,2024").replace(",x", ",Year of account"))
    details = found(files.set(close={"origin_basis": basis}), "unread_codes")
    assert [('accident_date = "Year of account"' in each) for each in details] == [True] * blocks
