"""One column of amounts, and one that says what each is."""

import pytest

from extracts.errors import FeedError
from tests.reading import read

TYPES = {"reserve": "case_change", "Payment": "paid", "Salvage": "recovery", "Fee": "neither"}


def ledger(*rows, amount="Amount"):
    header = f"Claim,Class,Loss Date,Booking Date,Type,{amount}\n"
    return header + "".join(f"A,motor,2025-01-15,2025-03-14,{row}\n" for row in rows)


def test_each_amount_goes_where_its_type_says():
    text = ledger("Reserve,900", "Payment,400", "Reserve,-400", "Salvage,50", "Fee,7", "Other,1")
    found = read(text + "Total,,,,,958\n", "transactions", movement_types=TYPES)
    amounts = [(row["paid"], row["case_change"]) for row in found.rows]
    assert amounts == [(0, 900), (400, 0), (0, -400), (-50, 0), (0, 0)]
    assert [row[:3] for row in found.rejected] == [(7, "Type", "Other")]


@pytest.mark.parametrize("row", ["Reserve increase,900", "O/S,900", "R,-5", "Recovery,50"])
def test_what_is_plainly_no_payment_is_never_counted_as_one(row):
    with pytest.raises(FeedError, match=r'line 3, column "Type".*Set movement_types'):
        read(ledger("Payment,400", row), "transactions")


@pytest.mark.parametrize("row", ["Recovery,-50", "Reserve,0", "Final payment,50"])
def test_types_beside_a_column_of_payments_need_no_setting(row):
    found = read(ledger("Payment,400", row, amount="Paid"), "transactions")
    assert (len(found.rows), found.rejected, found.notes) == (2, [], [])


def test_unknown_types_beside_a_bare_amount_get_a_warning():
    (note,) = read(ledger("10,400", "20,900"), "transactions").notes
    assert "2 types, and all count as payments" in note


def test_types_need_their_column_and_do_not_overrule_a_column_of_reserves():
    with pytest.raises(FeedError, match="no column for movement_type"):
        read(ledger("Payment,4").replace("Type", "Code"), "transactions", movement_types=TYPES)
    with pytest.raises(FeedError, match="Keep one"):
        read(ledger("Payment,4,1", amount="Paid,case_change"), "transactions", movement_types=TYPES)
