"""Booked figures add up and exist."""

import numpy as np
import pytest

from reports.terminal import booked_warnings
from tests.closing import stacked

# By the chain ladder, reserves are 0, 30 and 260 gross, 0, 20 and 100 ceded, and 0, 13⅓ and 160 net.
GROSS = [[100, 200, 220], [150, 300], [650 / 3]]
CEDED = [[10, 20, 30], [20, 40], [50]]
NET = [[g - c for g, c in zip(*rows, strict=True)] for rows in zip(GROSS, CEDED, strict=True)]
NET_ALONE = 260 / 18 + 500 / 3 * (2 * 19 / 18 - 1)
LAYERED = stacked(500, a=GROSS, a_ceded=CEDED, a_net=NET)
SPLIT = stacked(500, a=GROSS, a_large=CEDED, a_attritional=NET)
LADDER = {"select": "chain_ladder"}


def assert_adds_up(table, key, columns, parts=("a/ceded", "a/net")):
    for column in columns:
        wide = table.pivot(index=key, columns="branch", values=column).fillna(0)
        assert wide["a"].abs().sum() > 0
        assert wide[list(parts)].sum(axis=1).tolist() == pytest.approx(wide["a"].tolist(), abs=1e-4)


@pytest.mark.parametrize("method", ["chain_ladder", "blend", "selected", "cape_cod"])
def test_net_is_gross_less_ceded_in_every_table(closes, method):
    settings = {"defaults": {"interest": 0.04, "tail": 1.05}}
    settings["branches"] = {"a/ceded": {"tail": 1.3, "interest": 0.02}}
    closes.close(LAYERED.at(LAYERED.as_of.replace(year=2002)), method, **settings)
    settings["branches"]["a/ceded"] = {"tail": 1.2, "interest": 0.03}
    closes.close(LAYERED, method, **settings)
    assert_adds_up(closes.booked(), "method", ["ultimate", "reserve", "next_year", "discounted"])
    assert_adds_up(closes.booked("reserves"), "origin", ["ultimate", "reserve", "next_year"])
    assert_adds_up(closes.booked("cash_flows"), "period_end", ["expected", "discounted"])
    steps = ["opening", "paid", "new_accidents", "experience", "closing", "expected_paid"]
    assert_adds_up(closes.booked("movement"), "origin", steps)
    discounted = closes.booked("discounted_movement").assign(all=1)
    assert_adds_up(discounted, "all", ["opening", "unwinding", "estimates", "closing"])
    assert_adds_up(closes.booked("sensitivities"), "assumption", ["change"])
    assert closes.tables["total"].reserve.tolist()[1] == closes.by_branch("reserve")["a/net"]


@pytest.mark.parametrize(
    ("own", "ceded", "overridden"),
    [
        ({}, 120, ""),
        ({"a/net": LADDER}, 290 - NET_ALONE, ""),
        ({"a/net": LADDER, "a/ceded": LADDER}, 120, "a/net: overridden: its own select"),
        ({"a/net": {"tail": 1.1, "decay": 0.5}}, 120, "a/net: overridden: its own tail cannot"),
        ({"a/net": {"adjustment": 9, "reason": "x"}}, 120, "its own adjustment"),
    ],
)
def test_which_part_is_the_difference(closes, own, ceded, overridden):
    closes.close(LAYERED, "selected", defaults=LADDER, branches=own)
    expected = {"a": 290, "a/ceded": ceded, "a/net": 290 - ceded}
    assert closes.by_branch("reserve") == pytest.approx(expected)
    said = " ".join(closes.warnings)
    assert overridden in said and bool(said) == bool(overridden)


def test_a_difference_keeps_its_own_range_about_its_new_figure(closes):
    rows = [[100, 210, 230, 235], [150, 290, 330], [120, 260], [140]]
    ceded = [[10, 30, 33, 35], [20, 40, 60], [5, 20], [30]]
    net = [np.subtract(*pair).tolist() for pair in zip(rows, ceded, strict=True)]
    alone = closes.close(stacked(b=net), "mack").booked().iloc[0]
    row = closes.close(stacked(a=rows, a_ceded=ceded, a_net=net), "mack").booked().iloc[2]
    assert row.reserve != pytest.approx(alone.reserve)
    assert [row.se, row.p95 - row.reserve] == pytest.approx([alone.se, alone.p95 - alone.reserve])


@pytest.mark.parametrize(
    ("own", "expected"),
    [
        ({}, [290, 290 - 120, 120]),
        ({"a/large": {"adjustment": 50, "reason": "x"}}, [NET_ALONE + 170, NET_ALONE, 170]),
        ({"a": LADDER, "a/attritional": LADDER}, [290, NET_ALONE, 290 - NET_ALONE]),
    ],
)
def test_large_and_attritional_claims_add_up(closes, own, expected):
    found = closes.close(SPLIT, "selected", defaults=LADDER, branches=own).by_branch("reserve")
    assert [found[name] for name in ("a", "a/attritional", "a/large")] == pytest.approx(expected)
    assert closes.tables["total"].reserve.tolist() == pytest.approx(expected[:1])


def test_a_ceded_part_too_young_to_project_is_the_difference_in_every_origin(closes):
    net = [[100, 200, 210], [150, 300], [650 / 3 - 50]]
    closes.close(stacked(a=GROSS, a_ceded=[[None] * 3, [None] * 2, [50]], a_net=net))
    assert_adds_up(closes.booked("reserves"), "origin", ["reserve"])
    assert_adds_up(closes.booked("sensitivities"), "assumption", ["reserve"])
    assert closes.by_branch("reserve")["a/ceded"] == pytest.approx(290 - 15 - 500 / 3 * 1.1)


def test_a_new_quota_share_cedes_its_share_of_the_booked_gross(closes):
    ceded, net = [[0, 0, 0], [0, 0], [65]], [*GROSS[:2], [650 / 3 - 65]]
    own = {"quota_share": {"2001": 0, "2002": 0, "2003": 0.3}, "interest": 0.1}
    closes.close(stacked(a=GROSS, a_ceded=ceded, a_net=net), branches={"a": own})
    assert closes.by_branch("reserve") == pytest.approx({"a": 290, "a/ceded": 78, "a/net": 212})
    flows = closes.booked("cash_flows").query("branch == 'a/ceded'")
    assert flows.expected.tolist() == pytest.approx([65, 13])
    assert flows.discounted.tolist() == pytest.approx([65 / 1.1**0.5, 13 / 1.1**1.5])


@pytest.mark.parametrize(
    ("settings", "severity"),
    [
        ({}, "warning"),
        ({"checks": {"no_booked_figure": "blocking"}}, "blocking"),
        ({"waivers": [{"check": "no_booked_figure", "reason": "new"}]}, "waived"),
        ({"waivers": [{"check": "no_booked_figure", "reason": "new", "up_to": 1}]}, "warning"),
    ],
)
def test_a_missing_figure_is_a_check_and_reaches_the_difference(closes, settings, severity):
    own = {"a/ceded": {"select": "bornhuetter_ferguson"}}
    (row,) = closes.close(LAYERED, "selected", branches=own, **settings).verdict.results
    assert (row.check, row.severity, row.passed) == ("no_booked_figure", severity, False)
    assert "a/ceded, a/net" in row.note and "prior_loss_ratio" in row.note
    assert row.note in booked_warnings(closes.published)[0]
    assert closes.tables["total"].reserve.isna().tolist() == [False, True]
