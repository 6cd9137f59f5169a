"""Ledgers that begin at an opening_date or where a triangle stops, and books that only look so."""

from datetime import date

import numpy as np
import pandas as pd
import pytest

from reserving.errors import InputError
from tests.warehouses import findings, loaded, triangles_of
from tests.workspaces import steady_claims
from warehouse.reconciliation import reconcile, unreconciled
from warehouse.triangles import build_triangles

BOOK = steady_claims("2020-01")
LATER = BOOK[BOOK.transaction_date > "2023"]
# Each year's twelve claims have made 18 payments by 12 months, 36 by 24 and 48 by 36.
HISTORY = """branch,origin,development,paid,premium
motor,2020,12,1800,9000\nmotor,2020,24,3600,9000\nmotor,2020,36,4800,9000
motor,2021,12,1800,9000\nmotor,2021,24,3600,9000\nmotor,2022,12,1800,9000
"""


def brought_forward(day, book=BOOK):
    dated = book.assign(transaction_date=book.transaction_date.clip(day))
    return dated.groupby(list(book.columns[:4]), as_index=False).sum()


def test_a_mid_year_close_builds_on_a_triangle_of_year_ends(files):
    files.feed("transactions", LATER, continues="history").feed("triangles", HISTORY, "history")
    with loaded(files, date(2025, 9, 30)) as (config, connection, scope):
        triangles = build_triangles(connection, scope, config.estimation)
        assert unreconciled(reconcile(connection, triangles)).empty
        assert list(findings(connection, scope, "history_left_out")) == ["history_left_out"]
    assert (
        np.nansum(triangles.latest("paid")) == BOOK.query("transaction_date < '2025-10'").paid.sum()
    )
    assert np.isnan(triangles.paid[0, 0, :3]).all() and triangles.paid[0, 0, 3] == 4800
    assert triangles.premium[0, :3].tolist() == [9000] * 3
    # The ledger has only some of the claims, so it says nothing of their numbers.
    assert not triangles.claims["motor"].count.any()


def test_snapshots_continue_a_triangle_without_their_closed_claims_being_lost(files):
    snapshots = """claim_id,branch,accident_date,valuation_date,paid
1,motor,2022-05-01,2022-12-31,1800\n1,motor,2022-05-01,2023-12-31,2000
2,motor,2023-05-01,2023-12-31,50
"""
    files.feed("snapshots", snapshots, continues="history").feed("triangles", HISTORY, "history")
    assert triangles_of(files, date(2023, 12, 31)).latest("paid").tolist() == [
        [4800, 3600, 2000, 50]
    ]


def test_feeds_with_no_measure_in_common_are_refused(files):
    files.feed("transactions", LATER, continues="history")
    with pytest.raises(InputError, match="neither paid nor incurred"):
        triangles_of(files.feed("triangles", HISTORY.replace("paid", "incurred"), "history"))


LATE_POSTED = BOOK.iloc[[3, 90]]
SUSPECT = ("opening_balances", "overlapping_files", "stray_accident", "moved_claim")
BOOKS = {
    "young": ([steady_claims("2025-09")], []),
    "run-off": ([BOOK[BOOK.accident_date < "2023"]], []),
    "dated by year": ([BOOK.assign(transaction_date=BOOK.transaction_date.str[:4] + "-12-31")], []),
    "equal late rows": (
        [BOOK[BOOK.transaction_date < "2023"], pd.concat([LATER, LATE_POSTED])],
        [],
    ),
    "own numbers": (
        [BOOK, BOOK.assign(branch="fire", accident_date="2020-01-01")[lambda rows: rows.index > 3]],
        [],
    ),
    "young balances": ([brought_forward("2025-01-02", steady_claims("2024-01"))], SUSPECT[:1]),
    "run-off balances": (
        [brought_forward("2022-12-31", BOOK[BOOK.accident_date < "2022"])],
        SUSPECT[:1],
    ),
}


@pytest.mark.parametrize("name", BOOKS)
def test_ordinary_books_are_told_from_migrated_ones(files, name):
    extracts, expected = BOOKS[name]
    for number, extract in enumerate(extracts):
        files.write(f"transactions/{number}.csv", extract)
    with loaded(files.feed("transactions")) as (_, connection, scope):
        assert list(findings(connection, scope, *SUSPECT)) == list(expected)


def test_balances_beside_a_triangle_are_not_added_to_it_in_silence(files):
    files.feed("transactions", brought_forward("2023-01-01"), continues="history")
    with loaded(files.feed("triangles", HISTORY, "history")) as (_, connection, scope):
        assert "2023-01-01" in findings(connection, scope, "opening_balances")["opening_balances"]
