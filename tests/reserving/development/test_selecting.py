"""Choosing link ratios, and carrying choices from one valuation to the next. Figures by hand."""

from datetime import date

import numpy as np
import pandas as pd
import pytest

from reserving import Triangles, estimate
from reserving.errors import InputError
from tests.triangles import parameter, total, typed

ROWS = [[100, 200, 220, 231], [100, 400, 480], [200, 300], [100]]


def factors(triangles=None, **given):
    return parameter(estimate("chain_ladder", triangles or typed(ROWS), **given), "factor")


def dated(rows, as_of):
    cells = [(2001 + origin, *cell) for origin, row in enumerate(rows) for cell in row.items()]
    frame = pd.DataFrame(cells, columns=["origin", "development", "paid"])
    return Triangles.from_frame(frame, as_of=as_of)


def in_march(rows):
    return dated([{3 + 12 * k: x for k, x in enumerate(row)} for row in rows], date(2004, 3, 31))


def with_stub(months, rows):
    """Year-ends, and a last amount so many months after them."""
    ages = [[12 * k for k in range(1, len(row))] + [12 * len(row) - 12 + months] for row in rows]
    as_of = pd.Period(f"{2000 + len(rows)}-{months}").end_time.date()
    return dated([dict(zip(*pair, strict=True)) for pair in zip(ages, rows, strict=True)], as_of)


@pytest.mark.parametrize(
    ("given", "first", "second"),
    [
        ({"average": "geometric"}, 12 ** (1 / 3), 1.32**0.5),
        ({"average": {24: "simple"}}, 2.25, 1.15),
        ({"periods": {12: 1}}, 1.5, 700 / 600),
        ({"drop_high": {12: 1}, "drop_low": {24: 1}}, 500 / 300, 1.2),
        ({"drop_above": 4}, 500 / 300, 700 / 600),
        ({"drop_below": 1.5}, 3, 700 / 600),
        ({"exclude_valuations": [2003]}, 500 / 300, 1.2),
        ({"exclude_valuations": [date(2003, 12, 31)]}, 500 / 300, 1.2),
    ],
)
def test_each_rule_picks_its_ratios(given, first, second):
    assert factors(**given) == pytest.approx({"12": first, "24": second, "36": 1.05})


def test_a_choice_that_names_nothing_is_told():
    book = typed(ROWS)
    for given in ({"exclude": [[2004, 12]]}, {"exclude_valuations": [1990]}):
        assert "no longer applies" in total("chain_ladder", book, **given).note
    assert "no link ratio at age 1" in total("chain_ladder", book, periods={1: 2}).note
    assert total("chain_ladder", book, exclude_valuations=["covid"]).status == "skipped"
    assert total("chain_ladder", book, factors={1: 2, 2: 1.1}).status == "skipped"
    with pytest.raises(InputError, match="drop_below must be less"):
        total("chain_ladder", book, drop_below=2, drop_above=1)


def test_year_end_choices_hold_in_march():
    book = in_march([[10, 120, 150, 160], [10, 900, 950], [10, 120], [10]])
    # 2002's year from 12 to 24 lies in its ratios from 3 and from 15.
    assert factors(book, exclude=[[2002, 12]]) == pytest.approx(
        {"3": 12, "15": 1.25, "27": 16 / 15}
    )
    assert factors(book, periods={12: 1})["15"] == pytest.approx(950 / 900)

    # The given shares are 1, 2, 2.2 and 2.2 at 12 to 48 months, and most of each step comes early.
    for given in ({12: 2, 24: 1.1, 36: 1}, [2, 1.1, 1]):
        found = factors(book, factors=given, periods=1)
        at_15, at_27 = 2.2 / found["27"] / found["15"], 2.2 / found["27"]
        assert 1.25 < at_15 < 1.6 and 2.05 < at_27 < 2.2
        assert "smooth curve" in total("chain_ladder", book, factors=given).note
    # Even steps make a straight line: 1.25, 2.25 and 3.25 at 15, 27 and 39 months.
    found = factors(book, factors=[2, 3 / 2, 4 / 3])
    assert [found["15"], found["27"]] == pytest.approx([2.25 / 1.25, 3.25 / 2.25])


@pytest.mark.parametrize("months", [3, 6, 9])
def test_a_short_last_diagonal_is_read_off_the_year_ends_pattern(months):
    book = with_stub(months, [[100, 200, 240, 240], [100, 200, 230], [100, 190], [30]])
    gone = months / 12
    expected = [0, 230 * 2.4 / (2 + 0.4 * gone) - 230, 190 * 2.4 / (1 + gone) - 190]
    expected.append(30 * 2.4 / gone - 30)
    for method in ("chain_ladder", "mack"):
        assert estimate(method, book).by_origin.reserve.tolist() == pytest.approx(expected)
    assert "extrapolated" in total("chain_ladder", book).note
    assert total("blend", book).status == "ok"
    set_by_hand = estimate("chain_ladder", book, factors={24: 1.5}).by_origin
    assert set_by_hand.ultimate[1] == pytest.approx(230 * 1.5 / (1 + 0.5 * gone))


def test_interpolation_keeps_the_scatter_of_a_whole_year():
    rows = [[100, 110, 110, 110], [100, 112, 112], [100, 105], [30]]
    sigma = parameter(estimate("mack", with_stub(6, rows)), "sigma")
    whole = parameter(estimate("mack", typed([row[:-1] for row in rows[:-1]])), "sigma")
    assert np.hypot(sigma["12"], sigma["18"]) == pytest.approx(whole["12"], rel=0.05)


@pytest.mark.parametrize("given", [{"exclude": [[2002, 24]]}, {"drop_above": 3}])
def test_a_rejected_ratio_leaves_no_residual_in_the_bootstrap(given):
    """Every other ratio is its age's factor exactly."""
    rows = [[100, 200, 300, 330, 340], [50, 100, 900, 990], [80, 160, 240], [90, 180], [70]]
    assert total("odp_bootstrap", typed(rows), simulations=200).se > 50
    found = total("odp_bootstrap", typed(rows), simulations=200, **given)
    assert found.se == pytest.approx(0, abs=1e-3)
    assert found.reserve == pytest.approx(total("chain_ladder", typed(rows), **given).reserve)
