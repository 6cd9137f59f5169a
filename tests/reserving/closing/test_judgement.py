"""Typed ultimates, holding, floors, selections by age and adjustments, on books worked by hand."""

import re
from datetime import date

import pandas as pd
import pytest

from flows.settings import Config
from reports.page import judgement
from reports.page.branch_data import branches_of
from reserving import Triangles, estimate
from reserving.errors import InputError
from tests.closing import Closes

# Paid doubles and then stops, so the paid chain ladder's ultimates are 200, 200 and 200.
PAID = [[100, 200, 200], [100, 200], [100]]
INCURRED = [[150, 200, 200], [150, 230], [170]]
LATER = [[100, 200, 200, 200], [100, 200, 200], [100, 260], [100]]
LATER_INCURRED = [[150, 200, 200, 200], [150, 230, 200], [170, 270], [150]]


def book(paid=PAID, incurred=INCURRED, premium=(400, 400, 400, 500), **shares):
    cells = [
        (name.replace("_", "/"), 2001 + origin, 12 * (age + 1), share * a, share * b, share * price)
        for name, share in ({"motor": 1} | shares).items()
        for origin, (one, other, price) in enumerate(zip(paid, incurred, premium, strict=False))
        for age, (a, b) in enumerate(zip(one, other, strict=True))
    ]
    columns = ["branch", "origin", "development", "paid", "incurred", "premium"]
    return Triangles.from_frame(pd.DataFrame(cells, columns=columns))


def ultimates(**given):
    return estimate("selected", book(), **given).by_origin.ultimate.tolist()


@pytest.fixture
def close(tmp_path, monkeypatch):
    closes = Closes(tmp_path, monkeypatch)

    def close(triangles, adjustments=(), branches=None, **defaults):
        defaults = {"select": "chain_ladder", "tail": 1.0} | defaults
        stated = {"defaults": defaults, "branches": branches or {}, "adjustments": adjustments}
        return closes.close(triangles, "selected", **stated)

    return close


def steps(closed, branch="motor"):
    rows = closed.tables["movement"].query("branch == @branch").sum(numeric_only=True)
    moved = rows[["new_accidents", "restatement", "experience", "assumptions"]].sum()
    assert rows.opening - rows.paid + moved == pytest.approx(rows.closing)
    return rows


@pytest.mark.parametrize(
    ("given", "expected"),
    [
        ({"ultimates": {2003: 250}}, [200, 200, 250]),
        ({"select": "incurred"}, [200, 230, 170]),
        ({"select": {"incurred": 0.5, "chain_ladder": 0.5}}, [200, 215, 185]),
        ({"select": {"default": "chain_ladder", 2003: "incurred"}}, [200, 200, 170]),
        ({"floor": "incurred"}, [200, 230, 200]),
        ({"floor": {2003: "incurred"}}, [200, 200, 200]),
        ({"floor": "incurred", "ultimates": {2002: 210}}, [200, 210, 200]),
        # The only origin with a reserve that is not typed takes it all.
        ({"ultimates": {2002: 240}, "adjustment": 30}, [200, 240, 230]),
        ({"select_by_age": {0: "expected_loss", 24: "incurred"}}, [200, 230, 300]),
        ({"select_by_age": {24: "incurred"}}, [200, 230, 200]),
        ({"select_by_age": {0: "incurred"}, "select": {2003: "chain_ladder"}}, [200, 230, 200]),
        # No method is needed where every origin is typed.
        ({"select": "last_close", "ultimates": {2001: 1, 2002: 2, 2003: 3}}, [1, 2, 3]),
    ],
)
def test_what_is_booked(given, expected):
    usual = {"select": "chain_ladder", "prior_loss_ratio": 0.75, "reason": "Why"}
    assert ultimates(**usual | given) == pytest.approx(expected)


def test_a_branchs_own_selection_comes_before_the_defaults_by_age():
    own = {"motor": {"select": "chain_ladder"}}
    assert ultimates(select_by_age={0: "incurred"}, branches=own) == [200, 200, 200]
    own = {"motor": {"select": {2003: "chain_ladder"}}}
    assert ultimates(select_by_age={0: "incurred"}, branches=own) == [200, 230, 200]


def test_cash_flows_and_the_range_follow_a_typed_ultimate():
    rows = [[100, 190, 200, 200], [110, 230, 235], [90, 170], [100]]
    plain, typed = (
        estimate("selected", book(rows, rows), select="mack", reason="Why", **given)
        for given in ({}, {"ultimates": {2004: 500}})
    )
    more = 500 - plain.by_origin.ultimate.iloc[-1]
    assert typed.cash_flows.expected.sum() == pytest.approx(plain.summary.reserve.item() + more)
    assert typed.summary.p75.item() == pytest.approx(plain.summary.p75.item() + more)


@pytest.mark.parametrize(
    ("given", "said"),
    [
        ({"ultimates": {2030: 5}, "reason": "Why"}, "ultimates names 2030, which is no origin"),
        ({"floor": {1990: "incurred"}}, "floor names 1990, which is no origin"),
        ({"select": "last_close"}, "no earlier close booked this branch"),
    ],
)
def test_judgement_that_cannot_apply_gives_no_figure(given, said):
    row = estimate("selected", book(), **given).summary.iloc[0]
    assert row.status == "skipped" and said in row.note


def test_the_mean_is_that_of_the_blends_own_range():
    rows = [[100, 190, 200, 200], [110, 230, 235], [90, 170], [100]]
    median, mean = (estimate("selected", book(rows, rows), central=c) for c in ("median", "mean"))
    assert mean.quantiles["motor"] == pytest.approx(median.quantiles["motor"])
    assert median.summary.reserve.item() == pytest.approx(median.summary.p50.item())
    assert mean.summary.reserve.item() == pytest.approx(median.quantiles["motor"].mean())
    assert mean.cash_flows.expected.sum() == pytest.approx(mean.summary.reserve.item())


def test_a_typed_ultimate_is_held_and_flagged_once_incurred_passes_it(close):
    typed = {"motor": {"ultimates": {2003: 250}, "reason": "A known claim"}}
    assert not [each for each in close(book(), branches=typed).attention() if "passed" in each]
    closed = close(book(LATER, LATER_INCURRED), branches=typed)
    assert "2003 has incurred 270, which has passed" in closed.booked().note.item()
    assert any("passed its typed ultimate" in each for each in closed.attention())
    row = closed.tables["movement"].set_index("origin").loc["2003"]
    assert (row.experience, row.assumptions) == (0, 0)


def test_the_report_names_only_the_origins_that_the_floor_raises(close):
    (branch,) = branches_of(close(book(), floor="incurred").finished)
    assert "Floor at incurred for 2002 +30" in " ".join(
        re.sub("<[^>]+>", " ", judgement.of_branch(branch)).split()
    )


def test_a_fast_close_holds_ultimates_and_books_an_adjustment_once(close):
    extra = [{"name": "Verdict", "branch": "motor", "amount": 40, "origin": 2003, "reason": "Why"}]
    close(book(), extra)
    closed = close(book(LATER, LATER_INCURRED), extra, select="last_close")
    # The new year takes 2003's loss ratio, 200 on 400, before its adjustment.
    assert closed.booked("reserves").ultimate.tolist() == pytest.approx([200, 200, 240, 250])
    assert steps(closed).adjustments == 0


def test_each_adjustment_has_a_line_for_as_long_as_it_lasts(close):
    def entry(name, amount, **more):
        return {"name": name, "branch": "motor", "amount": amount, "reason": name} | more

    entries = [
        entry("Kept", 10),
        entry("Ended", 20, until=date(2003, 12, 31)),
        entry("Stepped", 8, origin=2002, until=date(2004, 12, 30)),
        entry("Stepped", 5, origin=2002, **{"from": date(2004, 12, 31)}),
    ]
    older = {"motor": {"adjustment": 1, "reason": "Older"}}
    assert close(book(), entries, older).by_branch("reserve") == {"motor": 139}
    closed = close(book(LATER, LATER_INCURRED), entries, older)
    rows = closed.tables["adjustments"].set_index("name")
    assert rows[["amount", "previous", "carried_forward"]].T.to_dict("list") == {
        "adjustment": [1, 1, True],
        "Kept": [10, 10, True],
        "Stepped": [5, 8, False],
        "Ended": [0, 20, False],
    }
    moved = steps(closed)
    assert [moved.assumptions, moved.adjustments] == pytest.approx([-23, -23], abs=1e-3)
    assert moved.experience == pytest.approx(60)


def test_judgement_on_a_branch_reaches_the_part_that_follows_from_it(close):
    parts = {"motor_ceded": 0.25, "motor_net": 0.75}
    close(book(**parts))
    extra = [{"name": "Verdict", "branch": "motor", "amount": 40, "reason": "Why"}]
    typed = {"motor/ceded": {"ultimates": {2004: 75}, "reason": "Advised"}}
    closed = close(book(LATER, LATER_INCURRED, **parts), extra, typed)
    # The first factor is now 2.2.
    assert closed.by_branch("reserve") == pytest.approx(
        {"motor": 160, "motor/ceded": 50, "motor/net": 110}
    )
    assert steps(closed, "motor/net").adjustments == pytest.approx(40)


def test_an_adjustment_that_cannot_be_booked_is_named(close, tmp_path, monkeypatch):
    extra = [{"name": "Verdict", "branch": "motor/net", "amount": 40, "reason": "Why"}]
    closed = close(book(motor_ceded=0.25, motor_net=0.75), extra)
    assert "adjustments" not in closed.tables
    assert "its own adjustments cannot move" in closed.warnings[0]
    extra[0]["branch"] = "motor"
    closed = Closes(tmp_path / "other", monkeypatch).close(book(), adjustments=extra)
    assert 'the adjustment "Verdict" is not booked' in closed.warnings[0]


@pytest.mark.parametrize(
    ("stated", "said"),
    [
        ({"defaults": {"ultimates": {2024: 5}}}, "need their reason"),
        ({"defaults": {"select_by_age": {0: "chain_lader"}}}, 'Did you mean "chain_ladder"'),
        ({"defaults": {"select": "incurred:paid"}}, "select cannot name"),
        ({"close": {"methods": ["last_close"]}}, "may be named in select"),
        ({"adjustments": [{"name": "A", "branch": "b", "amount": 1}]}, "reason"),
        (
            {"adjustments": [{"name": "A", "branch": "b", "amount": 1, "reason": "c"}] * 2},
            "two adj",
        ),
    ],
)
def test_settings_that_no_data_could_make_right_are_refused(stated, said):
    with pytest.raises(InputError, match=said):
        Config.parse({"feeds": [{"name": "a", "kind": "triangles", "path": "a"}], **stated})
