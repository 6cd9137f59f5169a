"""Branches that lean on a group, another branch or a table."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from reserving import InputError, Triangles, estimate
from reserving.assumptions import Settings
from reserving.closing.backtest import backtest
from reserving.closing.jobs import Job, perform
from reserving.development.benchmark_pools import travelling_light
from tests.oracles import growth_cells
from tests.triangles import frame, parameter, total, typed
from warehouse.cache import Cache
from warehouse.estimate_cache import EstimateCache

# Factors of 2, 1.5 and 1.1.
OLD = [[100, 190, 300, 330], [100, 210, 300], [100, 200], [100]]
TABLE = {12: 0.25, 24: 0.5, 36: 0.8}


def pair(young, first):
    cells = pd.concat([frame(OLD, branch="old"), frame(young, first=first, branch="new")])
    return Triangles.from_frame(cells)


def new(method, triangles, **given):
    """The result, and the summary's row, with `given` set for the branch "new" alone."""
    result = estimate(method, triangles, branches={"new": given})
    return result, result.summary.set_index("branch").loc["new"]


def market(seed=0, count=12):
    """Synthetic books of one pattern, from tiny to large, with both bases and premium."""
    random, cells = np.random.default_rng(seed), []
    for place, claims in enumerate(np.geomspace(3, 3000, count)):
        steps = 10 * random.gamma(claims * 0.5 ** np.arange(6), size=(6, 6))
        paid = steps.cumsum(axis=1)
        incurred = paid + (paid[:, -1:] - paid) * random.uniform(0.6, 0.9, (6, 6))
        rows = [[cube[o, : 6 - o] for o in range(6)] for cube in (paid, incurred)]
        own = frame(rows[0], [30 * claims] * 6, branch=f"b{place:02}")
        cells.append(own.assign(incurred=np.concatenate(rows[1])))
    return Triangles.from_frame(pd.concat(cells))


def test_no_credibility_gives_the_factors_of_the_groups_sum_as_chainladder_does():
    triangles = Triangles.from_frame(growth_cells())
    rows = estimate("chain_ladder", triangles, group="wc", benchmark="group", credibility=0).summary
    assert rows.set_index("branch").reserve["wc_388"] == pytest.approx(225745.47956, rel=1e-6)


def test_credibility_is_the_weight_of_the_branchs_own_factor():
    triangles = pair([[10, 30], [20]], 2003)
    result, row = new("chain_ladder", triangles, benchmark="old", credibility=0.25)
    assert parameter(result, "factor", "new") == pytest.approx({"12": 0.25 * 3 + 0.75 * 2})
    assert row.ultimate == pytest.approx((30 + 20 * 2.25) * 1.5 * 1.1)


@pytest.mark.parametrize("method", ["chain_ladder", "mack", "blend", "selected"])
def test_a_branch_in_its_first_year_is_developed_and_paid_out_as_its_benchmark(method):
    result, row = new(method, pair([[50]], 2004), benchmark="old", tail=1.2)
    assert row.ultimate == pytest.approx(50 * 3.3 * 1.2, rel=0.01)
    flows = result.cash_flows.query("branch == 'new'").expected.tolist()
    assert flows == pytest.approx([50, 50, 15, 33], rel=0.03)
    assert method == "chain_ladder" or row.se > 0.1 * row.reserve


@pytest.mark.parametrize("method", ["chain_ladder", "blend"])
@pytest.mark.parametrize("tail", [None, "open_claims"])
def test_a_table_gives_a_lone_first_year_its_figure_and_no_made_up_range(method, tail):
    cells = frame([[50]], [400]).assign(incurred=120)
    row = total(method, Triangles.from_frame(cells), benchmark=TABLE, tail=tail)
    assert row.ultimate == pytest.approx(200) and np.isnan(row.se)


def test_a_young_branch_takes_the_open_claims_of_its_benchmarks_oldest_origin():
    cells = pd.concat([frame(OLD, branch="old"), frame([[50]], first=2004, branch="new")])
    cells["incurred"] = np.where(cells.branch == "old", 363, 181.5)
    for method in ("chain_ladder", "blend"):
        _, row = new(method, Triangles.from_frame(cells), benchmark="old", tail="open_claims")
        assert row.ultimate == pytest.approx(181.5, rel=0.01)


def test_a_table_is_read_between_its_ages_at_a_half_year():
    cells = pd.DataFrame({"origin": [2024, 2025], "development": [18, 6], "paid": [75, 10]})
    triangles = Triangles.from_frame(cells, as_of="2025-06-30", development_grain="year")
    rows = estimate("chain_ladder", triangles, benchmark=TABLE).by_origin
    assert rows.ultimate.tolist() == pytest.approx([75 / 0.375, 10 / 0.125])


def test_what_cannot_be_a_benchmark_is_refused_or_said():
    assert "not factors" in total("chain_ladder", typed(OLD), benchmark={12: 2, 24: 1.1}).note
    assert "no other branch" in total("chain_ladder", typed(OLD), benchmark="group").note
    assert "without a benchmark" in total("chain_ladder", typed(OLD), credibility=0.5).note
    assert "ignores benchmark" in total("panning", typed(OLD), benchmark=TABLE).note
    with pytest.raises(InputError, match='no branch "olf"'):
        new("blend", pair([[50]], 2004), benchmark="olf")


def test_estimated_credibility_grows_with_evidence_of_a_pattern_of_its_own():
    slow = np.array([100, 400, 800, 1000]) * 100
    steady = [(slow[: 4 - o] * (1 + 0.01 * o * np.arange(4 - o))).tolist() for o in range(4)]
    noisy = [[1, 9, 9, 12], [5, 5, 16], [2, 3], [1]]
    own, lent = (
        parameter(new("chain_ladder", pair(rows, 2001), benchmark="old")[0], "credibility", "new")
        for rows in (steady, noisy)
    )
    assert own["12"] > 0.95 and lent["12"] < 0.5


def test_a_group_brings_thin_books_nearer_to_the_true_pattern():
    truth = (0.5 ** np.arange(6)).cumsum()
    misses = np.zeros(2)
    for seed in range(5):
        for place, given in enumerate(({}, {"benchmark": "group"})):
            rows = estimate("chain_ladder", market(seed), **given).parameters
            factors = rows.query("name == 'factor' and branch < 'b04'").value.to_numpy(float)
            misses[place] += np.abs(factors.reshape(4, 5) - truth[1:] / truth[:-1]).sum()
    assert misses[1] < 0.6 * misses[0]


def test_full_credibility_leaves_the_blend_as_it_is_alone():
    alone, benchmarked = (
        estimate("blend", market(), **given).summary[["reserve", "se"]].to_numpy()
        for given in ({}, {"benchmark": "group", "credibility": 1})
    )
    assert benchmarked == pytest.approx(alone)


@pytest.mark.parametrize("method", ["blend", "mack"])
def test_a_branch_sent_away_alone_has_the_same_figures_and_back_tests(method):
    triangles, settings = market(), Settings.parse({"defaults": {"benchmark": "group"}})
    whole = perform(method, triangles, settings, "paid", {})
    alone = perform(
        method, travelling_light(triangles.take(["b03"]), settings), settings, "paid", {}
    )
    for table in ("summary", "backtest"):
        rows = getattr(whole, table).query("branch == 'b03'").reset_index(drop=True)
        pd.testing.assert_frame_equal(getattr(alone, table), rows, check_exact=True)


def test_take_keeps_the_lenders_that_a_call_names_and_no_others():
    triangles = pair([[50]], 2004).take(["new"])
    assert total("chain_ladder", triangles, benchmark="old").ultimate == pytest.approx(165)
    assert total("chain_ladder", triangles, benchmark="group").status == "skipped"


def test_a_back_test_sees_nothing_of_the_lenders_later_years():
    triangles, settings = market(), Settings.parse({"defaults": {"benchmark": "group"}})
    last = np.where(triangles.valuations == triangles.valuations[0, -1], 3.0, 1.0)
    changed = replace(triangles, paid=triangles.paid * last, incurred=triangles.incurred * last)
    before, after = (
        backtest("blend", each.take(["b03"]), settings, "paid") for each in (triangles, changed)
    )
    assert len(before) and before.expected.tolist() == after.expected.tolist()


def test_a_layer_leans_only_on_the_same_layer():
    names = {"a": OLD, "a/net": OLD, "b": [[10, 40], [10]], "b/net": [[10, 30], [10]]}
    cells = pd.concat(frame(rows, first=2005 - len(rows), branch=n) for n, rows in names.items())
    triangles = replace(Triangles.from_frame(cells), layers={"a/net": "a", "b/net": "b"})
    for benchmark, expected in (("group", 630 / 310), ("b", 3)):
        result = estimate("chain_ladder", triangles, benchmark=benchmark, credibility=0)
        assert parameter(result, "factor", "a/net")["12"] == pytest.approx(expected)


def test_a_kept_estimate_is_not_reused_once_its_lender_has_changed(tmp_path):
    triangles = pair([[50]], 2004)
    settings = Settings.parse({"branches": {"new": {"benchmark": "old"}}})
    job, cache = Job("chain_ladder", "paid", ("new",)), Cache(tmp_path)
    made = perform(job.method, triangles.take(job.branches), settings, "paid", {})
    EstimateCache(cache, triangles, settings, "").keep(job, made, {})
    doubled = triangles.paid * [[[2 if name == "old" else 1]] for name in triangles.branches]
    left = [
        EstimateCache(cache, each, settings, "").recall(job).left.branches
        for each in (triangles, replace(triangles, paid=doubled))
    ]
    assert left == [(), ("new",)]
