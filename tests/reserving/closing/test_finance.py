"""The tables for finance, against figures worked out by hand."""

from datetime import date

import numpy as np
import openpyxl
import pandas as pd
import pytest
import xlsxwriter

from flows.settings import Config
from reports.workbook.returns import write_returns
from reserving import Triangles
from reserving.closing.correlation import check_branches
from reserving.errors import InputError
from tests.closing import stacked
from tests.triangles import frame

STEADY = [[100, 200, 250, 250], [100, 200, 250], [100, 200], [100]]
ROUGH = [[100, 210, 230, 235], [150, 290, 330], [120, 260], [140]]
THREE = stacked(a=ROUGH, b=[[2 * each for each in row] for row in ROUGH], c=ROUGH)


def with_case_reserves(rows, amount=40):
    cells = frame(rows, [300] * len(rows))
    return Triangles.from_frame(cells.assign(incurred=np.minimum(cells.paid + amount, 250)))


def test_handling_is_on_ibnr_and_half_of_case_reserves(closes):
    closes.close(with_case_reserves(STEADY), defaults={"handling_ratio": 0.1})
    assert closes.booked("reserves").handling.tolist() == pytest.approx([0, 0, 3, 13])
    total = closes.tables["total"].iloc[0]
    assert [total.reserve, total.handling] == pytest.approx([200, 16])
    row = closes.close(stacked(a=STEADY), defaults={"handling_ratio": 0.1}).booked().iloc[0]
    assert np.isnan(row.handling) and "no handling expense" in row.note


def test_pairs_groups_and_shares_of_the_risk_adjustment(closes):
    close = {"correlation": {"default": 0, "a": {"b": 1}}}
    groups = {name: {"group": "x", "interest": 0.05} for name in "ab"} | {"c": {"interest": 0}}
    closes.close(THREE, "selected", close=close, defaults={"select": "mack"}, branches=groups)
    a, total, group = (
        closes.booked().iloc[0],
        *(closes.tables[n].iloc[0] for n in ("total", "groups")),
    )
    assert 0 < a.one_year_se < a.se
    assert [total.se, group.se] == pytest.approx([10**0.5 * a.se, 3 * a.se], rel=0.02)
    assert total.one_year_se == pytest.approx(10**0.5 * a.one_year_se)
    assert [group.reserve, group.p95] == pytest.approx([3 * a.reserve, 3 * a.p95], rel=0.005)
    shared = closes.tables["risk_adjustment"]
    assert (shared.risk_adjustment / total.risk_adjustment).tolist() == pytest.approx(
        [0.3, 0.6, 0.1]
    )
    worth = 0.9 * a.discounted / a.reserve + 0.1
    assert total.discounted_risk_adjustment == pytest.approx(total.risk_adjustment * worth)


@pytest.mark.parametrize(
    ("pairs", "message"),
    [
        ({"a": {"b": 0.9, "c": 0.9}, "b": {"c": -0.9}}, "not a valid matrix"),
        ({"default": 0.9, "a": {"b": -0.5}}, "not a valid matrix"),  # only once c is known
        ({"a": {"b": 0.5}, "b": {"a": 0.4}}, "given twice"),
        ({"a": {"b": 50}}, "from -1 to 1"),
        ({"a": 0.5}, "needs a second branch"),
        ({"a": {"d": 0.5}}, '"d", which is no branch'),
    ],
)
def test_impossible_correlations_are_refused(pairs, message):
    feeds = [{"name": "a", "kind": "triangles", "path": "a"}]
    with pytest.raises(InputError, match=message):
        config = Config.parse({"feeds": feeds, "close": {"correlation": pairs}})
        check_branches(config.close.correlation, THREE, [])


def test_unwinding_and_new_rates_are_apart(closes):
    now, timing = stacked(a=STEADY), {"payment_timing": "end"}
    closes.close(now.at(date(2003, 12, 31)), defaults={"interest": 0.1, **timing})
    row = (
        closes.close(now, defaults={"interest": 0, **timing}).tables["discounted_movement"].iloc[0]
    )
    opening = 150 / 1.1 + 50 / 1.21
    # The new origin pays 100 at once, then 100 and 50.
    expected = [opening, 250, opening * 0.1, 100 + 100 / 1.1 + 50 / 1.21, 200 - opening, 0, 200]
    assert row.tolist()[1:] == pytest.approx(expected)


def test_a_change_of_exchange_rate_is_no_experience(closes):
    now = stacked(a=[[1.1 * each for each in row] for row in STEADY])
    closes.close(stacked(a=STEADY).at(date(2003, 12, 31)))
    steps = closes.close(now, revalued=now.at(date(2003, 12, 31))).tables["movement"]
    columns = ["opening", "paid", "new_accidents", "experience", "exchange", "closing"]
    assert steps[columns].sum().tolist() == pytest.approx([200, 275, 275, 0, 20, 220], abs=1e-9)


@pytest.mark.parametrize(
    ("basis", "shares", "new"),
    [("accident", (0.8, 0.9), 20), ("accident", [{6: 0.8}] * 2, 20), ("underwriting", (), 0)],
)
def test_new_accidents_follow_the_earned_share(closes, basis, shares, new):
    """A year's quarters cost 80, 80, 20 and 20, of which half is paid in the next quarter."""
    path = dict(zip(range(3, 25, 3), [40, 120, 170, 190, 200, 200, 200, 200], strict=True))
    cells = pd.DataFrame(
        {"origin": origin, "development": age, "paid": paid}
        for origin in (2001, 2002, 2003)
        for age, paid in path.items()
        if origin < 2003 or age <= 9
    ).query("origin != 2002 or development <= 21")
    now = Triangles.from_frame(cells, origin_basis=basis)
    first, second = [{"earned_share": share} for share in shares] or [{}, {}]
    closes.close(now.at(date(2003, 6, 30)), defaults=first)
    row = closes.close(now, defaults=second).tables["movement"].iloc[-1]
    assert [row.new_accidents, row.experience, row.assumptions] == pytest.approx(
        [new, 0, 0], abs=1e-6
    )
    assert row.expected_paid == pytest.approx(50, rel=0.2 if new else 1e-9)


@pytest.mark.parametrize("method", ["bornhuetter_ferguson", "blend", "selected"])
def test_sensitivities_are_what_a_close_with_that_setting_books(closes, method):
    data = stacked(300, a=ROUGH)
    given = {
        "tail": 1.1,
        "prior_loss_ratio": 0.8,
        "select": {"default": "mack", "2004": "expected_loss"},
    }
    rows = (
        closes.close(data, method, defaults=given).tables["sensitivities"].set_index("assumption")
    )
    for name, changed in (("tail", {"tail": 1.111}), ("prior", {"prior_loss_ratio": 0.85})):
        booked = closes.close(data, method, defaults=given | changed).by_branch("reserve")["a"]
        assert rows.reserve[name] == pytest.approx(booked)
    assert ("no bearing" in rows.note["prior"]) == (method == "blend")
    flows = closes.close(data, method, defaults=given | {"inflation": 0.02}).booked("cash_flows")
    assert rows.reserve["inflation"] == pytest.approx(flows.inflated.sum())


def test_claims_development_has_the_ultimates_as_they_were_booked(closes, tmp_path):
    now = with_case_reserves(STEADY)
    closes.close(now.at(date(2003, 12, 31)), defaults={"tail": 1.2})
    rows = (
        closes.close(now)
        .tables["claims_development"]
        .query("origin == '2002'")
        .drop(columns="source")
        .fillna(-1)
    )
    assert rows.iloc[:, 2:].to_numpy().tolist() == [
        ["2002-12-31", 100, 40, -1],
        ["2003-12-31", 200, 40, pytest.approx(300)],
        ["2004-12-31", 250, 0, 250],
    ]
    with xlsxwriter.Workbook(tmp_path / "a.xlsx") as book:
        write_returns(book, closes.finished)
    book = openpyxl.load_workbook(tmp_path / "a.xlsx", data_only=True)
    sheets = {sheet.title: {row[0]: row[1:6] for row in sheet.values} for sheet in book}
    gross = sheets["IFRS 17 gross"]
    assert gross["1 year later"] == pytest.approx((None, 300, 250, None, None))
    assert gross["Undiscounted reserve"] == pytest.approx((0, 0, 50, 150, 200))
    assert gross["Difference"][-1] == 0
    assert sheets["S.19.01 paid"]["2002"][:4] == (100, 100, 50, None)
    assert sheets["S.19.01 provision"]["2002"][:3] == pytest.approx((None, 100, 0))
    assert sheets["S.19.01 case reserves"]["2002"][:3] == (40, 40, 0)
    assert all(any("not a filing" in (label or "") for label in each) for each in sheets.values())


def test_year_ends_that_are_no_diagonal_come_from_a_second_cut(closes):
    cells = {"origin": [2001, 2001, 2002], "development": [6, 18, 6], "paid": [10, 50, 12]}
    year_end = Triangles.from_frame(frame([[30]], branch="all"))
    now = Triangles.from_frame(pd.DataFrame(cells).assign(branch="all"), as_of="2002-06-30")
    rows = closes.close(now, at_year_end=year_end).tables["claims_development"]
    assert rows[["valuation", "paid"]].to_numpy().tolist() == [
        ["2001-12-31", 30],
        ["2002-06-30", 50],
        ["2002-06-30", 12],
    ]


def test_the_provision_is_as_it_was_booked_though_payments_are_restated(closes, tmp_path):
    closes.close(stacked(a=STEADY).at(date(2003, 12, 31)))
    closes.close(stacked(a=[[2 * amount for amount in row] for row in STEADY]))
    with xlsxwriter.Workbook(tmp_path / "a.xlsx") as book:
        write_returns(book, closes.finished)
    sheet = openpyxl.load_workbook(tmp_path / "a.xlsx")["S.19.01 provision"]
    assert {row[0]: row[1:3] for row in sheet.values}["2003"] == pytest.approx((150, 100))


def test_a_higher_tail_does_not_count_a_benchmarks_factors_again(closes):
    closes.close(stacked(a=[[100]]), defaults={"benchmark": {12: 0.25, 24: 1}})
    assert closes.tables["sensitivities"].set_index("assumption").change["tail"] == pytest.approx(4)
