"""Origins evened for when their accidents fell, on synthetic ledgers whose reserve is known."""

import numpy as np
import pandas as pd
import pytest

from reserving import estimate
from reserving.data.calendar import month_end
from reserving.registry import find, methods
from tests import exact_books
from tests.closing import Closes
from tests.exact_books import CLAIM, DECEMBER, Traits, share_paid
from tests.references import shared_path
from tests.warehouses import triangles_of
from tests.workspaces import Book

OBSERVED = {"accident_mix": "observed", "tail": "open_claims"}
MARCH, JUNE = (month_end(DECEMBER + months) for months in (3, 6))
UNEVEN = {
    "late storm": Traits("fast", storm=DECEMBER - 2),
    "early storm": Traits("fast", storm=DECEMBER - 10),
    "this year's storm": Traits("fast", storm=DECEMBER + 1),
    "stopped": Traits(stop=DECEMBER - 6),
    "winter": Traits(season="unpriced"),
    "priced winter": Traits(season="priced"),
}
BOOKS = UNEVEN | {
    "calm": Traits(),
    "launched": Traits(launch=DECEMBER - 2),
    "salvage": Traits("fast", salvage=0.05),
}


@pytest.fixture(scope="module")
def ledger(tmp_path_factory):
    files = Book(tmp_path_factory.mktemp("uneven"))
    return files, exact_books.write(files, BOOKS)


@pytest.fixture(scope="module")
def june(ledger):
    return triangles_of(ledger[0], JUNE), exact_books.true_reserves(ledger[1], JUNE)


def reserves(method, triangles, basis=None, **given):
    return estimate(method, triangles, basis, **given).summary.set_index("branch").reserve


@pytest.mark.parametrize("basis", ["paid", "incurred"])
@pytest.mark.parametrize(
    "method", ["chain_ladder", "mack", "cape_cod", "bornhuetter_ferguson", "blend"]
)
def test_methods_are_right_after_storms_stops_and_seasons(june, method, basis):
    triangles, true = june
    found = reserves(method, triangles.take(list(UNEVEN)), basis, prior_loss_ratio=0.7, **OBSERVED)
    assert found.to_dict() == pytest.approx(true[list(UNEVEN)].to_dict(), rel=0.01)


@pytest.mark.parametrize("method", [id for id in methods() if not find(id).costly])
def test_every_method_keeps_what_was_really_paid_and_pays_out_its_reserve(june, method):
    triangles = june[0].take(["late storm", "stopped", "calm"])
    given = {"prior_loss_ratio": 0.7, "simulations": 200, "tail": "open_claims"}
    plain, result = (estimate(method, triangles, **given | more) for more in ({}, OBSERVED))
    rows = result.summary.set_index("branch").dropna(subset="reserve")
    assert rows.latest.tolist() == pytest.approx(
        [np.nansum(triangles.take([b]).latest("paid")) for b in rows.index]
    )
    flows = result.cash_flows.groupby("branch").expected.sum()
    assert flows.to_dict() == pytest.approx(rows.reserve[flows.index].to_dict())
    assert result.summary.reserve[2] == pytest.approx(plain.summary.reserve[2], nan_ok=True)


def test_the_cash_flows_of_an_uneven_book_are_its_payments(ledger):
    triangles = triangles_of(ledger[0], month_end(DECEMBER)).take(["stopped"])
    later = ledger[1].query("branch == 'stopped' and transaction_date > '2025-12-31'")
    true = later.groupby(later.transaction_date.dt.year).paid.sum().tolist()
    for chosen in ("blend", "chain_ladder:incurred"):
        flows = estimate("selected", triangles, select=chosen, **OBSERVED).cash_flows.expected
        assert flows[flows.abs() > 0.01].tolist() == pytest.approx(true, rel=1e-6)


@pytest.mark.parametrize("table", [False, True])
def test_a_young_branch_takes_the_monthly_pattern_of_its_benchmark(june, table):
    shares = {age: share_paid(Traits(), age) for age in range(3, 40, 3)}
    own = {"paid": {"benchmark": shares}} if table else {"benchmark": "calm"}
    found = reserves("blend", june[0], branches={"launched": own}, **OBSERVED)
    assert found["launched"] == pytest.approx(june[1]["launched"], rel=0.05 if table else 0.001)


def test_where_it_is_unset_for_attention_gives_the_amount(june, tmp_path, monkeypatch):
    def said(**defaults):
        closes = Closes(tmp_path, monkeypatch).close(
            june[0].take(["stopped", "calm"]), "selected", defaults=defaults
        )
        return [each for each in closes.attention() if "accident_mix" in each]

    (sentence,) = said()
    assert sentence.startswith("stopped") and f"to {june[1]['stopped']:,.0f}" in sentence
    assert said(accident_mix="observed") == said(accident_mix="even") == []


def test_premium_that_is_earned_in_season_is_not_scaled_by_it_again(ledger):
    triangles = triangles_of(ledger[0], MARCH).take(["winter", "priced winter"])
    true = exact_books.true_reserves(ledger[1], MARCH)[list(triangles.branches)].to_dict()
    for method in ("bornhuetter_ferguson", "blend"):
        assert reserves(method, triangles, prior_loss_ratio=0.7).to_dict() == pytest.approx(true)


def test_a_ledger_shows_how_to_carry_decembers_factors_and_patterns(june):
    for name in ("calm", "salvage"):
        shares = {age: share_paid(BOOKS[name], age) for age in range(12, 120, 12)}
        factors = {age: shares[age + 12] / shares[age] for age in range(12, 96, 12)}
        found = reserves("chain_ladder", june[0].take([name]), paid={"factors": factors})
        assert found[name] == pytest.approx(june[1][name], rel=1e-6)
    shares = {age: share_paid(BOOKS["calm"], age) for age in (12, 24, 36)}
    found = reserves("loss_development", june[0].take(["calm"]), prior_pattern=shares)
    assert found["calm"] == pytest.approx(june[1]["calm"], rel=1e-6)


def test_a_loss_ratio_from_the_last_close_is_at_the_rates_of_its_own_premium(files, monkeypatch):
    rows, closes = (
        exact_books.write(files, {"x": Traits(repriced=True)}),
        Closes(files.root, monkeypatch),
    )
    given = {"select": "bornhuetter_ferguson", "rate_changes": {"2026-01-01": 0.2}}
    for day, prior in ((MARCH, 0.7 / 1.2), (month_end(DECEMBER + 9), "last_close")):
        closes.close(
            triangles_of(files, day), "selected", defaults=given | {"prior_loss_ratio": prior}
        )
        assert closes.by_branch("reserve")["x"] == pytest.approx(
            exact_books.true_reserves(rows, day)["x"]
        )


def test_a_quota_share_beside_a_layer_is_applied_and_the_layer_projected(files, monkeypatch):
    books = dict.fromkeys(["idle", "reached", "layer alone"], Traits())
    exact_books.write(files, books)
    share = {str(year): 0.5 * (year < 2026) for year in range(2018, 2027)}
    judged = {"adjustment": {"2025": 10_000}, "reason": "A verdict", "quota_share": share}
    branches = {
        "idle": judged | {"retention": 2 * CLAIM},
        "reached": judged | {"retention": 0.6 * CLAIM},
        "layer alone": {"retention": 0.6 * CLAIM},
    }
    closes = Closes(files.root, monkeypatch)
    for day in (MARCH, JUNE):
        closes.close(
            triangles_of(files.set(branches=branches), day),
            "selected",
            branches=branches,
            defaults=OBSERVED,
        )
    by_origin = closes.booked("reserves").pivot(index="origin", columns="branch", values="reserve")
    share, layer = pd.Series(share), by_origin["layer alone/ceded"]
    assert by_origin["idle/ceded"].tolist() == pytest.approx((share * by_origin["idle"]).tolist())
    expected = layer + share * (by_origin["reached"] - layer)
    assert by_origin["reached/ceded"].tolist() == pytest.approx(expected.tolist(), abs=1e-3)
    flows = closes.booked("cash_flows").groupby("branch").expected.sum()
    assert flows["reached/ceded"] == pytest.approx(expected.sum())
    steps = closes.tables["movement"].query("branch == 'reached/ceded'").sum(numeric_only=True)
    assert steps.closing == pytest.approx(expected.sum()) and abs(steps.experience) < 0.01
    assert steps.opening - steps.paid + steps.new_accidents == pytest.approx(steps.closing)


def test_a_layer_is_evened_by_its_own_claims_and_not_by_a_storm_of_small_ones(files):
    large = exact_books.ledger("x", Traits())
    small = exact_books.ledger("x", Traits(storm=DECEMBER - 1))
    small = small.assign(
        claim_id=small.claim_id + "s", paid=small.paid / 5, case_change=small.case_change / 5
    )
    files.feed("transactions", pd.concat([large, small]).query("transaction_date < '2026-07-01'"))
    triangles = triangles_of(files.set(branches={"x": {"large_loss": CLAIM / 2}}), JUNE)
    found = [reserves("chain_ladder", triangles, **given)["x/large"] for given in ({}, OBSERVED)]
    assert found[1] == pytest.approx(found[0])


@pytest.mark.parametrize("kind", ["snapshots", "opening balances", "accident years"])
def test_feeds_that_show_less_than_a_whole_ledger(files, kind):
    traits = Traits("slow", stop=DECEMBER - 6) if kind != "accident years" else Traits("slow")
    rows = exact_books.ledger("x", traits)
    true, rows = (
        exact_books.true_reserves(rows, JUNE)["x"],
        rows[rows.transaction_date <= pd.Timestamp(JUNE)],
    )
    if kind == "snapshots":
        keys, days = (
            ["claim_id", "branch", "accident_date"],
            pd.date_range("2021-12-31", JUNE, freq="QE"),
        )
        taken = [
            rows[rows.transaction_date <= day]
            .groupby(keys)[["paid", "case_change"]]
            .sum()
            .assign(valuation_date=day)
            for day in days
        ]
        files.feed(
            "snapshots",
            pd.concat(taken)
            .round({"paid": 4, "case_change": 4})
            .reset_index()
            .rename(columns={"case_change": "case_reserve"}),
        )
    elif kind == "opening balances":
        opened = rows.transaction_date.clip(lower=pd.Timestamp("2020-05-31"))
        files.feed(
            "transactions",
            rows.assign(transaction_date=opened),
            opening_date=pd.Timestamp("2020-05-31").date(),
        )
    else:
        files.feed("transactions", rows.assign(accident_date=rows.accident_date.dt.year))
        files.feed("premiums", exact_books.premiums("x", traits))
    triangles = triangles_of(files, JUNE)
    found = reserves("chain_ladder", triangles, **OBSERVED)["x"]
    if kind == "accident years":  # no month is known, so nothing is evened
        assert found == reserves("chain_ladder", triangles, tail="open_claims")["x"]
    else:
        assert found == pytest.approx(true, rel=0.01)


def test_noise_does_not_suffer(files):
    """On SPLICE's simulated books (Avanzi, Taylor and Wang), whose outcome is known."""
    files.settings["feeds"].append(
        {
            "name": "claims",
            "kind": "transactions",
            "path": str(shared_path("splice/claims.parquet")),
        }
    )
    rows = pd.read_parquet(shared_path("splice/claims.parquet"))
    rows = rows.astype(
        {"accident_date": "datetime64[s]", "transaction_date": "datetime64[s]", "paid": float}
    )
    for day in map(month_end, (2019 * 12 + 5, 2019 * 12 + 11)):
        errors = (
            reserves("blend", triangles_of(files.save(), day), **OBSERVED)
            / exact_books.true_reserves(rows, day)
            - 1
        )
        assert errors.abs().mean(skipna=False) < 0.14
