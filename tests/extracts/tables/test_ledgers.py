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


def amounts(*rows, **columns):
    header = "Firm,Claim,Class,Loss Date,Booking Date,Paid,Fees,Salvage\n"
    text = header + "".join(f"N,A,motor,2025-01-15,2025-03-14,{row}\n" for row in rows)
    return text, {"columns": {"paid": ["Paid", "Fees", "-Salvage"], **columns}}


def test_several_columns_are_summed_and_a_fault_names_its_own():
    text, settings = amounts("600,120.5,60", ",20,", "1,x,1", ",,", "1,1e15,")
    found = read(text + "Total,,,,,602,,61\n", "transactions", **settings)
    assert [row["paid"] for row in found.rows] == [660.5, 20]
    assert [row[:2] for row in found.rejected] == [(4, "Fees"), (5, "Paid"), (6, "Fees")]
    assert "limit of 10^14" in found.rejected[2][3]


def test_a_lone_column_may_have_its_sign_turned():
    text, settings = amounts("-600,0,0", paid="-Paid")
    assert read(text, "transactions", **settings).rows[0]["paid"] == 600


@pytest.mark.parametrize(
    ("kind", "keys", "row", "name"),
    [
        (
            "snapshots",
            "claim_id,accident_date,valuation_date,paid",
            "A,2024,2024,1",
            "case_reserve",
        ),
        ("triangles", "origin,valuation", "2024,2024", "incurred"),
        ("premiums", "origin", "2024", "premium"),
        ("policies", "start_date,end_date", "2024,2024", "premium"),
    ],
)
def test_every_kind_sums_amounts_and_joins_branches(kind, keys, row, name):
    columns = {name: ["a", "-b"], "branch": ["firm", "line"]}
    text = f"firm,line,{keys},a,b\nN,motor,{row},7,2\n,motor,{row},7,2\n"
    found = read(text, kind, columns=columns)
    assert [(each["branch"], each[name]) for each in found.rows] == [("N motor", 5)]
    assert [each[:2] for each in found.rejected] == [(3, "firm")]


def test_a_claim_with_no_real_closing_date_is_open():
    days = [
        "2025-04-01 10:00:00.1900",
        "",
        "9999-12-31",
        "0000-00-00",
        "01/01/1900",
        "open",
        "2025-04-31",
    ]
    found = read(ledger(*(f"P,1,{day}" for day in days), amount="Paid,Date closed"), "transactions")
    assert [str(row["closed_date"]) for row in found.rows] == ["2025-04-01", *["None"] * 5]
    assert [row[:2] for row in found.rejected] == [(8, "Date closed")]


def test_rates_are_read_in_full_and_are_above_zero():
    rows = [
        "eur,2025-12,1",
        "GBP,2025-12-31,1.145",
        "IRR,2025-12-31,0.00002023456789",
        "X,2025-12,0",
    ]
    found = read("\n".join(["Ccy,Date,FX rate", *rows]), "rates")
    assert [(row["currency"], str(row["date"]), float(row["rate"])) for row in found.rows] == [
        ("EUR", "2025-12-31", 1),
        ("GBP", "2025-12-31", 1.145),
        ("IRR", "2025-12-31", 0.00002023456789),
    ]
    assert [row[:2] for row in found.rejected] == [(5, "FX rate")]


def test_an_id_that_a_spreadsheet_has_rounded_is_rejected():
    text = (
        "claim_id,branch,accident_date,transaction_date,paid\n2.023E+11,a,2025-01-15,2025-02-15,1\n"
    )
    assert "rounded" in str(read(text, "transactions").rejected)
