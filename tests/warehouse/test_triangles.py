"""Triangles from every kind of feed, against hand calculations and pandas."""

from datetime import date

import numpy as np
import pandas as pd
import pytest

from reserving import InputError, estimate
from runoff.examples.insurer import simulate
from tests.warehouses import loaded, triangles_of
from tests.workspaces import steady_claims
from warehouse.reconciliation import reconcile
from warehouse.triangles import build_triangles

HEADER = "claim_id,branch,accident_date,transaction_date,paid,case_change,report_date\n"
MID_YEAR = date(2025, 6, 30)


@pytest.fixture(scope="module")
def insurer():
    return simulate(seed=3, scale=0.03)


@pytest.mark.parametrize(
    ("grain", "year_end", "frequency"),
    [
        ("year", "12-31", "Y-DEC"),
        ("year", "01-31", "Y-JAN"),
        ("quarter", "01-31", "Q-JAN"),
        ("month", "12-31", "M"),
    ],
)
def test_every_diagonal_is_what_had_been_paid_by_then(files, insurer, grain, year_end, frequency):
    rows = insurer.known().query("branch == 'fire'")
    files.feed("transactions", rows, suffix="parquet").set(
        close={"origin_grain": grain, "year_end": year_end}
    )
    triangles = triangles_of(files, date(2025, 5, 31))
    for day in (date(2025, 5, 31), date(2023, 5, 31)):
        known = rows[rows.transaction_date <= pd.Timestamp(day)]
        truth = known.groupby(known.accident_date.dt.to_period(frequency)).paid.sum()
        found = triangles.at(day).latest("paid")[0]
        assert found[found != 0] == pytest.approx(truth[truth.abs() > 1e-6].to_numpy())


def test_snapshots_give_the_triangles_of_the_transactions_behind_them(files, insurer, tmp_path):
    rows = insurer.known()
    keys = ["claim_id", "branch", "accident_date", "report_date"]
    taken = [
        rows[rows.transaction_date <= day]
        .groupby(keys)[["paid", "case_change"]]
        .sum()
        .round(2)
        .assign(valuation_date=day)
        for day in pd.date_range("2016-12-31", "2025-12-31", freq="YE")
    ]
    snapshots = pd.concat(taken).reset_index().rename(columns={"case_change": "case_reserve"})
    # A system that lists a settled claim only once more.
    repeated = snapshots.duplicated(["claim_id", "paid", "case_reserve"]) & (
        snapshots.case_reserve == 0
    )
    other = type(files)(tmp_path / "other").feed("snapshots", snapshots[~repeated])
    ours, theirs = triangles_of(files.feed("transactions", rows)), triangles_of(other)
    pd.testing.assert_frame_equal(theirs.to_frame(), ours.to_frame())


def test_a_date_with_no_snapshot_is_not_observed(files):
    rows = "".join(f"1,fire,2022-05-01,{year}-12-31,{year - 2000}\n" for year in (2024, 2025))
    files.feed("snapshots", f"claim_id,branch,accident_date,valuation_date,paid\n{rows}")
    assert triangles_of(files).paid[0, 0] == pytest.approx([np.nan, np.nan, 24, 25], nan_ok=True)


def test_incurred_counts_and_layers_by_hand(files):
    rows = """1,l,2024-03-01,2024-04-01,0,500,2024-03-20
1,l,2024-03-01,2025-04-01,900,-300,2024-03-20
2,l,2024-12-01,2025-02-01,150,0,2025-01-05
3,l,2025-06-01,2025-12-31,40,10,2025-06-02
4,l,2025-06-01,2026-01-01,999,0,2026-01-01
"""
    files.feed("transactions", HEADER + rows).set(branches={"l": {"retention": 100, "limit": 700}})
    cells = (
        triangles_of(files).to_frame().set_index("branch")[["paid", "incurred", "reported_count"]]
    )
    assert cells.loc["l"].to_numpy().tolist() == [[0, 500, 1], [1050, 1250, 2], [40, 50, 1]]
    assert cells.loc["l/ceded"].to_numpy().tolist() == [[0, 400, 1], [750, 750, 2], [0, 0, 0]]
    assert cells.loc["l/net"].to_numpy().tolist() == [[0, 100, 1], [300, 500, 2], [40, 50, 1]]


def test_money_is_exact_to_the_cent(files):
    rows = (
        "1,m,2025-01-15,2025-12-15,0.1,0,\n" * 10
        + "2,m,2025-01-15,2025-12-15,9876543210987.01,0,\n"
    )
    with loaded(files.feed("transactions", HEADER + rows)) as (config, connection, scope):
        row = reconcile(connection, build_triangles(connection, scope, config.estimation)).iloc[0]
    assert [str(row.loaded), str(row.in_triangles), str(row.difference)] == [
        "9876543210988.01"
    ] * 2 + ["0.00"]


def test_policies_are_earned_day_by_day_up_to_the_date(files):
    policies = "branch,start_date,end_date,premium\nmotor,2024-07-01,2025-06-30,365\nmotor,2025-06-21,2025-07-30,400\n"
    files.feed("transactions", steady_claims("2024-01")).feed("policies", policies)
    triangles = triangles_of(files, MID_YEAR)
    assert triangles.premium[0] == pytest.approx([184, 181 + 100])
    assert triangles.exposure[0] == pytest.approx(np.array([184, 191]) / 365.25)


@pytest.mark.parametrize(
    ("rows", "settings", "earned"),
    [
        ("2024,1200\n2025,1260", {}, 630),
        ("2024,1200\n2025,640", {}, 640),
        ("2024,1200\n2025,850", {}, np.nan),
        ("2024,1200\n2025,850", {"premium_covers": "to_date"}, 850),
        ("2024,1200\n2025,850\n2026,900", {}, 425),
        ("2024-12-31,1200\n2025-12-31,1260", {}, 630),
        ("2024,1200\n2025Q1,300\n2025Q2,310\n2025Q3,320", {}, 610),
        ("2024,1200\n2025-03-31,300\n2025-06-30,310\n2025-09-30,320", {}, 610),
        ("2024,1200\n2025Q1,300", {}, np.nan),
    ],
)
def test_premium_at_mid_year_is_that_of_the_accidents_so_far(files, rows, settings, earned):
    files.feed("transactions", steady_claims("2024-01"))
    files.feed("premiums", f"origin,premium\n{rows}\n", constants={"branch": "motor"}, **settings)
    assert triangles_of(files, MID_YEAR).premium[0] == pytest.approx([1200, earned], nan_ok=True)


def test_quarterly_increments_add_up_to_years_and_feeds_of_one_measure_combine(files):
    origins = pd.period_range("2024Q1", "2025Q4", freq="Q")
    cells = pd.DataFrame(
        (str(o), 3 * age, 1) for at, o in enumerate(origins) for age in range(1, 9 - at)
    )
    files.feed(
        "triangles", cells.set_axis(["origin", "development", "paid"], axis=1), cumulative=False
    )
    files.feed(
        "triangles", "origin,12,24\n2024,30,31\n2025,32\n", name="reported", measure="incurred"
    )
    assert triangles_of(files).to_frame()[["paid", "incurred"]].to_numpy().tolist() == [
        [10, 30],
        [26, 31],
        [10, 32],
    ]


def test_the_claim_level_methods_draw_their_inputs_from_the_warehouse(files):
    insurer = simulate(seed=4, scale=0.5)
    rows = insurer.transactions.query("branch == 'liability'")
    files.feed("transactions", insurer.known().query("branch == 'liability'"), suffix="parquet")
    triangles = triangles_of(files.feed("policies", insurer.policies, suffix="parquet"))
    found = {
        m: estimate(m, triangles, "incurred").parameters
        for m in ("delay_table", "frequency_severity")
    }
    delay, fit = (table.set_index(["name", "key"]).value for table in found.values())
    unreported = rows.claim_id.nunique() - triangles.claims["liability"].count.sum()
    assert delay["missing_count"].sum() == pytest.approx(unreported, rel=0.25)
    assert fit["frequency", ""] == pytest.approx(0.16, rel=0.07)
    assert fit["severity", "sigma"] == pytest.approx(1.3, rel=0.05)
    assert fit["frequency_distribution", ""] == "negative_binomial"


def test_a_triangle_past_the_limit_is_refused_before_it_is_built(files):
    rows = "".join(f"{n},b{n},1930-01-15,2025-12-15,1,0,\n" for n in range(50))
    files.feed("transactions", HEADER + rows).set(close={"origin_grain": "month"})
    with pytest.raises(InputError, match="since 1930 are over the limit"):
        triangles_of(files)
