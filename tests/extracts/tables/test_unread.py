"""An unread column is judged by what is in it. All books here are synthetic."""

import random

import pytest

from tests.reading import read

HEADER = "claim_id,branch,accident_date,transaction_date,Amount"


def ledger(header, *rows, claims=4):
    """Each claim has all the rows: an amount, and then the cells of the further columns."""
    lines = [
        f"C{claim},motor,2025-01-15,2025-03-14,{row}" for claim in range(claims) for row in rows
    ]
    return "\n".join([f"{HEADER},{header}", *lines, ""])


def load_warnings(text, kind="transactions", **settings):
    return read(text, kind, **settings).load_warnings


@pytest.mark.parametrize(
    ("header", "values"),
    [
        ("Orig Ccy", "EUR USD"),
        ("x", "eur chf n/a"),
        (",z", "€ $"),
        ("Feld 7", "978 840"),
        ("Währung", "1 2"),
        ("نوع", "دولار يورو"),
    ],
)
def test_several_currencies_block_under_any_header(header, values):
    text = ledger(header, *(f"100,{value}" for value in values.split()))
    name = header.replace(",z", "column 6")
    assert f'currency = "{name}"' in load_warnings(text)["unread_codes"]
    for settled in ({"columns": {"currency": name}}, {"columns": {"currency": ""}}):
        assert load_warnings(text, **settled) == {}
    assert load_warnings(text, unread=[name]) == {}


def test_one_row_in_another_currency_is_found_far_down_a_file():
    text = ledger("x", "1,EUR", claims=21_000) + "Z,motor,2025-01-15,2025-03-14,1,USD\n"
    assert "EUR and USD" in load_warnings(text)["unread_codes"]


def test_a_constant_does_not_hide_a_column_that_contradicts_it():
    assert "unread_codes" in load_warnings(ledger("ccy", "1,USD"), constants={"currency": "EUR"})
    assert load_warnings(ledger("ccy", "1,EUR"), constants={"currency": "EUR"}) == {}


@pytest.mark.parametrize(
    ("header", "rows"),
    [
        ("Trans Cd", ["600,Payment", "400,Reserve change"]),
        ("Art", ["600,Zahlung", "50,Regress"]),
        ("x", ["600,Règlement", "400,Provision"]),
        ("x", ["600,Выплата", "400,Резерв"]),
        ("x", ["600,支付", "400,未决赔款"]),
        ("x", ["600,P", "400,R"]),
        ("x", ["600,D", "400,C"]),
        ("x", ["400,Reserve"]),
        ("x", ["1000,7", "600,3", "-600,7"]),
        ("Buchungsart", ["600,10", "50,20"]),
        ("Type", ["600,Zahlung", "400,Rückstellung"]),
    ],
)
def test_movement_types_block_in_any_language_or_code(header, rows):
    text = ledger(header, *rows)
    found = read(text, "transactions")
    assert f'movement_type = "{header}"' in found.load_warnings["unread_codes"] and not found.notes
    types = {row.split(",")[1]: "neither" for row in rows}
    assert load_warnings(text, columns={"movement_type": header}, movement_types=types) == {}
    assert load_warnings(text, unread=[header]) == {}


def test_ordinary_columns_raise_no_doubt():
    dice = random.Random(1)
    choices = {
        "Status": ["Open", "Closed", "Reserved", "In recovery", "Paid"],
        "St": ["O", "C", "R"],
        "Use": ["P", "R"],
        "Handler": ["BOB", "ANN", "Recovery team", "TOM"],
        "Payee": ["Ace Recovery Ltd", *(f"Garage {n}" for n in range(20))],
        "Head": ["Indemnity", "Legal fees"],
        "Country": ["DEU", "CHE", "USA"],
        "Postcode": ["1067", "80331"],
        "x1": ["01067", "80331", "20095"],
        "x2": range(10**7, 10**8),
        "Police": range(1, 10**6),
        "x3": range(18, 90),
        "x4": [f"{dice.uniform(40, 60):.6f}" for _ in range(50)],
        "x5": [20250101, 20250317],
        "x6": ["0.85", "1.1"],
        "Payment no": range(1, 5000),
        "Recovery": [0, 1],
        "N° mouvement": range(1, 90),
        "Occurrence": [1, 2],
        "x7": ["Recovery", "No recovery"],
        "x8": ["Reversing", "Total loss"],
        "Ccy of policy": ["EUR"],
    }
    lines = [f"{HEADER},{','.join(choices)}"]
    for claim in range(100):
        cells = ",".join(str(dice.choice(each)) for each in choices.values())
        amounts = [dice.choice([900, 400, 70, -80]) for _ in range(3)]
        lines += [f"C{claim},motor,2025-01-15,2025-03-14,{amount},{cells}" for amount in amounts]
    assert set(load_warnings("\n".join(lines))) == {"one_currency"}


def test_types_beside_amounts_that_are_all_payments_raise_no_doubt():
    assert load_warnings(ledger("x", "600,Payment", "-300,Salvage", "0,Reserve")) == {}


def test_unread_money_is_named_with_its_totals():
    text = ledger("Honoraires,Recours,x", '600,"1.200,50",60,75', '300,"0,25",,1250')
    detail = load_warnings(text + "Total,,,,3600,4803,240,5300\n")["unread_money"]
    assert (
        '"Honoraires" (total 4,803.00) and "Recours" (total 240.00) and "x" (total 5,300' in detail
    )
    assert 'paid = ["Amount", "Honoraires", "-Recours"]' in detail
    assert (
        load_warnings(text, columns={"paid": ["Amount", "Honoraires", "-Recours"]}, unread=["X"])
        == {}
    )


@pytest.mark.parametrize(
    ("amount", "meaning", "remedy"),
    [(-50, "recovery", '"Salvage" = "paid"'), (50, "paid", '"Salvage" = "recovery"')],
)
def test_recoveries_that_would_raise_paid_block(amount, meaning, remedy):
    types = {"Payment": "paid", "Salvage": meaning}
    text = ledger("Type", "600,Payment", f"{amount},salvage")
    assert remedy in load_warnings(text, movement_types=types)["recovery_signs"]
    undone = ledger("Type", "600,Payment", f"{-amount},Salvage", f"{amount // 2},Salvage")
    assert load_warnings(undone, movement_types=types) == {}


@pytest.mark.parametrize(("amount", "given", "right"), [(-5, "-", ""), (5, "", "-")])
def test_a_column_of_recoveries_must_lower_paid(amount, given, right):
    text = ledger("Recoveries", f"600,{amount}")
    found = load_warnings(text, columns={"paid": ["Amount", f"{given}Recoveries"]})
    assert f'"{right}Recoveries" under columns.paid' in found["recovery_signs"]
    assert load_warnings(text, columns={"paid": ["Amount", f"{right}Recoveries"]}) == {}


def test_the_column_that_tells_a_triangles_rows_apart_is_named():
    text = "Firm,line,origin,development,paid\n" + "".join(
        f"{firm},motor,{cell},{size}\n"
        for firm, size in (("N", 9), ("S", 2))
        for cell in ("2024,12", "2024,24", "2025,12")
    )
    assert 'branch = ["Firm", "line"]' in load_warnings(text, "triangles")["unread_codes"]
    found = read(text, "triangles", columns={"branch": ["Firm", "line"]}, branches={"N motor": "n"})
    assert {row["branch"] for row in found.rows} == {"n", "S motor"}
    assert found.load_warnings == {
        "unmapped_branch": 'branches does not list "S motor", kept as written'
    }


@pytest.mark.parametrize(
    ("header", "rows", "check", "said"),
    [
        ("Trans Cd", ["70,Payment", "-70,Reserve change"], "unread_codes", '"Reserve change" = "case_change"'),
        ("Orig Ccy", ["70,EUR", "30,USD"], "unread_codes", "EUR and USD"),
        ("Legal fees,Recoveries", ["70,25.0,8.0", "30,15.0,2.0"], "unread_money", '(total 2,000.00) and "Recoveries" (total 500.00)'),
    ],
)  # fmt: skip
def test_a_warning_quotes_what_the_unread_column_holds(header, rows, check, said):
    assert said in load_warnings(ledger(header, *rows, claims=50))[check]


@pytest.mark.parametrize(
    ("header", "rows"),
    [
        *(
            ("Kind", ["600,Payment", f"50,{other}"])
            for other in ("Expense recovery", "Recovery of costs", "Void")
        ),
        ("Kind", ["600,Auszahlung", "50,Einzahlung"]),
        ("Kind", ["600,OUT", "50,IN"]),
        ("Kind", ["600,PAY", "400,OSL"]),
        ("Res flag", ["1000,Y", "600,N", "-600,Y"]),
        ("x", ["600,EUR", "50,zł"]),
        ("Cur", ["600,1", "50,2"]),
    ],
)
def test_less_usual_types_and_currencies_block(header, rows):
    assert "unread_codes" in load_warnings(ledger(header, *rows))


@pytest.mark.parametrize(
    ("header", "values"),
    [
        ("Curr status", ["O", "C"]),
        ("Valutazione", ["A", "B"]),
        ("Loss type", ["Total loss", "Preservation"]),
        ("Description", ["Repair payment", "Payment per estimate"]),
        ("Cost type", ["Repair costs", "Vehicle recovery"]),
        ("Paid in year", ["2021", "2025"]),
        ("Payment period", ["202501", "202503"]),
        ("Cheque", ["100000", "100003"]),
        ("Liability %", ["100", "33.33"]),
    ],
)
def test_lookalikes_raise_no_doubt(header, values):
    found = read(ledger(header, *(f"100,{value}" for value in values)), "transactions")
    assert not found.load_warnings and not found.notes


@pytest.mark.parametrize(
    ("header", "amount"), [("Our share", "1250.50"), ("Claim handling", "250")]
)
def test_money_is_named_under_a_header_that_could_be_something_else(header, amount):
    assert header in load_warnings(ledger(header, f"100,{amount}", "100,30"))["unread_money"]
