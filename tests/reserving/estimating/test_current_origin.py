"""A mid-year reserve covers the accidents that have happened, whatever the season."""

from datetime import date

import numpy as np
import pandas as pd
import pytest

from reserving import Triangles, estimate
from reserving.data.claims import Claims
from reserving.data.seasons import seasonal_shares
from reserving.registry import methods
from tests.triangles import parameter, total
from tests.warehouses import triangles_of

MARCH = date(2025, 3, 31)


def winter_ledger(claims=1, size=1):
    """Each claim pays 600, 300 and 100 at yearly steps. January to March have more, or larger ones."""
    return pd.DataFrame(
        {
            "claim_id": f"{month}-{number}",
            "branch": "home",
            "accident_date": f"{month}-10",
            "transaction_date": f"{month + 12 * year}-20",
            "paid": paid * (size if month.month <= 3 else 1),
        }
        for month in pd.period_range("2019-01", "2025-12", freq="M")
        for number in range(claims if month.month <= 3 else 1)
        for year, paid in enumerate((600, 300, 100))
    )


@pytest.mark.parametrize("grain", ["year", "quarter"])
@pytest.mark.parametrize("winter", [{"claims": 6}, {"size": 6}], ids=str)
def test_six_times_the_cost_each_winter_is_right_at_the_end_of_march(files, winter, grain):
    premiums = pd.DataFrame({"branch": "home", "origin": range(2019, 2027), "premium": 54_000})
    files.feed("transactions", winter_ledger(**winter)).feed("premiums", premiums)
    triangles = triangles_of(files.set(close={"development_grain": grain}), MARCH)
    # A year's 27 claims have 400 each to come, and the year's before have 100.
    for method in ("chain_ladder", "cape_cod", "bornhuetter_ferguson", "odp_bootstrap", "selected"):
        result = estimate(method, triangles, prior_loss_ratio=0.5, simulations=100)
        assert result.summary.reserve.item() == pytest.approx(13_500, rel=1e-6), method
        assert parameter(result, "earned_share") == {"2025": pytest.approx(18 / 27)}
        assert (result.cash_flows.expected > -1e-6).all()


def random_book(random, winter, count):
    """The claims of six years and a quarter, known on the day that they happen."""
    months = np.arange(2019 * 12, 2025 * 12 + 3)
    counts = random.poisson(count * np.where(months % 12 < 3, winter, 1))
    costs = [random.lognormal(7, 1.2, each).sum() for each in counts]
    return Claims(months, months, counts, accidents=np.c_[months, months, costs, costs, counts])


def shares_of_random_books(winter, count):
    random, names = np.random.default_rng(3), [str(number) for number in range(200)]
    cells = [{"branch": name, "origin": 2025, "development": 3, "paid": 1} for name in names]
    triangles = Triangles.from_frame(pd.DataFrame(cells))
    return seasonal_shares(
        triangles.with_claims({name: random_book(random, winter, count) for name in names})
    )


@pytest.mark.parametrize("count", [1, 40])
def test_an_even_book_keeps_its_even_share(count):
    assert np.isfinite(shares_of_random_books(1, count)).mean() <= 0.02


def test_a_noisy_season_is_found():
    assert shares_of_random_books(6, 10) == pytest.approx(np.full(200, 18 / 27), abs=0.1)


def by_june(basis="paid"):
    """90 of a year's 100 is in by June."""
    cells = {"origin": [2023] * 3 + [2024] * 2 + [2025], "development": [6, 18, 30, 6, 18, 6]}
    return Triangles.from_frame(pd.DataFrame(cells | {basis: [90, 100, 100, 90, 100, 90]}))


@pytest.mark.parametrize("basis", ["paid", "incurred"])
def test_a_triangle_that_contradicts_even_accidents_asks_for_the_share(basis):
    row = total("chain_ladder", by_june(basis))
    assert row.reserve == pytest.approx(0, abs=1e-9)
    assert "contradicts even accidents" in row.note and "earned_share" in row.note


def test_a_ledger_too_short_to_show_a_season_leaves_the_triangle_its_say():
    month = np.array([2025 * 12])
    claims = Claims(month, month, np.ones(1), accidents=np.array([[*month, *month, 90, 90, 1]]))
    assert "lower bound" in total("chain_ladder", by_june().with_claims({"all": claims})).note


@pytest.mark.parametrize("share", [0.95, {3: 0.92, 9: 0.98}])
def test_earned_share_gives_the_share(share):
    row = total("chain_ladder", by_june(), earned_share=share)
    assert row.reserve == pytest.approx(5) and "contradicts" not in row.note


def test_a_late_season_shows_in_quarterly_ages():
    paid = [5, 10, 15, 100, 100, 100, 5, 10]
    cells = {"origin": [2024] * 6 + [2025] * 2, "development": [3, 6, 9, 12, 15, 18, 3, 6]}
    triangles = Triangles.from_frame(pd.DataFrame(cells | {"paid": paid}))
    assert "contradicts even accidents" in total("chain_ladder", triangles).note


@pytest.mark.parametrize("method", methods())
def test_scaling_never_makes_a_reserve_negative(method):
    cells = by_june().to_frame().assign(premium=lambda c: np.where(c.origin == "2025", 100, 200))
    given = {"earned_share": 0.3, "prior_loss_ratio": 0.5, "simulations": 100}
    reserves = estimate(method, Triangles.from_frame(cells), **given).by_origin
    assert (reserves.query("origin == '2025'").reserve >= -1e-9).all()


@pytest.mark.parametrize("tail", [{}, {"tail": 1.05}, {"tail": "exponential"}], ids=str)
def test_one_origin_in_its_first_year_has_no_figure(tail):
    cells = {"origin": 2025, "development": [3, 6, 9], "paid": [10, 40, 90], "premium": 300}
    triangles = Triangles.from_frame(pd.DataFrame(cells))
    assert {total(method, triangles, **tail).status for method in methods()} == {"skipped"}
    # A pattern of the actuary's own says what follows: 90 is 0.3 of 300, of which 9 months are 225.
    given = total("loss_development", triangles, prior_pattern={3: 0.05, 6: 0.15, 9: 0.3, 24: 1})
    assert given.reserve == pytest.approx(135)


def test_underwriting_years_are_reserved_whole():
    cells = by_june().to_frame()
    row = total("chain_ladder", Triangles.from_frame(cells, origin_basis="underwriting"))
    assert row.reserve == pytest.approx(10) and "whole underwriting years" in row.note


def test_a_year_that_is_mostly_paid_by_june_and_a_first_year_are_never_negative():
    def valued(*cells):
        return Triangles.from_frame(pd.DataFrame(cells, columns=["origin", "valuation", "paid"]))

    # Each year costs 400, of which 300 is paid by June. With 0.85 of it earned, 340 is incurred.
    seasonal = valued(
        *(
            (origin, f"{year}-06-30", 300 if year == origin else 400)
            for origin in range(2021, 2025)
            for year in range(origin, 2025)
        )
    )
    first = valued((2024, "2024-03-31", 70), (2024, "2024-06-30", 250))
    assert 0 <= total("chain_ladder", seasonal).reserve <= 100
    assert total("chain_ladder", seasonal, earned_share=0.85).reserve == pytest.approx(40)
    assert total("chain_ladder", first).status == total("blend", first).status == "skipped"


@pytest.mark.parametrize("method", ["chain_ladder", "mack"])
def test_a_lone_first_quarter_with_a_benchmark_is_scaled_to_its_accidents(method):
    cells = pd.DataFrame({"origin": [2026], "development": [3], "paid": [300]})
    row = total(method, Triangles.from_frame(cells), benchmark={3: 0.025, 12: 0.4, 24: 1})
    assert row.ultimate == pytest.approx(300 / 0.025 / 4)


def test_a_young_branchs_uncovered_amount_is_what_open_claims_would_add():
    cells = {
        "branch": ["old"] * 3 + ["new"],
        "origin": [2024, 2024, 2025, 2025],
        "development": [12, 24, 12, 12],
    }
    amounts = {"paid": [100, 200, 100, 100], "incurred": [300, 250, 300, 300]}
    triangles = Triangles.from_frame(pd.DataFrame(cells | amounts))
    result = estimate("chain_ladder", triangles, branches={"new": {"benchmark": "old"}})
    assert parameter(result, "uncovered", "new") == {"": pytest.approx(50)}
