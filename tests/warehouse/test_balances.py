"""Ledgers and snapshots whose amounts are balances. All figures are worked by hand or by pandas."""

import shutil
from datetime import date
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from expectations.catalogue import built_in
from extracts.errors import FeedError
from reserving import estimate
from tests import false_alarms
from tests.warehouses import findings, load, loaded, triangles_of, verdict_of
from tests.workspaces import Book, runoff, steady_claims
from warehouse.connection import open_warehouse
from warehouse.reconciliation import reconcile, unreconciled
from warehouse.triangles import build_triangles

KEYS = "claim_id,branch,accident_date,transaction_date"
RUNNING = {"balances": ["paid"]}


def rows(header, *lines):
    """Each line is a month and day of 2025, and then claim A's cells."""
    return "\n".join([f"{KEYS},{header}", *(f"A,motor,2025-01-05,2025-{each}" for each in lines)])


def standing(book, *checks, as_of=date(2025, 12, 31)):
    """What is paid and reserved in all, and the checks that find something."""
    with loaded(book, as_of) as (_, connection, scope):
        (totals,) = connection.execute("SELECT sum(paid), sum(case_change) FROM monthly").fetchall()
        has_balances = connection.execute("FROM balance_loads").fetchall()
        checks += ("unclear_balances",) if has_balances else ()
        return (*totals, *findings(connection, scope, *checks))


# Three claims a year cost 200, 400 and 600. Each pays 40 % and 20 % in its first year, and then 30 %
# and 10 % a year. So 2024 has a tenth of its 1,200 still to pay, and 2025 four tenths.
TO_PAY = 120 + 480


def kept_as(layout):
    steps = [(0, "08-03", 4, 4), (0, "12-09", 2, 6), (1, "12-09", 3, 9), (2, "12-09", 1, 10)]
    ledger = pd.DataFrame(
        {
            "claim_id": f"{year}/{size}",
            "branch": "marine",
            "accident_date": f"{year}-0{size}-07",
            "day": f"{year + lag}-{day}",
            "step": 20 * size * tenths,
            "so_far": 20 * size * reached,
            "left": 20 * size * (10 - reached),
            "cost": 200 * size,
            "closed": f"{year + lag}-{day}" if reached == 10 else "",
        }
        for year in (2023, 2024, 2025)
        for size in (1, 2, 3)
        for lag, day, tenths, reached in steps
        if year + lag <= 2025
    )
    headers = {
        "running-paid": {"day": "transaction_date", "step": "payment", "so_far": "paid"},
        "running-amount": {"day": "transaction_date", "so_far": "amount"},
        "reserve-balance": {"day": "payment_date", "step": "paid_amount", "left": "case_reserve"},
        "reserve-is-incurred": {"day": "valuation_date", "so_far": "paid", "cost": "reserve", "closed": "closed_date"},
    }[layout]  # fmt: skip
    if "closed" in headers:
        ledger = ledger[ledger.day.str.endswith("12-09")]
        ledger = ledger.assign(day=ledger.day.str.replace("12-09", "12-31"))
    return ledger[["claim_id", "branch", "accident_date", *headers]].rename(columns=headers)


@pytest.mark.parametrize(
    ("name", "setting", "basis", "outcome"),
    [
        ("running-paid", None, None, "running_totals"),
        ("running-paid", "columns.paid=payment", "paid", TO_PAY),
        ("running-amount", None, None, "running_totals"),
        ("running-amount", 'balances=["paid"]', "paid", TO_PAY),
        ("reserve-is-incurred", None, None, "reserve_is_incurred"),
        ("reserve-is-incurred", "columns.incurred=reserve", "incurred", TO_PAY),
        ("reserve-balance", None, "incurred", TO_PAY),
        ("reserve-balance", "columns.case_change=case_reserve", None, "change_is_balance"),
    ],
)
def test_ledgers_as_people_keep_them(tmp_path, name, setting, basis, outcome):
    runoff("init", tmp_path)
    book = Book(tmp_path)
    file = book.write(f"{name}.csv", kept_as(name))
    assert book.run("add-feed", file, *(["--set", setting] if setting else [])).status == 0
    with loaded(book) as (config, connection, scope):
        found = findings(connection, scope, *false_alarms.CHECKS)
        triangles = build_triangles(connection, scope, config.estimation)
    assert list(found) == ([] if basis else [outcome])
    if basis:
        reserve = estimate("chain_ladder", triangles, basis=basis).summary.reserve.item()
        assert reserve == pytest.approx(outcome)


def test_balances_and_movements_agree_in_layers_and_currencies_at_any_date(files, tmp_path):
    ledger = false_alarms.demo().query("branch == 'liability' and accident_date >= '2023'")
    currency = np.where(ledger.claim_id.str[-1] < "4", "USD", "EUR")
    sound, _ = false_alarms.forms(ledger)
    built = []
    for name in ("movements", "all balances"):
        frame, settings = sound[name]
        book = Book(tmp_path / name).set(close={"currency": "EUR"}, defaults={"retention": 20_000})
        book.feed("transactions", **settings).feed(
            "rates", "currency,date,rate\nUSD,2024-06-30,0.8"
        )
        # Files that arrive newest first, and are cut partway through days.
        frame = frame.assign(currency=currency)
        for start in range(0, len(frame), 1500)[::-1]:
            book.write(f"transactions/{start}.csv", frame[start : start + 1500])
        with loaded(book, date(2024, 6, 30)) as (config, connection, scope):
            triangles = build_triangles(connection, scope, config.estimation)
            assert unreconciled(reconcile(connection, triangles)).empty
            assert name == "movements" or not findings(connection, scope, "unclear_balances")
        built.append(triangles.to_frame())
    known = (ledger.paid * np.where(currency == "USD", 0.8, 1))[ledger.transaction_date < "2024-07"]
    latest = built[0].query("branch == 'liability'").groupby("origin").paid.last()
    assert latest.sum() == pytest.approx(known.sum())
    pd.testing.assert_frame_equal(*built, rtol=1e-9)


DAYS = ["02-01,100,900", "03-01,200,800", "04-01,300,700", "05-01,450,500", "05-01,400,650"]


@pytest.mark.parametrize(
    ("order", "ids", "expected"),
    [
        ([0, 1, 2, 3, 4], None, (400, 650)),
        ([4, 3, 2, 1, 0], None, (400, 650)),
        ([1, 4, 0, 3, 2], "T8 T9 T10 T11 T12", (400, 650)),
        ([0, 1, 2, 3, 4], "7 3 9 5 1", (400, 650)),
        ([1, 4, 0, 3, 2], "7 3 9 5 1", None),
        ([1, 4, 0, 3, 2], None, None),
    ],
)
def test_a_days_last_balance_is_known_by_ids_or_the_files_order_or_else_blocks(
    files, order, ids, expected
):
    lines = [f"{DAYS[at]},{ids.split()[at] if ids else ''}" for at in order]
    found = standing(files.feed("transactions", rows("paid,reserve,txn id", *lines), **RUNNING))
    assert found == expected if expected else found[2:] == ("unclear_balances",)


def test_files_that_share_a_claims_day_follow_one_another_only_if_they_meet_at_their_ends(files):
    files.feed("transactions", rows("paid", "03-01,300", "04-01,400"), **RUNNING)
    files.write("transactions/b.csv", rows("paid", "02-01,100", "03-01,200"))
    assert standing(files, as_of=date(2025, 3, 31)) == (300, None)
    files.write("transactions/b.csv", rows("paid", "02-01,100", "03-01,200", "05-01,500"))
    assert standing(files)[2:] == ("unclear_balances",)


@pytest.mark.parametrize(
    ("header", "lines", "expected"),
    [
        ("paid,case_reserve", ["02-01,100,900", "03-01,,700"], (100, 700)),
        ("paid,case_reserve", ["02-01,100,900", "03-01,300,"], (300, 0, "blank_balances")),
        ("paid,os", ["01-09,0,0", "02-01,100,900", "03-01,300,"], (300, 900, "blank_balances")),
        (
            "paid,os,closed_date",
            ["01-09,0,0,", "02-01,100,900,", "03-01,300,,2025-03-01"],
            (300, 0),
        ),
        ("paid,incurred", ["02-01,100,1000", "03-01,300,"], (300, 700)),
        ("paid,type", ["02-01,100,Payment", "03-01,100,Reserve", "04-01,60,Recovery"], (60, None)),
    ],
)
def test_blanks_and_types_among_balances(files, header, lines, expected):
    files.feed("transactions", rows(header, *lines), **RUNNING)
    assert standing(files, "blank_balances", "unread_codes") == expected


def test_a_feeds_files_may_go_from_changes_to_balances_and_back(files):
    files.feed("transactions", rows("paid,case_change", "02-01,10,900"), **RUNNING)
    files.write("transactions/b.csv", rows("paid,case_reserve", "03-01,20,700"))
    files.write("transactions/c.csv", rows("paid,case_change", "04-01,30,-50"))
    assert standing(files) == (30, 650)


def test_a_claim_that_moves_keeps_its_balance_once_it_is_said_to_be_one_claim(files):
    files.feed("transactions", rows("paid", "02-01,100"), **RUNNING)
    files.write("transactions/b.csv", rows("paid", "03-01,250").replace("motor", "fire"))
    assert standing(files)[2:] == ("unclear_balances",)
    files.settings["feeds"][0]["reclassify"] = True
    assert standing(files.save()) == (250, None)


def test_a_claim_with_balances_in_two_currencies_is_not_guessed_at(files):
    ledger = rows("paid,currency", "02-01,100,EUR", "03-01,300,USD")
    files.set(close={"currency": "EUR"}).feed("transactions", ledger, **RUNNING)
    files.feed("rates", "currency,date,rate\nUSD,2025-12-31,0.5")
    assert standing(files) == (250, None, "unclear_balances")
    files.settings["feeds"][0]["rates"] = {"EUR": 1, "USD": 0.5}
    with pytest.raises(FeedError, match="line 3: the claim has balances in more than one currency"):
        load(files.save())


def test_rows_sent_twice_are_seen_though_their_balances_move_nothing(files):
    ledger = rows("paid,os", "02-01,100,900", "03-01,200,700", "04-01,300,400")
    files.feed("transactions", ledger, columns={"case_reserve": "os"})
    files.write("transactions/b.csv", ledger + "\nA,motor,2025-01-05,2025-05-01,400,0")
    assert "overlapping_files" in standing(files, "overlapping_files")


def test_balances_that_continue_a_triangle_need_their_opening_amounts(files):
    ledger = f"{KEYS},paid\nA,motor,2024-03-01,2025-01-20,700\n"
    files.feed(
        "transactions", ledger, continues="triangles", opening_date=date(2024, 12, 31), **RUNNING
    )
    files.feed("triangles", "branch,origin,development,paid\nmotor,2024,12,500")
    assert "history_gap" in standing(files, "history_gap")
    files.write("transactions/a.csv", ledger + "A,motor,2024-03-01,2024-12-31,500")
    assert standing(files, "history_gap", "unequal_balances")[2:] == ()
    assert triangles_of(files).paid[0, 0].tolist() == [500, 700]


def test_a_control_total_is_of_the_column_or_of_what_the_claims_stand_at(files):
    right = {"paid": 400, "case_reserve": 650, "a.csv": {"paid": 1450, "case_reserve": 3550}}
    totals = right | {"incurred": 1051}
    files.feed("transactions", rows("paid,os", *DAYS), control_totals=totals, **RUNNING)
    files.set(checks={name: "off" for name in built_in() if name != "control_totals"})
    (detail,) = verdict_of(files).offending_rows().detail
    assert detail.startswith("incurred should come to 1,051.00")


@pytest.mark.parametrize(
    ("kind", "header", "reserve"),
    [
        ("transactions", "paid,Reserve,Total incurred", None),
        ("transactions", "paid,case_change,Reserve", 7),
        ("snapshots", "paid,Total incurred,Outstanding2", None),
        ("snapshots", "paid,case_reserve,incurred", 7),
    ],
)
def test_a_spare_column_of_balances_is_not_read_unasked(files, kind, header, reserve):
    text = rows(header, "12-31,100,7,to follow")
    text = text.replace("transaction_date", "valuation_date") if kind == "snapshots" else text
    with loaded(files.feed(kind, text)) as (_, connection, scope):
        assert connection.execute("SELECT paid, case_change FROM monthly").fetchall() == [
            (100, reserve)
        ]
        hints = findings(connection, scope, "unread_column").get("unread_column", "")
    assert ("set columns" in hints) == (reserve is None)


def test_a_balance_is_read_by_its_own_name_unless_the_feed_was_loaded_without_it(files):
    files.feed("transactions", rows("paid,case_reserve", "12-31,100,7"), name="new")
    files.feed("transactions", rows("paid", "12-30,50"), name="old")
    load(files)
    files.write("old/b.csv", rows("paid,case_reserve", "12-31,100,7"))
    with loaded(files) as (_, connection, _):
        query = "SELECT feed, sum(paid), sum(case_change) FROM monthly GROUP BY ALL ORDER BY ALL"
        assert connection.execute(query).fetchall() == [("new", 100, 7), ("old", 150, None)]


def test_a_sheet_that_sums_up_reserves_is_not_taken_for_a_second_ledger(files):
    files.feed("transactions")
    with pd.ExcelWriter(files.write("transactions/a.xlsx", "")) as workbook:
        instalments(1, claims=1).to_excel(workbook, sheet_name="Ledger", index=False)
        summary = pd.DataFrame({"Paid": [100], "Reserve": [5], "Incurred": [105]})
        summary.to_excel(workbook, sheet_name="Summary", index=False)
    assert standing(files) == (100, None)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        (
            {"columns": {"case_reserve": "os", "incurred": "os"}},
            "as case_reserve and .* as incurred",
        ),
        ({"movement_types": {"P": "paid"}, **RUNNING}, "running total, and movement_types"),
    ],
)
def test_settings_that_contradict_each_other_are_refused(files, settings, message):
    with pytest.raises(FeedError, match=f"{message}.*Keep one"):
        load(files.feed("transactions", rows("paid,os,type", "02-01,1,2,P"), **settings))


def instalments(*shares, claims=40):
    ledger = pd.DataFrame(
        (f"C{n}", "motor", "2024-01-05", f"2025-{month:02}-10", round((100 + n) * share, 2))
        for n in range(claims)
        for month, share in enumerate(shares, 1)
    )
    return ledger.set_axis([*KEYS.split(","), "paid"], axis=1)


@pytest.mark.parametrize(
    ("ledger", "blocks"),
    [
        (instalments(1, 3, 6), False),
        (instalments(1, 1, 1, 1), False),
        (instalments(1, 1.05, 1.1, 1.16), False),
        (instalments(1, 2, 3).eval("case_change = -paid"), False),
        (pd.concat([instalments(1, 2, 3, claims=80)[120:], instalments(3, 1, 2)]), False),
        (instalments(1, 2, 3), True),
        (instalments(1, 1.05), True),
        (instalments(1, 0, 1.8, 1.8, 2.5), True),
        (instalments(1, 3, claims=1).rename(columns={"paid": "Paid to date"}), True),
    ],
)
def test_rising_instalments_are_told_from_running_totals(files, ledger, blocks):
    files.feed("transactions", ledger, columns={"paid": ledger.columns[4]})
    assert ("running_totals" in standing(files, "running_totals")) == blocks


def test_the_demo_passes_as_it_is_and_blocks_when_misread(tmp_path):
    ledger = false_alarms.demo().query("branch == 'motor_east' and accident_date >= '2024-07'")
    sound, misread = false_alarms.forms(ledger)
    for name, form in (sound | misread).items():
        (found,) = false_alarms.blocked(tmp_path / name, *form)
        assert bool(found) == (name in misread), name


def test_a_close_on_balances_has_its_movement_and_reproduces(book):
    ledger = steady_claims("2021-01")
    to_date = ledger.groupby("claim_id").paid.cumsum()
    book.feed("transactions", ledger.assign(paid=to_date, incurred=400), **RUNNING)
    book.close(date(2024, 12, 31))
    closed = book.close()
    # Six claims have 300 to come, six have 200 and twelve have 100.
    assert closed.reserve() == closed.reserve(basis="incurred") == pytest.approx(4200)
    assert closed["movement"].restatement.abs().sum() == 0
    proof = closed["reconciliation"].set_index("measure").loaded
    assert (proof["paid"], proof["paid, as loaded"]) == (ledger.paid.sum(), to_date.sum())
    (book.root / "transactions/a.csv").unlink()
    assert "byte for byte" in book.run("reproduce", closed.id).out


@pytest.mark.parametrize("release", ["1247184", "f23f16b"])
def test_a_released_warehouse_gains_the_columns_and_keeps_its_rows(tmp_path, release):
    shutil.unpack_archive(
        Path(__file__).parents[1] / "releases" / release / "workspace.zip", tmp_path
    )
    before = Book(tmp_path).query("SELECT count(*), sum(paid), 0 FROM transactions")
    with open_warehouse(tmp_path / "warehouse.duckdb") as connection:
        after = "SELECT count(*), sum(paid), count(case_reserve + incurred) FROM transactions"
        assert connection.execute(after).fetchall() == before
        assert connection.view("snapshots").columns[-2:] == ["incurred", "event"]
