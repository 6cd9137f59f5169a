"""What every registered method must do, on seeded synthetic books."""

from dataclasses import replace
from functools import cache

import numpy as np
import pandas as pd
import pytest

from reserving import Triangles, estimate
from reserving.assumptions import Settings
from reserving.closing.backtest import backtest
from reserving.registry import find, methods

pytestmark = pytest.mark.parametrize("method", methods())
ON_INCURRED = ("fixed_ratios", "delay_table", "frequency_severity")
NAMES = ["a", "b", "c"]


def book(seed, scale=1.0, months=12):
    """Three branches that start at different times, with every input that a method can need."""
    random, rows = np.random.default_rng(seed), []
    for start, branch in enumerate(NAMES):
        for origin in range(start, 9):
            steps = random.gamma(30, size=9) * 100 * 0.6 ** np.arange(9)
            paid, premium = steps.cumsum(), random.uniform(9000, 11000)
            incurred = (paid + (paid[-1] - paid) * random.uniform(0.3, 0.4, 9)).cumsum() / 50 + paid
            period = str(pd.Period("2017-01", "Y" if months == 12 else "M") + origin)
            rows += [
                (
                    branch,
                    period,
                    months * (a + 1),
                    scale * paid[a],
                    scale * incurred[a],
                    scale * premium,
                    40 + a,
                    int(40 * paid[a] / paid[-1]) + a,
                )
                for a in range(9 - origin)
            ]
    columns = ["branch", "origin", "development", "paid", "incurred", "premium"]
    return pd.DataFrame(rows, columns=[*columns, "reported_count", "closed_count"])


def assumptions(scale=1.0):
    return {
        "prior_loss_ratio": 0.75,
        "ratios": "short_tail",
        "delay_shares": [0, 0.6, 0.9, 1],
        "policies": 100,
        "frequency": 0.4,
        "severity_mu": 5 + np.log(scale),
        "severity_sigma": 1,
        "interest": 0.0,
    }


def basis_of(method):
    return "incurred" if method in ON_INCURRED else "paid"


def cells_for(method, seed, scale=1.0):
    return book(seed, scale, months=1 if method == "delay_table" else 12)


@cache
def run(method, seed=0, scale=1.0, only=None, tail=None):
    cells = cells_for(method, seed, scale)
    triangles = Triangles.from_frame(cells if only is None else cells[cells.branch == only])
    groups = {name: {"group": name if name == "b" else "rest"} for name in triangles.branches}
    given = assumptions(scale) | ({"tail": tail} if tail else {})
    result = estimate(
        method, triangles, basis_of(method), simulations=400, branches=groups, **given
    )
    assert set(result.summary.status) == {"ok"}, result.summary.note.tolist()
    return result


@pytest.mark.parametrize("seed", [0, 1])
def test_origins_and_cash_flows_add_up_to_the_total(method, seed):
    result = run(method, seed)
    summary = result.summary.set_index("branch")
    for column in ("latest", "ultimate", "reserve", "ibnr", "next_year"):
        assert result.by_origin.groupby("branch")[column].sum().tolist() == pytest.approx(
            summary[column].tolist()
        )
    paid = result.cash_flows.groupby("branch").expected.sum()
    assert paid.tolist() == pytest.approx(summary.reserve.tolist())
    assert summary.discounted.tolist() == pytest.approx(summary.reserve.tolist())


def test_the_reserve_is_the_ultimate_less_paid_on_either_basis(method):
    paid = cells_for(method, 0).groupby(["branch", "origin"]).paid.last().groupby("branch").sum()
    summary = run(method).summary
    assert summary.reserve.tolist() == pytest.approx((summary.ultimate - paid.to_numpy()).tolist())


def test_scaling_the_money_scales_the_figures(method):
    figures = ["ultimate", "reserve", "se", "p95"]
    plain, scaled = (
        run(method, scale=scale).summary[figures].to_numpy() for scale in (1.0, 1024.0)
    )
    # The bootstrap rounds its rare falls differently, and so draws other numbers.
    assert scaled == pytest.approx(
        1024 * plain, rel=0.1 if method == "odp_bootstrap" else 1e-4, nan_ok=True
    )


def test_a_branchs_figures_do_not_depend_on_unpooled_neighbours(method):
    together = run(method).summary.query("branch == 'b'").select_dtypes("number").to_numpy()
    alone = run(method, only="b").summary.select_dtypes("number").to_numpy()
    assert alone == pytest.approx(together, rel=1e-6, nan_ok=True)


def test_the_same_seed_gives_the_same_answer(method):
    again = run.__wrapped__(method)
    pd.testing.assert_frame_equal(again.summary, run(method).summary, check_exact=True)
    pd.testing.assert_frame_equal(again.parameters, run(method).parameters, check_exact=True)


def test_quantiles_rise_and_come_with_an_error(method):
    summary = run(method).summary
    quantiles = summary[["p50", "p75", "p90", "p95", "p995"]]
    assert quantiles.notna().all(axis=1).tolist() == summary.se.notna().tolist()
    assert (quantiles.dropna().diff(axis=1).iloc[:, 1:] > 0).all(axis=None)


def test_a_tail_raises_the_ultimate_of_each_method_that_lists_it_and_of_no_other(method):
    plain, tailed = run(method).summary.ultimate, run(method, tail=1.05).summary.ultimate
    assert ((tailed > plain * 1.01) if "tail" in find(method).uses else (tailed == plain)).all()


def test_changing_later_data_changes_no_earlier_forecast(method):
    triangles = Triangles.from_frame(cells_for(method, 0))
    last = triangles.valuations == triangles.valuations[0, -1]
    later = {
        key: np.where(last, 3.0, 1.0) * getattr(triangles, key)
        for key in ("paid", "incurred", "reported_count", "closed_count")
    }
    premium = triangles.premium * np.where(np.arange(9) == 8, 5.0, 1.0)
    settings = Settings.parse({"defaults": assumptions(), "simulations": 200})
    before, after = (
        backtest(method, each, settings, basis_of(method))
        for each in (triangles, replace(triangles, premium=premium, **later))
    )
    assert before.empty == (method == "selected")
    assert after.expected.tolist() == before.expected.tolist()
    assert before.empty or after.actual.tolist() != before.actual.tolist()
