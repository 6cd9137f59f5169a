"""Two closes of a merged, reclassified and converted ledger."""

from datetime import date

import pytest

from tests.workspaces import steady_claims

DOLLARS = steady_claims("2021-01").assign(currency="USD")
RATES = "currency,date,rate\nUSD,2024-12-31,0.5\nUSD,2025-12-30,0.75\nUSD,2026-01-02,9\n"
SPANS = ("2021", "2025"), ("2024-12", "2026")
PREMIUMS = "branch,origin,premium,currency\n" + "".join(
    f"motor,{year},8000,USD\n" for year in range(2021, 2026)
)


def test_the_movement_tells_exchange_from_restatement_and_the_closes_reproduce(book):
    first, later = (DOLLARS[DOLLARS.transaction_date.between(*span)] for span in SPANS)
    book.set(close={"currency": "eur"}, checks={"changed_history": "warning"})
    book.feed("transactions", first, mode="merge", reclassify=True)
    opening = book.feed("rates", RATES).feed("premiums", PREMIUMS).close(date(2024, 12, 31))
    assert opening.reserve() == pytest.approx(4200 * 0.5)

    # December 2023's claim turns out to be of the year before. It has its last payment in 2025.
    moved = (later.claim_id == "motor-2023-12") & (later.transaction_date > "2025-12")
    book.write(
        "transactions/a.csv",
        later.assign(accident_date=later.accident_date.mask(moved, "2022-12-15")),
    )
    closed = book.close()
    steps = closed["movement"].sum(numeric_only=True)
    assert abs(steps.restatement) > 1
    assert steps.exchange == pytest.approx((2100 + steps.restatement) * 0.5)
    assert steps.paid == pytest.approx(4800 * 0.75)
    assert set(closed["triangles"].premium) == {6000}
    assert "changed_history" not in closed.failed()
    total = DOLLARS.paid.sum()
    assert dict(closed["reconciliation"][["measure", "loaded"]].to_numpy()) == {
        "paid": total * 0.75,
        "paid, as loaded": total + 400,
        "paid, merged away": -400,
        "paid, converted from USD": -total * 0.25,
    }
    assert book.run("reproduce", opening.id).status == 0
