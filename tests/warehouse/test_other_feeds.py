"""Price indices, booked ultimates and event codes, from a file to a close's views."""

import pytest

from tests.reading import read
from tests.warehouses import findings, loaded
from tests.workspaces import steady_claims

CLAIMS = steady_claims("2024-01")
LEDGER = "claim_id,branch,accident_date,transaction_date,paid,{}\n"


def test_an_index_keeps_the_period_that_each_level_stands_for(files):
    series = {
        "years": "2024 2025 2026",
        "quarters": "2025Q3 2025Q4",
        "months": "2025-11 2025-12",
        "year_ends": "2024-12-31 2025-12-31",
        "quarter_starts": "2025-07-01 2025-10-01",
    }
    rows = [f"{name},{day},100\n" for name, days in series.items() for day in days.split()]
    files.feed("transactions", CLAIMS).feed("indices", "Series,Period,Level\n" + "".join(rows))
    with loaded(files) as (_, connection, _):
        query = "SELECT name, month_name(max(first_month)), min(months) FROM indices GROUP BY name"
        found = {name: tuple(rest) for name, *rest in connection.execute(query).fetchall()}
    assert found == {
        "years": ("2025-01", 12),
        "quarters": ("2025-10", 3),
        "months": ("2025-12", 1),
        "year_ends": ("2025-01", 12),
        "quarter_starts": ("2025-10", 3),
    }


def test_an_index_that_is_spelt_two_ways_is_not_taken_for_two(files):
    files.feed("indices", "name,date,value\ncpi,2024,100\nCPI,2025,104\n").feed(
        "transactions", CLAIMS
    )
    with loaded(files) as (_, connection, scope):
        found = findings(connection, scope, "conflicting_levels")
    assert found == {"conflicting_levels": '"CPI" and "cpi" look like one index'}


@pytest.mark.parametrize(("total", "rejected"), [(30, 0), (40, 1)])
def test_each_valuations_total_is_checked_and_left_out(total, rejected):
    rows = "a,2023,2023,9\na,Total,2023,9\na,2023,2024,10\na,2024,2024,20\n"
    found = read(f"branch,origin,valuation,ultimate\n{rows}a,Total,2024,{total}\n", "booked")
    assert (len(found.rows), len(found.rejected)) == (3, rejected)


def test_a_level_must_be_above_zero():
    found = read("year,cpi\n2024,100\n2025,-0.4\n", "indices")
    assert [row[:3] for row in found.rejected] == [(3, "cpi", "-0.4")]


def test_what_was_booked_is_converted_at_the_rates_of_its_own_date(files):
    files.set(close={"currency": "EUR"}).feed("transactions", CLAIMS)
    files.feed("rates", "currency,date,rate\nUSD,2024-12-31,0.5\nUSD,2025-12-31,0.8\n")
    files.feed("booked", "Class,AY,As at,Booked ultimate,Ccy\nmotor,2024,2024,100,USD\n")
    with loaded(files) as (_, connection, _):
        query = "SELECT valuation_date::VARCHAR, ultimate FROM booked"
        assert connection.execute(query).fetchall() == [("2024-12-31", 50)]


def test_a_claims_newest_event_code_stands(files):
    rows = "A,fire,2025-01-05,2025-02-01,1,\nA,fire,2025-01-05,2025-03-01,1,S1\n"
    rows += "A,fire,2025-01-05,2025-04-01,1,NULL\nB,fire,2025-01-05,2025-04-01,1,\n"
    with loaded(files.feed("transactions", LEDGER.format("Cat code") + rows)) as (_, connection, _):
        assert connection.execute("FROM claim_events").fetchall() == [("fire", "A", "S1")]


@pytest.mark.parametrize(
    ("headers", "cells"), [("event", "1.2E+11"), ("Event code,Cat code", "a,b"), ("Event date", "")]
)
def test_a_column_that_nobody_asked_to_be_an_event_refuses_nothing(headers, cells):
    found = read(
        LEDGER.format(headers) + f"A,fire,2025-01-05,2025-02-01,1,{cells}\n", "transactions"
    )
    assert (len(found.rows), found.rejected) == (1, [])
    assert bool(found.notes) == ("," in headers)


def test_an_event_column_of_movement_types_is_still_asked_about():
    rows = "A,fire,2025-01-05,2025-02-01,9,Payment\nA,fire,2025-01-05,2025-03-01,4,Recovery\n"
    assert "unread_codes" in read(LEDGER.format("event") + rows, "transactions").load_warnings
