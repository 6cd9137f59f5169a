"""Kinds of input that have misled other reserving tools."""

import numpy as np
import pandas as pd
import pytest

from reserving import Triangles, estimate
from reserving.registry import methods
from runoff.examples.schedule_p import filings
from tests.triangles import oracle, parameter, total, typed

RECOVERIES = [
    [100, 180, 215, 210, 214, 213],
    [110, 205, 236, 233, 235],
    [120, 212, 255, 250],
    [105, 199, 232],
    [130, 240],
    [125],
]


def test_a_zero_in_the_first_period_counts_towards_the_factor():
    triangles = typed([[0, 100, 150], [50, 100], [40]])
    result = estimate("chain_ladder", triangles)
    assert parameter(result, "factor") == {"12": 4, "24": 1.5}
    assert result.summary.reserve.item() == pytest.approx(250)
    assert total("mack", triangles).reserve == pytest.approx(250)


def test_macks_error_is_finite_where_an_amount_rose_from_zero():
    assert np.isfinite(total("mack", typed([[0, 100, 150], [50, 100], [40]])).se)


def test_with_nothing_paid_yet_cape_cod_sees_the_year_and_the_chain_ladder_says_that_it_cannot():
    triangles = typed([[50, 100], [0]], [200, 200])
    assert total("cape_cod", triangles).reserve == pytest.approx(100 / 3)
    assert total("chain_ladder", triangles).reserve == 0
    assert "nothing is paid yet for 2002" in total("chain_ladder", triangles).note


def test_the_first_amount_of_a_late_history_is_no_increment():
    triangles = typed([[None, 200, 220], [100, 180], [120]], [100, 100, 100])
    assert total("chain_ladder", triangles).reserve == pytest.approx(135.6)
    # The increments at 24 and 36 months are 80 and 20, each on a premium of 100.
    assert total("experience_triangle", triangles).reserve == pytest.approx(120)
    # The additive method scales them by the latest amounts, 520, over the 510 that they expect.
    assert total("additive", triangles).reserve == pytest.approx(120 * 520 / 510)


@pytest.mark.parametrize("method", ["odp_bootstrap", "odp_glm", "gamma_glm", "log_linear"])
def test_models_of_increments_fit_a_late_history_exactly(method):
    pattern = np.array([50, 80, 95, 100])
    rows = [[None, *(3 * pattern[1:])], 2 * pattern, 4 * pattern[:3], 5 * pattern[:2], pattern[:1]]
    assert total(method, typed(rows)).reserve == pytest.approx(20 + 100 + 50)


@pytest.mark.parametrize("method", ["mack", "munich", "odp_bootstrap"])
def test_errors_are_finite_once_development_has_stopped(method):
    random, rows = np.random.default_rng(1), []
    for origin in range(8):
        paid = np.cumsum([*random.integers(50, 100, 4), 0, 0, 0, 0])
        incurred = paid + np.array([*random.integers(20, 90, 3), 0, 0, 0, 0, 0])
        rows += [(2001 + origin, 12 * (a + 1), paid[a], incurred[a]) for a in range(8 - origin)]
    cells = pd.DataFrame(rows, columns=["origin", "development", "paid", "incurred"])
    result = estimate(method, Triangles.from_frame(cells))
    assert result.summary.se.item() > 0
    assert np.isfinite(result.by_origin.se).all()


def test_recoveries_run_through_the_chain_ladder_and_log_models_say_what_they_did():
    triangles = typed(RECOVERIES)
    reserve = total("chain_ladder", triangles).reserve
    assert total("mack", triangles).reserve == pytest.approx(reserve)
    assert total("odp_bootstrap", triangles).reserve == pytest.approx(reserve, rel=0.02)
    for method in ("log_linear", "gamma_glm"):
        assert total(method, triangles).note.startswith("4 of 21 increments")


def test_a_fitted_tail_passes_over_factors_under_one_but_keeps_their_ages():
    factors = [1 + 0.5**1, 1 + 0.5**2, 0.99, 1 + 0.5**4]
    amounts = 100 * np.cumprod([1, *factors])
    result = estimate(
        "chain_ladder", typed([amounts[:n] for n in range(5, 0, -1)]), tail="exponential"
    )
    assert parameter(result, "tail")[""] == pytest.approx(np.prod(1 + 0.5 ** np.arange(5, 105)))


def test_one_diagonal_is_valued_at_the_years_end_and_needs_a_given_pattern():
    cells = {
        "origin": [2006, 2007, 2008],
        "valuation": "2008",
        "paid": [90, 70, 30],
        "premium": 100,
    }
    triangles = Triangles.from_frame(pd.DataFrame(cells))
    assert str(triangles.as_of) == "2008-12-31"
    given = {"prior_pattern": [0.4, 0.8, 1], "prior_loss_ratio": 0.9}
    assert total("bf_prior_pattern", triangles, **given).reserve == pytest.approx(0.8 * 90)
    skipped = total("chain_ladder", triangles)
    assert skipped.status == "skipped" and "two successive ages" in skipped.note


def test_an_unstable_bootstrap_is_steady_across_seeds_or_says_that_it_is_not_to_be_trusted():
    rows = [total("odp_bootstrap", oracle("mortgage"), seed=seed) for seed in range(4)]
    errors = [row.se for row in rows]
    assert max(errors) < 1.15 * min(errors)
    assert all("not to be trusted" in row.note for row in rows)


@pytest.fixture(scope="module")
def every_filing():
    return Triangles.from_frame(filings())


@pytest.mark.parametrize("method", methods())
@pytest.mark.slow
def test_no_method_fails_on_any_of_the_779_company_lines(method, every_filing):
    assert len(every_filing.branches) == 779
    given = {"prior_loss_ratio": 0.7, "ratios": "long_tail", "simulations": 200, "interest": 0.03}
    for basis in ("paid", "incurred"):
        summary = estimate(method, every_filing, basis, **given).summary
        ok = summary.status == "ok"
        assert set(summary.status) <= {"ok", "skipped"}
        assert np.isfinite(summary[ok][["ultimate", "reserve", "ibnr"]]).all(axis=None)
        assert not np.isinf(summary.select_dtypes("number")).any(axis=None)
        assert (summary[~ok].note != "").all() and summary[~ok].reserve.isna().all()
