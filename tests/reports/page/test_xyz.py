"""The opening sentences on Friedland's XYZ Insurer, which settles faster and reserves higher."""

import re

import pytest

from reports.page.attention import findings
from reports.page.branch_data import branches_of
from reports.page.commentary import opening
from reserving.closing.diagnostics import diagnose
from tests import planted, xyz
from tests.closing import Closes

METHODS = "chain_ladder bornhuetter_ferguson cape_cod expected_loss mack berquist_sherman"
METHODS += " disposal_rate average_cost selected"


@pytest.fixture(scope="module")
def branch(tmp_path_factory):
    close = {"methods": METHODS.split(), "simulations": 100, "backtests": 0}
    with pytest.MonkeyPatch.context() as patch:
        closes = Closes(tmp_path_factory.mktemp("xyz"), patch)
        closes.close(xyz.triangles(), "selected", close=close, defaults={"prior_loss_ratio": 0.7})
    return branches_of(closes.finished)[0]


@pytest.fixture(scope="module")
def said(branch):
    return " ".join(each.striptags() for each in opening(branch))


def test_stronger_case_reserves_are_seen_although_faster_settlement_hides_them(said):
    cells = xyz.cells().query("development == 36").set_index("origin")
    average = (cells.incurred - cells.paid) / (cells.reported_count - cells.closed_count)
    times = average[2006] / average.loc[1999:2003].mean()
    assert times > 2
    assert (
        "Case reserves are stronger: at 36 months the average open case reserve of 2006 was "
        f"{times:.1f} times that of 1999 to 2003"
    ) in said


def test_the_closure_rate_is_set_against_the_origins_that_it_was_compared_with(said):
    # 276 of 1,036 in 2008, and 329 of 1,192 in 2007.
    assert (
        "at 12 months 2008 had closed 27% of its reported claims, and 2007 28%, against an "
        "average of 16% for 2001 to 2006"
    ) in said


def test_incurred_methods_are_worth_believing_and_the_paid_chain_ladder_is_not(branch, said):
    believed = {each[:2] for each in branch.agreement.believed}
    assert {(method, "incurred") for method in ("chain_ladder", "cape_cod")} <= believed
    assert ("berquist_sherman", "paid") in believed and ("chain_ladder", "paid") not in believed
    assert re.search("Settlement is faster.* stand apart. Higher, [^:]*: on paid, Chain", said)
    assert "Development on incurred is then likely to be too high" in said
    assert "no cause" not in said


def test_both_changes_are_for_attention(branch):
    found = " ".join(each.striptags() for each in findings(branch.close, [branch], branch.money))
    assert "settlement is faster and case reserves are stronger, which distorts" in found


def test_a_prior_is_not_called_stale_by_chain_ladders_that_are_both_misled(said):
    assert "stale" not in said


def test_faster_settlement_alone_is_seldom_taken_for_stronger_case_reserves():
    def found(**planted_in):
        books = (planted.book(seed, **planted_in) for seed in range(20))
        return sum(each.cause == "case_reserves" for book in books for each in diagnose(*book))

    assert found(speed=1.5) <= 1 and found(speed=1.5, strength=1.6) >= 10
