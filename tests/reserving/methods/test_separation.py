"""Taylor's separation, by hand and on synthetic books without noise whose prices are known."""

import numpy as np
import pandas as pd
import pytest

from reserving import Triangles, estimate
from reserving.closing.diagnostics import diagnose
from reserving.development.calendar_effects import carried_inflation
from tests.triangles import frame, parameter

SHARES = np.array([0.2, 0.25, 0.18, 0.12, 0.09, 0.06, 0.04, 0.03, 0.02, 0.01])
CLAIMS = np.array([100, 140, 90, 160, 150, 110, 170, 120, 200, 180])
STEADY = 100 * 1.08 ** np.arange(19)  # by year from 2016
SPIKE = 100 * np.cumprod([1, *[1.05] * 5, 1.12, 1.3, 1.25, 1.12, *[1.06] * 9])
TOLD = {"price_index": dict(enumerate(SPIKE[:10].tolist(), 2016)), "future_inflation": 0.06}


def book(prices, counted=True):
    """Ten years to 2025, and what is still to be paid on them."""
    payments = np.array([n * SHARES * prices[i : i + 10] for i, n in enumerate(CLAIMS)])
    origin, age = np.nonzero(np.add.outer(range(10), range(10)) < 10)
    paid = payments.cumsum(axis=1)[origin, age]
    cells = pd.DataFrame({"origin": 2016 + origin, "development": 12 * age + 12, "paid": paid})
    if counted:
        cells["reported_count"] = CLAIMS[origin] * np.where(age == 0, 0.8, 1)
    return Triangles.from_frame(cells), payments.sum() - payments[origin, age].sum()


def test_it_is_taylors_recursion_worked_by_hand():
    # For each claim, the increments are 5, 4, 1 / 7, 5 / 9. Diagonals sum to 5, 11 and 15.
    cells = frame([[50, 90, 100], [140, 240], [90]]).assign(reported_count=[10, 10, 10, 20, 20, 10])
    third, second = 1 / 15, 9 / (15 + 165 / 14)  # the second level is 11 / (1 - 1/15)
    levels = [5 / (1 - third - second), 165 / 14, 15]
    result = estimate("separation", Triangles.from_frame(cells))
    assert list(parameter(result, "calendar_index").values()) == pytest.approx(levels)
    assert list(parameter(result, "share").values())[1:] == pytest.approx([second, third])
    rise = 1 + parameter(result, "trend")[""]
    assert levels[2] / levels[1] < rise < levels[1] / levels[0]
    to_pay = [0, 20 * third * 15 * rise, 10 * 15 * (second * rise + third * rise**2)]
    assert result.by_origin.reserve.tolist() == pytest.approx(to_pay)


@pytest.mark.parametrize("counted", [True, False])
def test_steady_inflation_is_found_and_carried_on_from_counts_or_exposure(counted):
    triangles, true = book(STEADY, counted)
    policies = dict(zip(range(2016, 2026), (20.0 * CLAIMS).tolist(), strict=True))
    row = estimate("separation", triangles, policies=policies).summary.iloc[0]
    assert row.reserve == pytest.approx(true)
    assert "taken as 8.0% a year" in row.note and ("exposure" in row.note) != counted


def test_any_path_of_prices_is_found():
    index = parameter(estimate("separation", book(SPIKE)[0]), "calendar_index")
    assert index == pytest.approx({f"{2016 + at}-12-31": SPIKE[at] for at in range(10)})


def test_separation_counts_inflation_once_and_keeps_its_index_in_money_of_the_day():
    triangles, true = book(SPIKE)
    result = estimate("separation", triangles, **TOLD)
    assert result.summary.reserve.item() == pytest.approx(true)
    assert list(parameter(result, "calendar_index").values()) == pytest.approx(SPIKE[:10])
    assert "taken as future_inflation, plus its trend of 0.0%" in result.summary.note[0]


def test_a_flat_index_changes_nothing():
    triangles, true = book(STEADY)
    flat = {"price_index": dict.fromkeys(range(2016, 2026), 100), "future_inflation": 0}
    assert estimate("separation", triangles, **flat).summary.reserve.item() == pytest.approx(true)


def test_it_says_what_it_needs():
    assert "set policies" in estimate("separation", book(STEADY, False)[0]).summary.note[0]
    for rows, words in (
        ([[5, 9], [6]], "3 periods"),
        ([[0, 0, 0], [0, 0], [0]], "no level of prices"),
        ([[5, 9, 2], [6, 1], [1]], "no level of prices"),
    ):
        row = estimate("separation", Triangles.from_frame(frame(rows)), policies=10).summary.iloc[0]
        assert row.status == "skipped" and words in row.note


def test_the_chain_ladder_carries_steady_inflation_and_too_much_after_a_spike():
    def carried(prices):
        return carried_inflation(np.diff(book(prices)[0].paid[0], prepend=0), prices[:10], 1)

    assert carried(STEADY) == pytest.approx(0.08, abs=1e-4)
    as_if = np.append(SPIKE[:10], SPIKE[9] * (1 + carried(SPIKE)) ** np.arange(1, 10))
    plain = estimate("chain_ladder", book(SPIKE)[0]).summary.reserve.item()
    assert book(as_if)[1] == pytest.approx(plain, rel=1e-4)


def test_a_spike_is_diagnosed_and_steady_inflation_is_not():
    assert diagnose(book(STEADY)[0]) == []
    [found] = diagnose(book(SPIKE)[0])
    assert found.cause == "inflation" and found.origin == 6 and 0.07 < found.now < 0.24
