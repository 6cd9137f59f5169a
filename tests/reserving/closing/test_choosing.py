"""Back-tests, the blend, the selection and the company's total."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from benchmarks import accuracy
from reserving import InputError, Triangles, estimate
from reserving.assumptions import Settings
from reserving.closing.backtest import FIGURES, backtest, track_record
from reserving.closing.jobs import perform
from reserving.closing.total import company_total
from reserving.estimating.quantiles import NORMAL_SCORES
from tests.oracles import growth_cells
from tests.triangles import frame, oracle, parameter, total, typed

FOUR = [[100, 200, 220, 231], [100, 300, 360], [200, 400], [150]]
PREMIUMS = [400, 400, 500, 500]


def test_a_back_test_refits_on_what_was_known_then():
    rows = backtest("chain_ladder", typed(FOUR), Settings(), "paid")
    # At 2002 the one factor was 2; at 2003 they were 2.5 and 1.1.
    assert rows.valuation.tolist() == ["2002-12-31", "2003-12-31"]
    assert rows.expected.tolist() == pytest.approx([100, 30 + 300])
    assert rows.actual.tolist() == [200, 60 + 200]
    record = track_record(rows).iloc[0]
    assert (record.error, record.bias) == pytest.approx((170 / 460, -30 / 460))


def test_a_back_test_sets_each_earlier_ultimate_beside_todays():
    rows = perform("chain_ladder", typed(FOUR), Settings(), "paid", {}).backtest
    assert rows.origins.tolist() == [1, 2]
    assert rows.ultimate_then.tolist() == pytest.approx([200 + 200, 220 + 330 + 550])
    assert rows.ultimate_now.tolist() == pytest.approx([231 + 378, 231 + 378 + 400 * 1.16 * 1.05])


def test_the_track_record_has_one_scale_and_ranks_only_those_that_sat_the_same_test():
    rows = pd.DataFrame(
        [
            ("paid", "a", "2023", 110, 100, 5, 900, 1000),
            ("paid", "a", "2024", 130, 100, 6, 1000, 1000),
            ("paid", "b", "2023", 95, 100, 5, 1000, 1000),
            ("paid", "b", "2024", 90, 100, 6, 1000, 1000),
            ("paid", "one_date", "2024", 101, 100, 6, 1000, 1000),
            ("paid", "fewer_origins", "2023", 50, 50, 3, 1000, 1000),
            ("paid", "fewer_origins", "2024", 100, 100, 6, 1000, 1000),
            ("incurred", "a", "2023", 15, 5, 5, 1000, 1000),
            ("incurred", "a", "2024", 15, 5, 6, 1300, 1000),
        ],
        columns=["basis", "method", "valuation", *FIGURES],
    )
    record = track_record(rows.assign(branch="x"))
    assert record.error.tolist() == pytest.approx([0.2, 0.075, 0.01, 0, 0.1])
    assert record["rank"].tolist() == pytest.approx([2, 1, np.nan, np.nan, 1], nan_ok=True)
    assert record.ranked.tolist() == [2, 2, 2, 2, 1]
    assert record.moved.tolist() == pytest.approx([0.05, 0, 0, 0, 0.15])
    assert record.peer_error[2] == pytest.approx(0.055)
    assert track_record(rows.assign(branch="x")[:0]).empty


def test_factors_set_today_are_not_carried_into_the_past():
    settings = Settings.parse({"defaults": {"factors": [9, 9, 9]}})
    assert backtest(
        "chain_ladder", typed(FOUR), settings, "paid"
    ).expected.tolist() == pytest.approx([100, 330])


def test_the_blend_beats_the_chain_ladder_on_meyers_panel_with_ranges_that_hold():
    known, actual = accuracy.outcomes()
    triangles = known.take(accuracy.panel())
    plain, blend = (
        accuracy.score(method, "paid", triangles, actual) for method in ("chain_ladder", "blend")
    )
    assert plain["median error"] == pytest.approx(0.249, abs=0.0005)
    assert blend["triangles"] == 200
    assert blend["median error"] <= 0.75 * plain["median error"]
    assert 0.85 <= blend["inside 90 %"] <= 0.95


@pytest.mark.slow
def test_with_its_line_as_a_benchmark_the_blend_is_nearer_and_its_percentiles_uniform():
    known, actual = accuracy.outcomes()
    result = accuracy.by_line(known)
    panel, sizeable = (
        accuracy.scores(result, actual[names])
        for names in (accuracy.panel(), accuracy.sizeable(known, actual))
    )
    assert (panel["triangles"], sizeable["triangles"]) == (200, 388)
    assert panel["median error"] <= 0.165 and panel["KS"] < 0.096
    assert sizeable["money-weighted"] <= 0.086


@pytest.mark.parametrize("key", ["tail_se", "tail_sigma"])
def test_a_tails_own_error_adds_to_the_blends_in_squares_whatever_the_weight_of_incurred(key):
    certain, doubted = (
        total("blend", oracle("munich"), tail=1.1, paid=given) for given in ({}, {key: 0.05})
    )
    before_tail = certain.ultimate / 1.1
    added = 0.05**2 * (before_tail**2 if key == "tail_se" else before_tail)
    assert doubted.se**2 - certain.se**2 == pytest.approx(added)


def test_the_blends_one_year_error_is_the_share_that_merz_and_wuthrich_give_mack():
    blend, mack = (estimate(m, oracle("raa")) for m in ("blend", "mack"))
    for table in ("by_origin", "summary"):
        ours, theirs = (getattr(each, table).query("se > 0") for each in (blend, mack))
        shares = [(rows.one_year_se / rows.se).tolist() for rows in (ours, theirs)]
        assert shares[0] == pytest.approx(shares[1], abs=0.05)


@pytest.mark.slow
def test_the_blends_ranges_cover_the_synthetic_insurers_truth_at_about_their_rate():
    assert 0.85 <= accuracy.synthetic_coverage(seeds=30, scale=0.3) <= 0.97


@pytest.mark.parametrize("months", [12, 3])
def test_the_blend_is_exact_on_steady_development_with_paid_alone_and_no_premium(months):
    cells = frame([[50, 80, 95, 100][:n] for n in (4, 4, 3, 2, 1)])
    if months == 3:
        cells["origin"] = [str(pd.Period("2020Q1") + year - 2001) for year in cells.origin]
        cells["development"] //= 4
    row = total("blend", Triangles.from_frame(cells))
    assert row.reserve == pytest.approx(5 + 20 + 50)
    assert row.p95 > row.reserve


def test_a_tail_that_cannot_be_fitted_on_paid_skips_the_blend_and_says_why():
    cells = frame([[50, 100, 100, 100][:n] for n in (4, 3, 2, 1)])
    cells["incurred"] = cells.paid + 100 - 1200 / cells.development
    row = total("blend", Triangles.from_frame(cells), tail="exponential")
    assert row.status == "skipped" and "needs two factors above 1" in row.note


@pytest.mark.parametrize("given", [{"select": "mack"}, {"group": "a"}, {"retention": 5}])
def test_what_is_of_a_whole_branch_is_refused_for_one_basis(given):
    with pytest.raises(InputError, match="is of a whole branch: take it out of paid"):
        estimate("selected", typed(FOUR), paid=given)


def test_the_selection_defaults_to_the_blend():
    figures = ["reserve", "next_year", "se", "p95"]
    blend, selected = (
        estimate(m, oracle("munich")).summary[figures].to_numpy() for m in ("blend", "selected")
    )
    assert selected == pytest.approx(blend)


def test_one_selected_method_keeps_its_own_range_and_an_adjustment_moves_it():
    mack = total("mack", oracle("raa"))
    chosen = total(
        "selected", oracle("raa"), select="mack", adjustment=1000, reason="A late verdict"
    )
    assert (chosen.reserve, chosen.p95, chosen.se) == pytest.approx(
        (mack.reserve + 1000, mack.p95 + 1000, mack.se)
    )
    assert "+1,000: A late verdict" in chosen.note


def test_weights_by_origin_mix_the_methods_ultimates():
    triangles, given = typed(FOUR, PREMIUMS), {"prior_loss_ratio": 0.8}
    select = {"default": "chain_ladder", "2004": {"chain_ladder": 0.25, "expected_loss": 0.75}}
    result = estimate("selected", triangles, select=select, **given)
    plain = estimate("chain_ladder", triangles).by_origin.ultimate.tolist()
    assert result.by_origin.ultimate.tolist() == pytest.approx(
        [*plain[:3], 0.25 * plain[3] + 0.75 * 400]
    )
    assert parameter(result, "weight:expected_loss:paid") == {"2004": 0.75}


def test_a_method_on_incurred_can_be_selected():
    triangles = oracle("munich")
    chosen = total("selected", triangles, select="chain_ladder:incurred")
    assert chosen.reserve == pytest.approx(
        total("chain_ladder", triangles, basis="incurred").reserve
    )


def test_a_selected_pooled_method_gives_what_it_gives_by_itself():
    triangles = Triangles.from_frame(growth_cells())
    own = {triangles.branches[0]: {"select": "bayesian_growth"}}
    chosen, alone = (
        estimate(m, triangles, simulations=200, branches=own)
        for m in ("selected", "bayesian_growth")
    )
    assert chosen.summary.reserve[0] == pytest.approx(alone.summary.reserve[0])


@pytest.mark.parametrize(
    ("select", "said"),
    [
        ("cape_cod", "cape_cod on paid is selected but has no figures: no premium"),
        ({"1999": "mack"}, "names 1999"),
    ],
)
def test_the_selection_never_falls_back(select, said):
    row = total("selected", typed(FOUR), select=select)
    assert row.status == "skipped" and said in row.note and np.isnan(row.reserve)


def normal_branches(names):
    cells = pd.concat(frame(FOUR, branch=name) for name in names)
    result = estimate("mack", Triangles.from_frame(cells))
    summary = result.summary.assign(reserve=1000.0, se=100.0)
    return [
        replace(result, summary=summary, quantiles=dict.fromkeys(names, 1000 + 100 * NORMAL_SCORES))
    ]


@pytest.mark.parametrize("correlation", [0, 0.5, 1])
def test_the_total_of_normal_branches_is_normal_with_the_stated_correlation(correlation):
    row = company_total(normal_branches("ab"), {}, correlation, 0.75, seed=1).iloc[0]
    se = 100 * np.sqrt(2 + 2 * correlation)
    assert (row.reserve, row.se) == pytest.approx((2000, se), rel=0.01)
    assert row.risk_adjustment == pytest.approx(0.6745 * se, rel=0.02)


def test_the_total_counts_gross_once_and_does_not_exist_without_every_branch():
    names, layers = ["a", "a/ceded", "a/net", "b"], {"a/ceded": "a", "a/net": "a"}
    (result,) = normal_branches(names)
    assert company_total([result], layers, 0, 0.75, 1).reserve.tolist() == [2000, 2000]
    result.summary.loc[3, "reserve"] = np.nan
    row = company_total([result], layers, 0, 0.75, 1).iloc[0]
    assert np.isnan(row.reserve) and row.note == "no reserve for b"
