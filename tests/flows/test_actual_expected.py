"""Review by exception: actual_expected.csv, and what For attention makes of it."""

from dataclasses import replace
from datetime import date

import pandas as pd
import pytest

from reports.formats import Money
from reports.page.actual_expected import by_origin, exceptions
from reports.page.branch_data import branches_of
from tests import exact_books
from tests.closing import close_files
from tests.exact_books import CLAIM, Traits
from tests.noisy_books import Period

MARCH, JUNE = date(2026, 3, 31), date(2026, 6, 30)
LARGE = 40 * CLAIM
SHOCKS = f"""claim_id,branch,accident_date,transaction_date,paid,case_change
L<1>,late,2024-05-10,2026-05-20,0,{LARGE}
N1,new,2026-05-10,2026-05-20,0,{LARGE}
E1,declared,2026-05-10,2026-05-20,0,{LARGE}
"""


def said(close):
    found = exceptions(branches_of(close), Money(close.settings))
    return {branch.name: text for branch, text in found}


def test_only_what_was_not_expected_is_named_with_its_claims(files, monkeypatch):
    books = dict.fromkeys(["calm", "late", "new", "declared"], Traits())
    exact_books.write(files, books | {"seasonal": Traits(season="unpriced")})
    files.write("transactions/b.csv", SHOCKS)
    files.set(close={"development_grain": "quarter"}, defaults={"accident_mix": "observed"})
    files.set(branches={"late": {"quota_share": 0.25}})
    assert "actual_expected" not in close_files(files, MARCH, monkeypatch).tables
    files.set(events=[{"name": "A fire", "branch": "declared", "claim_ids": ["E1"]}])
    close = close_files(files, JUNE, monkeypatch)

    rows = close.tables["actual_expected"].set_index(["basis", "branch", "origin"]).sort_index()
    moved = close.tables["movement"].set_index(["branch", "origin"]).sort_index()
    paid = rows.loc["paid", ["expected", "actual"]].to_numpy()
    assert paid == pytest.approx(moved[["expected_paid", "paid"]].to_numpy())
    # Four claims are reported each month, and a running origin's timing is interpolated.
    calm = rows.loc["incurred", "calm"]
    assert calm.actual.sum() == pytest.approx(12 * CLAIM)
    assert calm.expected.sum() == pytest.approx(12 * CLAIM, rel=0.12)
    missed = (rows.actual - rows.expected)["incurred"].groupby("branch").sum()
    assert missed["late"] - missed["calm"] == pytest.approx(LARGE)
    assert missed["late/net"] == pytest.approx(0.75 * missed["late"])

    named = said(close)
    assert set(named) == {"late", "new"}
    assert "incurred on 2024 moved by 100,000 against 0 expected" in named["late"]
    assert named["late"].endswith("with +100,000 from claim L<1>")
    unnamed = replace(close, settings=close.settings.model_copy(update={"claim_ids": False}))
    assert said(unnamed)["new"].endswith("with +100,000 from one claim")
    (late,) = (branch for branch in branches_of(close) if branch.name == "late")
    assert "100,000" in by_origin(late)


def test_a_noisy_book_is_quiet_until_a_large_claim_is_planted():
    """tests/noisy_books.py measures the rates. Here is one book on each of its calendars."""
    found = pd.DataFrame(
        {"calm": each.named(), "shocked": each.named("b0", 2.0)}
        for each in map(Period.draw, range(4))
    )
    assert found.to_numpy().tolist() == [[set(), {"b0"}]] * 4
