"""Differential tests against the chainladder package."""

import warnings

import numpy as np
import pytest

from reserving import Triangles, estimate
from runoff.examples.schedule_p import filings
from tests.triangles import parameter

cl = pytest.importorskip("chainladder")


@pytest.fixture(autouse=True)
def _quiet_peer():
    with warnings.catch_warnings(action="ignore"):
        yield


@pytest.fixture(scope="module")
def cells():
    rows = filings()
    return rows[rows.groupby("branch").paid.transform(lambda paid: (paid != 0).all())]


def peer(rows):
    dated = rows.assign(valuation=rows.origin + rows.development // 12 - 1)
    return cl.Triangle(
        dated, "origin", "valuation", ["paid", "premium"], ["branch"], cumulative=True
    )


@pytest.fixture(scope="module")
def one(cells):
    rows = cells[cells.branch == "workers_compensation_7080"]
    with warnings.catch_warnings(action="ignore"):
        theirs = peer(rows)
    return Triangles.from_frame(rows), theirs["paid"], theirs["premium"].latest_diagonal


def same(result, model):
    theirs = model.ultimate_.values.ravel()
    assert result.by_origin.ultimate.to_numpy() == pytest.approx(theirs, rel=1e-9)


def test_the_chain_ladder_agrees_on_every_triangle_with_no_zero_cell(cells):
    assert cells.branch.nunique() > 350
    theirs = cl.Chainladder().fit(peer(cells)["paid"]).ultimate_.sum("origin")
    ours = estimate("chain_ladder", Triangles.from_frame(cells)).summary.set_index("branch")
    assert ours.ultimate[theirs.index.branch].to_numpy() == pytest.approx(
        theirs.values.ravel(), rel=1e-9
    )


@pytest.mark.parametrize(
    ("ours", "theirs"),
    [
        ({"average": "simple"}, {"average": "simple"}),
        ({"average": "regression"}, {"average": "regression"}),
        ({"periods": 3}, {"n_periods": 3}),
        ({"drop_high": 1}, {"drop_high": 1}),
        ({"drop_high": 1, "drop_low": 1}, {"drop_high": 1, "drop_low": 1}),
        ({"exclude": [[1990, 24]]}, {"drop": [("1990", 24)]}),
    ],
)
def test_averages_and_exclusions_agree(one, ours, theirs):
    developed = cl.Development(**theirs).fit_transform(one[1])
    same(estimate("chain_ladder", one[0], **ours), cl.Chainladder().fit(developed))


@pytest.mark.parametrize("average", ["volume", "simple", "regression"])
def test_macks_error_agrees_under_each_average(one, average):
    developed = cl.Development(average=average, sigma_interpolation="mack").fit_transform(one[1])
    theirs = np.ravel(cl.MackChainladder().fit(developed).total_mack_std_err_)[0]
    assert estimate("mack", one[0], average=average).summary.se.item() == pytest.approx(
        theirs, rel=1e-6
    )


def test_benktander_agrees(one):
    model = cl.Benktander(apriori=0.8, n_iters=2).fit(one[1], sample_weight=one[2])
    same(estimate("benktander", one[0], prior_loss_ratio=0.8), model)


@pytest.mark.parametrize(("trend", "decay"), [(0, 1), (0, 0.7), (0.05, 1), (0.05, 0.7)])
def test_cape_cod_agrees_with_trend_and_decay(one, trend, decay):
    theirs = cl.CapeCod(trend=trend, decay=decay).fit(one[1], sample_weight=one[2]).ultimate_
    ours = estimate("cape_cod", one[0], trend=trend, decay=decay).by_origin.ultimate
    # The peer counts a year as 365.25 days, and Runoff as twelve months.
    assert ours.to_numpy() == pytest.approx(theirs.values.ravel(), rel=1e-4 if trend else 1e-9)


@pytest.mark.parametrize("curve", ["exponential", "inverse_power"])
def test_fitted_tails_agree(one, curve):
    theirs = np.ravel(cl.TailCurve(curve).fit(one[1]).tail_)[0]
    assert parameter(estimate("chain_ladder", one[0], tail=curve), "tail")[""] == pytest.approx(
        theirs, rel=1e-9
    )
