"""The papers' worked examples, and hand calculations of what they leave out."""

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, stats

from reserving import InputError, Triangles, estimate
from reserving.assumptions import Assumptions
from reserving.data.claims import Claims
from reserving.estimating.cash_flows import present_values
from tests.triangles import frame, oracle, parameter, total, typed

SMALL = [[100, 150, 165], [200, 340], [300]]


def test_the_bootstraps_dispersion_is_the_papers_and_its_errors_add_in_squares():
    result = estimate("odp_bootstrap", oracle("odp-bootstrap"))
    assert parameter(result, "dispersion")[""] == pytest.approx(325_760.785, abs=0.001)
    process, estimation = (
        parameter(result, f"total_{part}_se")[""] for part in ("process", "estimation")
    )
    assert np.hypot(process, estimation) == pytest.approx(result.summary.se.item())
    assert process**2 == pytest.approx(325_760.785 * result.summary.reserve.item(), rel=0.25)


def test_the_papers_delay_table_gives_its_ultimate_count():
    reports = [974, 964, 955, 1040, 1023, 969, 937, 989, 965, 893, 880, 335]
    shares = [0, 0.556, 0.84, 0.893, 0.93, 0.958, 0.973, 0.983, 0.989, 0.996, 0.999, 1]
    cells = pd.DataFrame(
        {"origin": [f"1992-{m:02}" for m in range(1, 13)], "reported_count": reports}
    )
    cells = cells.assign(valuation="1992-12-31", incurred=10 * cells.reported_count)
    result = estimate("delay_table", Triangles.from_frame(cells), delay_shares=shares)
    assert parameter(result, "ultimate_count")[""] == pytest.approx(12_545.27, abs=0.005)
    assert result.summary.ibnr.item() == pytest.approx(10 * (12_545.27 - sum(reports)), abs=0.05)


def test_report_delays_are_estimated_without_the_bias_of_recent_accidents():
    # Of 100 claims a month, 50, 30 and 20 are reported after 0, 1 and 2 months.
    seen = [(m, m + d, n) for m in range(4) for d, n in enumerate([50, 30, 20]) if m + d <= 3]
    claims = Claims(*np.array(seen).T)
    assert claims.reported_shares(3)[:3] == pytest.approx([0.5, 0.8, 1])


def treaty(**assumptions):
    known = {"book": 604_147 + 25_826, "book/net": 604_147, "book/ceded": 25_826}
    cells = pd.concat(
        frame([[amount]], basis="incurred", branch=name) for name, amount in known.items()
    )
    given = {"policies": 20_000, "retention": 1000, "claim_counts": [88585, 10577, 779, 54, 4, 1]}
    return estimate("frequency_severity", Triangles.from_frame(cells), **given | assumptions)


def test_the_papers_claim_counts_are_negative_binomial_and_its_grouped_sizes_lognormal():
    bands = [0, 25, 50, 75, 100, 200, 300, 400, 500, 750, 1000, 5000, 10000, 15000]
    counts = [43, 78, 94, 99, 303, 203, 214, 214, 371, 214, 253, 13, 2]
    result = treaty(size_bands=bands, size_counts=counts)
    assert parameter(result, "frequency", "book")[""] == pytest.approx(0.12318)
    assert parameter(result, "frequency_distribution", "book")[""] == "negative_binomial"
    found = parameter(result, "severity", "book")
    # The quoted σ is one out in its last digit: SciPy's own fit, run to the optimum, has 1.12244.
    assert found == pytest.approx({"mu": 5.8348, "sigma": 1.1225}, abs=1e-4)
    edges = np.array([-np.inf, *np.log(bands[1:-1]), np.inf])
    sizes = stats.CensoredData.interval_censored(
        edges[:-1].repeat(counts), edges[1:].repeat(counts)
    )

    def closely(misfit, start, args=(), disp=0):
        return optimize.fmin(misfit, start, args, xtol=1e-9, ftol=1e-11, disp=disp)

    assert tuple(found.values()) == pytest.approx(
        stats.norm.fit(sizes, optimizer=closely), abs=1e-6
    )


def test_poisson_counts_are_found_to_be_poisson():
    result = treaty(
        claim_counts=[60653, 30327, 7582, 1264, 158, 16], severity_mu=5, severity_sigma=1
    )
    assert parameter(result, "frequency_distribution", "book")[""] == "poisson"


def test_the_cedants_and_the_reinsurers_parts_add_up_to_the_gross():
    summary = treaty(severity_mu=5.79, severity_sigma=1.104).summary.set_index("branch")
    assert summary.ultimate[["book/net", "book/ceded"]].tolist() == pytest.approx(
        [1_070_356, 411_472], abs=0.5
    )
    assert summary.ibnr[["book/net", "book/ceded"]].tolist() == pytest.approx(
        [466_209, 385_646], abs=0.5
    )
    assert summary.ultimate["book"] == pytest.approx(summary.ultimate.drop("book").sum())


def test_the_papers_payments_with_inflation_and_interest():
    given = Assumptions(inflation=0.1, interest=0.08, payment_timing="end")
    payments = np.array([151_036, 98_175, 68_268, 73_730, 11_556.0])
    assert present_values(payments, 12, given)[1].sum() == pytest.approx(419_820.5, abs=0.05)


def test_cash_flows_follow_the_factors_and_a_yield_curve():
    given = {"factors": [1.5, 1.1], "interest": [0.02, 0.04], "payment_timing": "end"}
    result = estimate("chain_ladder", typed(SMALL), **given)
    assert result.cash_flows.expected.tolist() == pytest.approx([34 + 150, 45])
    assert result.cash_flows.period_end.tolist() == ["2004-12-31", "2005-12-31"]
    assert result.summary.discounted.item() == pytest.approx(184 / 1.02 + 45 / 1.04**2)
    assert parameter(result, "assumption")["factors"] == "[1.5, 1.1]"


def test_the_highest_ratio_panning_and_the_expected_loss_by_hand():
    triangles = typed(SMALL, [200, 500, 800])
    assert total("chain_ladder", triangles, average="max").reserve == pytest.approx(34 + 300 * 0.87)
    slopes = (100 * 50 + 200 * 140) / (100**2 + 200**2), 15 / 100
    assert total("panning", triangles).reserve == pytest.approx(200 * slopes[1] + 300 * sum(slopes))
    ratios = {"2001": 0.9, "2002": 0.8, "2003": 0.7}
    assert total("expected_loss", triangles, prior_loss_ratio=ratios).ultimate == pytest.approx(
        1140
    )


def test_the_hoerl_curve_is_recovered_from_increments_that_follow_it():
    steps = np.arange(1, 7) ** 1.5 * np.exp(-0.9 * np.arange(1, 7))
    rows = [(level * steps.cumsum())[: 6 - at] for at, level in enumerate([5, 7, 6, 9, 8, 10])]
    truth = 45 * steps.sum() - sum(row[-1] for row in rows)
    assert total("log_linear", typed(rows), development_curve="hoerl").reserve == pytest.approx(
        truth
    )


def test_the_log_linear_model_names_an_outlier_and_its_error_matches_simulation():
    random, misses, errors = np.random.default_rng(2), [], []
    for _ in range(150):
        square = (100 * 0.7 ** np.arange(7) * np.exp(0.1 * random.standard_normal((7, 7)))).cumsum(
            1
        )
        row = total("log_linear", typed([square[at, : 7 - at] for at in range(7)]))
        misses.append(row.ultimate - square[:, -1].sum())
        errors.append(row.se)
    assert np.mean(errors) == pytest.approx(np.std(misses), rel=0.15)
    square[2, 2:] += 200
    result = estimate("log_linear", typed([square[at, : 7 - at] for at in range(7)]))
    assert list(parameter(result, "outlier")) == ["2003:36"]


@pytest.mark.parametrize("method", ["clark_ldf", "clark_cape_cod"])
def test_clark_recovers_a_curve_from_increments_that_follow_it(method):
    growth = 1 - np.exp(-(((np.arange(1, 7) * 12 - 6) / 30) ** 1.4))
    triangles = typed([700 * growth[:n] for n in range(6, 0, -1)], [1000] * 6)
    result = estimate(method, triangles, curve="weibull")
    assert parameter(result, "omega")[""] == pytest.approx(1.4, rel=1e-4)
    assert result.summary.ultimate.item() == pytest.approx(6 * 700 * growth[-1], rel=1e-4)


def test_a_method_that_lacks_premium_says_for_which_origin():
    row = total("cape_cod", typed(SMALL, [200, None, 800]))
    assert (row.status, row.note) == ("skipped", "no premium for 2002: add a premiums feed")


@pytest.mark.parametrize(
    ("given", "said"),
    [
        ({"prior_loss_ration": 0.7}, 'Did you mean "prior_loss_ratio"'),
        ({"prior_loss_ratio": 70}, "prior_loss_ratio = 70"),
        ({"adjustment": 5}, "needs its reason"),
        ({"select": {"mack": 0.5, "blend": 0.4}}, "add up to 0.9"),
        ({"select": "makc"}, 'Did you mean "mack"'),
        ({"branches": {"bok": {}}}, 'Did you mean "book"'),
    ],
)
def test_a_wrong_assumption_is_refused_by_name(given, said):
    with pytest.raises(InputError, match=said):
        estimate("chain_ladder", typed(SMALL), **given)
