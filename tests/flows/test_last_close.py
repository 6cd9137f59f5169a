"""Priors from the last close, over real closes."""

import pandas as pd
import pytest

from tests.workspaces import steady_claims


def test_they_follow_exchange_rates_and_leave_out_an_adjustment(book):
    premiums = pd.DataFrame({"branch": "motor", "origin": range(2018, 2027), "premium": 6000})
    book.feed("transactions", steady_claims().assign(currency="USD"))
    book.feed("premiums", premiums.assign(currency="USD"))
    book.feed("rates", "currency,date,rate\nUSD,2025-09-30,1\nUSD,2025-12-31,0.5\n")
    book.set(close={"currency": "EUR", "methods": ["selected"], "development_grain": "quarter"})
    chosen = {"select": "bornhuetter_ferguson", "adjustment": 1000, "reason": "A margin"}
    first = book.set(defaults=chosen | {"prior_loss_ratio": 0.8}).close("2025-09-30")
    assert first.reserve("selected") == pytest.approx(4200 + 1000)

    second = book.set(defaults={"prior_loss_ratio": "last_close"}).close()
    assert second.reserve("selected") == pytest.approx(4200 / 2 + 1000)
    moved = second["movement"].sum(numeric_only=True)
    assert moved.exchange == pytest.approx(-4200 / 2)
    assert moved.paid == pytest.approx(1200 / 2)
    assert moved.expected_paid < 1.5 * moved.paid
    assert book.run("reproduce", second.id).status == 0
