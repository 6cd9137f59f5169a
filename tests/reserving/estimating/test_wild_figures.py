"""Thin books: the blend stays within reason, and any method that does not says so."""

import numpy as np
import pandas as pd
import pytest

from benchmarks import accuracy
from reserving import Triangles, estimate
from tests.triangles import frame, parameter, total, typed

# The oldest origin went from 1 to 22, and would multiply 1,200 of younger origins by 22.
THIN = [[1, 1, 1, 22], [150, 300, 300], [300, 600], [300]]
PREMIUMS = [30, 500, 900, 900]


def sizes(known):
    parts = known.premium, known.latest("paid"), known.latest("incurred")
    return pd.Series(np.nansum(parts, axis=2).max(axis=0), known.branches)


@pytest.mark.parametrize("premiums", [PREMIUMS, None])
def test_a_factor_that_rests_on_almost_nothing_counts_as_the_amount_that_was_seen(premiums):
    result = estimate("blend", typed(THIN, premiums))
    assert parameter(result, "factor")["36"] == pytest.approx(1 + 21 / 1200)
    (row,) = result.summary.itertuples()
    assert row.reserve == pytest.approx(300 + 21, rel=0.1) and row.se < row.reserve
    assert "from age 36 rests on almost nothing" in row.note


def test_a_young_books_large_factors_are_left_alone_when_they_rest_on_enough():
    assert total("blend", typed([[10, 100, 200], [10, 100], [10]])).reserve == pytest.approx(290)


@pytest.mark.parametrize("noise", [0, 0.03, 0.1])
@pytest.mark.parametrize("growth", [1.5, 2, 3])
def test_a_growing_long_tailed_book_without_premium_keeps_its_factors(growth, noise):
    pattern, random = np.array([0.02, 0.1, 0.3, 0.6, 1]), np.random.default_rng(1)
    steps = np.diff(pattern, prepend=0) * random.lognormal(0, noise, (5, 5))
    ultimates = 1e6 * growth ** np.arange(5)
    rows = [(ultimates[o] * steps[o].cumsum())[: 5 - o] for o in range(5)]
    row, truth = total("blend", typed(rows)), ultimates @ (1 - pattern[::-1])
    assert row.reserve == pytest.approx(truth, rel=3 * noise + 1e-9)
    assert "almost nothing" not in row.note


def test_the_actuarys_own_factor_stands_and_is_marked():
    row = total("blend", typed(THIN), factors={36: 22})
    assert row.reserve > 20_000 and "not to be trusted" in row.note


@pytest.mark.parametrize("method", ["chain_ladder", "selected"])
def test_a_vast_figure_is_marked_with_its_cause(method):
    row = total(method, typed(THIN, PREMIUMS), select="chain_ladder")
    assert "from age 36 rests on 1 paid and is applied to 1,200: not to be trusted" in row.note


def test_a_negative_ultimate_is_marked():
    row = total("bornhuetter_ferguson", typed([[100, 10], [20]], [100, 100]), prior_loss_ratio=0.7)
    assert "the ultimate of 2002 is negative" in row.note and "not to be trusted" in row.note


@pytest.mark.parametrize("given", [{}, {"tail": "open_claims"}])
def test_no_blend_on_schedule_p_exceeds_three_times_its_book(given):
    known, actual = accuracy.outcomes()
    reserve = estimate("blend", known, **given).summary.set_index("branch").reserve.dropna()
    assert len(reserve) >= 690 and (reserve.abs() <= 3 * sizes(known)[reserve.index]).all()
    for name in ("private_passenger_auto_12360", "other_liability_44300"):
        assert 1 / 3 < reserve[name] / actual[name] < 3


@pytest.mark.parametrize("method", ["munich", "clark_ldf"])
def test_wild_figures_on_schedule_p_are_marked(method):
    known, _ = accuracy.outcomes()
    if method == "clark_ldf":  # each fit is slow, and the small books are the wild ones
        known = known.take(sizes(known).loc[lambda size: size.between(50, 500)].index.tolist())
    rows = estimate(method, known).summary.set_index("branch")
    wild = (rows.reserve.abs() > 3 * sizes(known)) | (rows.ultimate < 0)
    assert wild.any() and rows.note[wild].str.contains("not to be trusted").all()


def test_open_claims_on_an_oldest_origin_that_paid_almost_nothing_are_no_factor_of_101():
    cells = frame([[1, 1, 1], [200, 200], [200]])
    cells["incurred"] = cells.paid + 100
    row = total("blend", Triangles.from_frame(cells), tail="open_claims")
    assert row.reserve == pytest.approx(300) and "rests on a small oldest origin" in row.note


def test_open_claims_bring_workers_compensation_to_what_was_paid_and_open_at_120_months():
    known, _ = accuracy.outcomes()
    assert accuracy.share_covered(known) == pytest.approx(0.71, abs=0.01)
    assert accuracy.share_covered(known, tail="open_claims") == pytest.approx(1, abs=0.05)
