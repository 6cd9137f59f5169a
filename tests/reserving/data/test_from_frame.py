"""The calendar of a table of cells."""

import pandas as pd
import pytest

from reserving import InputError, Triangles
from tests.triangles import total

PAID = [100, 200, 220, 150, 300, 200]
ORIGINS, AGES = [0, 0, 0, 1, 1, 2], [0, 1, 2, 0, 1, 0]


def read(origins, paid=PAID, settings=None, **across):
    cells = pd.DataFrame({"origin": origins, **across, "paid": paid})
    return Triangles.from_frame(cells, **settings or {})


def test_origins_by_number_or_first_month_and_valuations_under_development():
    months, halves = [12 * (age + 1) for age in AGES], ["2021-01", "2021-07", "2022-01"]
    lags = [origin + age for origin, age in zip(ORIGINS, AGES, strict=True)]
    ways = {
        "0": read(ORIGINS, development=months),
        "2021": read([2021 + o for o in ORIGINS], development=[2021 + lag for lag in lags]),
        "2021/22": read([f"{2021 + o}-04" for o in ORIGINS], development=months),
        "2021H1": read([halves[o] for o in ORIGINS], valuation=[halves[lag] for lag in lags]),
    }
    for label, triangles in ways.items():
        assert triangles.labels[0] == label
        assert total("chain_ladder", triangles).reserve == pytest.approx(30 + 240)


def test_sparse_ages_in_years_do_not_pass_for_months():
    with pytest.raises(InputError, match="counts periods"):
        read(
            [2020, 2020, 2021, 2022], [5, 1, 6, 7], {"cumulative": False}, development=[1, 3, 1, 1]
        )


def test_a_branch_that_did_not_move_on_the_last_diagonal_is_valued_there():
    cells = [("a", 2024, 12, 5), ("a", 2025, 12, 5), ("b", 2023, 12, 4), ("b", 2023, 24, 4)]
    frame = pd.DataFrame(
        [*cells, ("b", 2024, 12, 4)], columns=["branch", "origin", "development", "paid"]
    )
    assert Triangles.from_frame(frame, cumulative=False).paid[1, :2].tolist() == [[4, 8], [4, 4]]


def test_short_rows_of_quarters_lose_nothing_when_added_up_to_years():
    quarters = [f"{year}Q{quarter}" for year in (2024, 2025) for quarter in range(1, 5)]
    cells = [(q, age, 10) for q in quarters for age in (3, 6) if (q, age) != ("2025Q4", 6)]
    frame = pd.DataFrame(cells, columns=["origin", "development", "paid"])
    years = {"origin_grain": "year", "development_grain": "year"}
    assert Triangles.from_frame(frame, cumulative=False, **years).paid[0, 0].tolist() == [70, 80]


def test_an_underwriting_year_is_whole_from_its_start():
    settings = {"origin_basis": "underwriting"}
    triangles = read(
        [2021 + o for o in ORIGINS], PAID, settings, development=[6 + 12 * a for a in AGES]
    )
    assert total("chain_ladder", triangles).reserve == pytest.approx(30 + 240)
