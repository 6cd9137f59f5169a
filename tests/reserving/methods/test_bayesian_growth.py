import numpy as np
import pandas as pd
import pytest

from reserving import Triangles, estimate
from tests.oracles import expected, growth_cells
from tests.triangles import parameter


@pytest.fixture(scope="module")
def cells():
    return growth_cells()


@pytest.fixture(scope="module")
def pooled(cells):
    return estimate("bayesian_growth", Triangles.from_frame(cells))


def test_the_posterior_is_that_of_jags(pooled):
    assert_as_jags(pooled)


def assert_as_jags(pooled):
    summary = pooled.summary.set_index("branch")
    for row in expected("jags").itertuples():
        branch = summary.index[0] if row.branch == "all" else row.branch
        if row.quantity == "reserve":
            found = {"mean": summary.reserve[branch], "sd": summary.se[branch]}
        else:
            found = parameter(pooled, row.quantity, branch)
        assert found["mean"] == pytest.approx(row.mean, abs=row.sd / 4), row
        assert found["sd"] == pytest.approx(row.sd, rel=0.25), row


def test_the_chains_converge_at_the_defaults(pooled):
    assert pooled.parameters.query("name == 'r_hat'").value.max() < 1.05
    assert not pooled.summary.note.str.contains("converged").any()


def test_one_branch_alone_converges_and_a_tight_prior_holds_its_loss_ratio(cells):
    alone = Triangles.from_frame(cells[cells.branch == "wc_7080"])
    assert parameter(estimate("bayesian_growth", alone), "r_hat")[""] < 1.05
    held = estimate(
        "bayesian_growth", alone, simulations=2000, growth_priors={"loss_ratio": [0.9, 0.001]}
    )
    assert parameter(held, "loss_ratio")["mean"] == pytest.approx(0.9, abs=0.005)


def test_a_run_too_short_to_converge_says_so(cells):
    short = estimate("bayesian_growth", Triangles.from_frame(cells), simulations=100)
    assert short.summary.note.str.contains("not converged").any()


@pytest.mark.slow
def test_intervals_cover_parameters_and_outcomes_simulated_from_the_model():
    random, ages, rho = np.random.default_rng(5), np.arange(1, 11), 0.6
    truths, rows = {}, []
    for branch in (f"b{number}" for number in range(60)):
        gamma, omega, theta = np.exp([-0.4, 0.6, 0.6] + 0.2 * random.standard_normal(3))
        sigma, ultimate = random.uniform(0.04, 0.12), 0
        for origin in range(10):
            errors = [sigma * random.normal()]
            for _ in ages[1:]:
                errors.append(rho * errors[-1] + sigma * (1 - rho**2) ** 0.5 * random.normal())
            level = 1000 * gamma * np.exp(0.1 * random.normal() + np.array(errors))
            paid = level * ages**omega / (ages**omega + theta**omega)
            ultimate += paid[-1]
            rows += [
                (branch, 2001 + origin, 12 * a, paid[a - 1], 1000) for a in ages[: 10 - origin]
            ]
        truths[branch] = {
            "loss_ratio": gamma,
            "omega": omega,
            "theta_months": 12 * theta,
            "sigma": sigma,
            "ultimate": ultimate,
        }
    cells = pd.DataFrame(rows, columns=["branch", "origin", "development", "paid", "premium"])
    result = estimate("bayesian_growth", Triangles.from_frame(cells), simulations=4000)
    inside = [
        (found := parameter(result, name, branch))["p5"] <= value <= found["p95"]
        for branch, truth in truths.items()
        for name, value in truth.items()
    ]
    assert 0.84 <= np.mean(inside) <= 0.96


def curves(share, origins=10):
    """Three synthetic branches whose incurred is 700 × share(years), with 2 % of noise."""
    random = np.random.default_rng(0)
    rows = [
        (branch, 2001 + origin, 12 * age, 700 * share(age) * np.exp(noise), 1000)
        for branch in "abc"
        for origin in range(origins)
        for age, noise in enumerate(random.normal(0, 0.02, origins - origin), 1)
    ]
    return pd.DataFrame(rows, columns=["branch", "origin", "development", "incurred", "premium"])


def test_the_steps_for_incurred_reach_the_posterior_of_jags_too(cells):
    assert_as_jags(
        estimate(
            "bayesian_growth", Triangles.from_frame(cells.assign(incurred=cells.paid)), "incurred"
        )
    )


def test_incurred_that_is_nearly_all_known_at_first_converges():
    steep = Triangles.from_frame(curves(lambda years: 1 / (1 + 0.12 * years**-3.5)))
    result = estimate("bayesian_growth", steep)
    assert result.parameters.query("name == 'r_hat'").value.max() < 1.05
    assert result.summary.ultimate.tolist() == pytest.approx([7000] * 3, rel=0.02)


def test_incurred_that_does_not_rise_is_not_sampled_unless_the_curve_is_given():
    falling = Triangles.from_frame(curves(lambda years: 1 + 0.1 / years))
    own = {"b": {"growth_priors": {"omega": [3, 0.1], "theta_months": [3, 0.1]}}}
    result = estimate("bayesian_growth", falling, simulations=100, branches=own)
    assert result.summary.status.tolist() == ["skipped", "ok", "skipped"]
    assert "shows no growth curve" in result.summary.note[0]
    assert parameter(result, "pooled_branches", "b")[""] == 1


def test_a_weibull_curve_is_recovered_where_a_branch_asks_for_it():
    book = Triangles.from_frame(curves(lambda years: 1 - np.exp(-((years / 2.5) ** 1.3))))
    own = {"c": {"curve": "loglogistic"}}
    result = estimate("bayesian_growth", book, simulations=1600, curve="weibull", branches=own)
    for name, true in {"omega": 1.3, "theta_months": 30, "loss_ratio": 0.7}.items():
        assert parameter(result, name, "a")["p50"] == pytest.approx(true, rel=0.03)
    # The log-logistic's long tail needs a higher ultimate to pass through the same points.
    assert parameter(result, "loss_ratio", "c")["p50"] > 0.73
