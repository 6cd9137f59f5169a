"""Each check passes a clean book, and is tripped by the fault that it is for."""

import re
import zipfile
from datetime import date

import pandas as pd
import pytest

from expectations.catalogue import ORDER, built_in
from extracts import load_warnings
from extracts.kinds import MEASURES
from reports.finished import ReportSettings
from reports.publishing import hold
from tests.ledger_databases import loaded_by_an_earlier_release, write_ledger
from tests.manual import ROOT
from tests.warehouses import findings, loaded, triangles_of, verdict_of
from tests.workspaces import Book, steady_claims

CLAIMS = steady_claims("2022-01").assign(case_change=0)
HEADER = ",".join(CLAIMS.columns)
PREMIUMS = "branch,origin,premium\n" + "".join(f"motor,{year},6000\n" for year in range(2022, 2026))
SNAPSHOTS = """claim_id,branch,accident_date,valuation_date,paid,case_reserve
ID-1,fire,2025-02-01,2025-09-30,10,5
ID-1,fire,2025-02-01,2025-12-31,15,0
"""
POLICIES = "branch,start_date,end_date,premium\nfire,2025-01-01,2025-12-31,50\nfire,2025-11-01,2026-10-31,50\n"
CELLS = "branch,origin,development,paid,incurred,premium\nmarine,2024,12,5,8,20\nmarine,2024,24,9,9,20\nmarine,2025,12,6,7,20\n"
RATES = "currency,date,rate\nUSD,2025-12-31,0.5\n"
BOOKED = "branch,origin,valuation_date,ultimate\n" + "".join(
    f"motor,{year},2024-12-31,3600\n" for year in range(2022, 2025)
)
LEVELS = "name,date,value\ncpi,2023,100\ncpi,2024,104\n"
DOLLARS = CLAIMS.assign(currency="USD")
# By the end of 2022, its twelve claims had made 18 payments.
HISTORY = "branch,origin,development,paid,incurred\nmotor,2022,12,1800,1800\n"
LATER = CLAIMS[CLAIMS.transaction_date > "2023"]
BROUGHT_FORWARD = (
    CLAIMS.assign(transaction_date=CLAIMS.transaction_date.clip("2023-01-01"))
    .groupby(list(CLAIMS.columns[:4]), as_index=False)
    .sum()
)
OPENED = {"opening_date": date(2023, 1, 1)}
TO_DATE = CLAIMS.groupby("claim_id").paid.cumsum()
PAYMENTS = CLAIMS.drop(columns="case_change")
RESERVES = PAYMENTS.assign(case_reserve=400 - TO_DATE)
AS_RESERVE = {"columns": {"case_reserve": "case_reserve"}}
ANY_ID = re.compile(rb"motor-20|ID-[XY12]")


def claims(*rows, frame=CLAIMS):
    return frame.to_csv(index=False) + "".join(f"{row}\n" for row in rows)


def transactions(*rows, frame=CLAIMS, **settings):
    return lambda book: book.feed("transactions", claims(*rows, frame=frame), **settings)


def beside_claims(kind, content, **settings):
    return lambda book: transactions()(book).feed(kind, content, **settings)


def second_file(content):
    return lambda book: transactions()(book).write("transactions/b.csv", content)


def only(kind, content):
    return lambda book: book.feed(kind, content)


def merging(content, frame=CLAIMS):
    return lambda book: transactions(frame=frame, mode="merge")(book).write(
        "transactions/b.csv", content
    )


def continuing(*rows, frame=LATER, history=HISTORY, **settings):
    ledger = transactions(*rows, frame=frame, continues="triangles", **settings)
    return lambda book: ledger(book).feed("triangles", history)


def converting(rates=RATES, frame=DOLLARS):
    return lambda book: (
        book.set(close={"currency": "EUR"}).feed("transactions", frame).feed("rates", rates)
    )


def read_then_archived(book):
    triangles_of(transactions(frame=CLAIMS.assign(Fees=1), unread=["Fees"])(book))
    (book.root / "transactions/a.csv").unlink()
    book.settings["feeds"][0] |= {"columns": {"paid": ["paid", "Fees"]}, "unread": []}
    return book.save()


def in_parts(book):
    transactions(frame=CLAIMS[::2], mode="replace")(book).write("transactions/b.csv", CLAIMS[1::2])


def deleted_before_an_upgrade(book):
    write_ledger(loaded_by_an_earlier_release(book, CLAIMS), CLAIMS.drop(index=9))


def coded_after_an_upgrade(book):
    with loaded(transactions()(book)) as (_, connection, _):
        connection.execute("UPDATE loaded.loads SET loaded_at = '2000-01-01'")
    book.write("transactions/b.csv", f"{HEADER},event\nID-X,motor,2025-01-15,2025-02-15,1,0,S1\n")


TRIPS = {
    "booked_dates": beside_claims("booked", BOOKED.replace("12-31", "12-30")),
    "booked_currency": lambda book: converting()(book).feed(
        "booked", BOOKED, constants={"currency": "USD"}
    ),
    "conflicting_ultimates": beside_claims("booked", BOOKED + "motor,2024,2024-12-31,3700\n"),
    "conflicting_levels": beside_claims("indices", LEVELS + "cpi,2024Q2,103\n"),
    "falling_index": beside_claims("indices", LEVELS + "cpi,2025,3.1\n"),
    "missing_keys": transactions("ID-X,,2025-01-15,2025-02-15,1,0"),
    "unreadable_values": transactions("ID-X,motor,2025-01-15,2025-02-15,one,0"),
    "totals_row": transactions("Total,,,,1,0"),
    "empty_feed": only("transactions", HEADER),
    "split_extract": in_parts,
    "unknown_source": deleted_before_an_upgrade,
    "stops_short": transactions(frame=CLAIMS[CLAIMS.transaction_date < "2025-10"]),
    "before_accident": transactions("ID-X,motor,2025-03-15,2025-02-15,1,0"),
    "ends_before_start": beside_claims("policies", POLICIES.replace("2026-10", "2025-10")),
    "ancient_accident": transactions("ID-X,motor,1905-03-15,2025-02-15,1,0"),
    "coarse_dates": lambda book: transactions("ID-X,motor,2024,2025-02-15,1,0")(book).set(
        close={"origin_grain": "quarter"}
    ),
    "repeated_transaction_id": lambda book: transactions(
        frame=CLAIMS.assign(transaction_id=CLAIMS.index)
    )(book).write(
        "transactions/b.csv", f"{HEADER},transaction_id\nID-X,motor,2025-01-15,2025-02-15,1,0,7\n"
    ),
    "repeated_snapshot": only("snapshots", SNAPSHOTS + "ID-1,fire,2025-02-01,2025-12-31,16,0\n"),
    "conflicting_cells": only("triangles", CELLS + "marine,2025,12,7,7,20\n"),
    "inconsistent_claim": transactions("motor-2025-01,motor,2025-01-16,2025-02-15,1,0"),
    "repeated_file": second_file(claims("ID-X,motor,2025-01-15,2025-02-15,1,0")),
    "control_totals": transactions(control_totals={"a.csv": {"paid": 100 * len(CLAIMS) + 0.01}}),
    "mixed_currencies": transactions(
        "ID-X,motor,2025-01-15,2025-02-15,$1,0", "ID-Y,motor,2025-01-15,2025-02-15,€1,0"
    ),
    "currencies_across_branches": transactions(
        "ID-X,motor,2025-01-15,2025-02-15,$1,0", "ID-Y,fire,2025-01-15,2025-02-15,€1,0"
    ),
    "counted_twice": beside_claims("triangles", CELLS.replace("marine", "motor")),
    "repeated_feed": beside_claims("transactions", claims(), name="again"),
    "missing_column": second_file(
        "claim_id,branch,accident_date,transaction_date,paid\nID-X,motor,2025-01-15,2025-02-15,1\n"
    ),
    "branch_names": transactions("ID-X,Motor,2025-01-15,2025-02-15,1,0"),
    "opening_balances": transactions(frame=BROUGHT_FORWARD),
    "repeated_history": second_file(
        CLAIMS.groupby(list(CLAIMS.columns[:3]), as_index=False)
        .sum(numeric_only=True)
        .assign(transaction_date="2025-12-31")
    ),
    "shared_ids": transactions(
        frame=pd.concat([CLAIMS, CLAIMS.assign(branch="fire")]), reclassify=True
    ),
    "overlapping_files": second_file(CLAIMS[CLAIMS.transaction_date > "2025-12"]),
    "lost_in_merge": merging(CLAIMS[CLAIMS.claim_id == "motor-2025-01"]),
    "history_gap": continuing(frame=CLAIMS[CLAIMS.transaction_date > "2023-02"]),
    "history_overlap": continuing(frame=CLAIMS[CLAIMS.transaction_date > "2022-12"]),
    "unequal_balances": continuing(frame=BROUGHT_FORWARD[1:], **OPENED),
    "missing_rate": converting(RATES.replace("USD", "GBP")),
    "stale_rate": converting(RATES.replace("12-31", "11-30")),
    "conflicting_rates": converting(RATES + "USD,2025-12-31,2\n"),
    "missing_currency": converting(frame=pd.concat([DOLLARS[1:], CLAIMS[:1]])),
    "unread_codes": transactions(
        "ID-X,motor,2025-01-15,2025-02-15,1,0,USD", frame=CLAIMS.assign(x="EUR")
    ),
    "recovery_signs": transactions(frame=CLAIMS.assign(x=-1), columns={"paid": ["paid", "-x"]}),
    "running_totals": transactions(frame=CLAIMS.assign(paid=TO_DATE)),
    "reserve_is_incurred": transactions(frame=RESERVES.assign(case_reserve=400), **AS_RESERVE),
    "change_is_balance": transactions(frame=CLAIMS.assign(case_change=400 - TO_DATE)),
    "movements_as_balances": transactions(
        frame=CLAIMS.assign(paid=500 - TO_DATE), balances=["paid"]
    ),
    "unclear_balances": transactions(
        "motor-2025-01,fire,2025-01-15,2025-12-15,1,0", frame=RESERVES, **AS_RESERVE
    ),
    "likely_duplicates": transactions("motor-2025-01,motor,2025-01-15,2025-01-15,100,0"),
    "falling_paid": transactions("motor-2022-01,motor,2022-01-15,2025-02-15,-1,0"),
    "negative_case_reserves": transactions("ID-X,motor,2025-01-15,2025-02-15,1,-5"),
    "claims_without_premium": beside_claims("premiums", PREMIUMS.replace("2023,6000", "2023,0")),
    "premium_without_claims": beside_claims("premiums", PREMIUMS + "motr,2025,5\n"),
    "open_premium": beside_claims("premiums", PREMIUMS),
    "premium_starts_late": beside_claims(
        "policies", POLICIES.replace("fire,2025-01", "motor,2025-03")
    ),
    "premium_stops_short": beside_claims("premiums", PREMIUMS.replace("motor,2025,6000\n", "")),
    "quiet_branch": transactions("ID-X,fire,2025-01-15,2025-08-15,1,0"),
    "missing_month": transactions(frame=CLAIMS[CLAIMS.transaction_date != "2024-05-15"]),
    "late_history": transactions("ID-X,motor,2015-01-15,2025-02-15,1,0"),
    "vanished_claim": only("snapshots", SNAPSHOTS + "ID-2,fire,2025-02-01,2025-09-30,0,9\n"),
    "moved_claim": second_file(f"{HEADER}\nmotor-2025-01,motor,2024-12-30,2025-02-15,1,0\n"),
    "future_dates": transactions("ID-X,motor,2025-01-15,2152-02-15,1,0"),
    "outsized_claim": transactions("ID-X,motor,2025-01-15,2025-02-15,9000,0"),
    "unusual_period": transactions("ID-X,motor,2025-01-15,2025-11-15,1900,0"),
    "stray_accident": transactions("ID-X,motor,2021-01-15,2025-02-15,1,0"),
    "changed_in_merge": merging(CLAIMS[CLAIMS.transaction_date == "2025-03-15"].assign(paid=9)),
    "history_left_out": continuing(frame=LATER.drop(columns="case_change")),
    "part_written": lambda book: beside_claims("policies", POLICIES)(book).set(
        close={"origin_basis": "underwriting"}
    ),
    "blank_balances": transactions(
        "motor-2025-01,motor,2025-01-15,2025-12-15,1,", frame=RESERVES, **AS_RESERVE
    ),
    "static_balances": transactions(frame=PAYMENTS.assign(x=400), columns={"incurred": "x"}),
    "unread_events": coded_after_an_upgrade,
    "stale_reading": read_then_archived,
    "unread_money": transactions(frame=CLAIMS.assign(Fees=12.5)),
    "unmapped_branch": transactions(branches={"1": "fire"}),
    "triangle_layout": only("triangles", CELLS + "marine,Prior,12,7,7,20\n"),
    "time_zone": transactions("ID-X,motor,2024-12-31T23:00:00Z,2025-02-15,1,0"),
    "unread_column": transactions(frame=CLAIMS.assign(reprot_date="")),
}
# These compare with an earlier close, and are tripped in tests/flows/test_movement.py.
OF_HISTORY = {"new_branch", "changed_history"}
BLOCKING = set(list(TRIPS)[: list(TRIPS).index("likely_duplicates")])


@pytest.fixture(scope="module")
def clean(tmp_path_factory):
    book = Book(tmp_path_factory.mktemp("clean"))
    book.feed(
        "transactions", claims(), control_totals={"paid": 100 * len(CLAIMS), "rows": len(CLAIMS)}
    )
    book.feed("premiums", PREMIUMS).feed("snapshots", SNAPSHOTS).feed("policies", POLICIES)
    book.feed("booked", BOOKED).feed("indices", LEVELS)
    plain = verdict_of(book.feed("triangles", CELLS)).table()

    book = Book(tmp_path_factory.mktemp("migrated")).set(close={"currency": "EUR"})
    ledger = BROUGHT_FORWARD.assign(currency="EUR")
    continuing(frame=ledger, mode="merge", reclassify=True, **OPENED)(book).feed("rates", RATES)
    book.write("transactions/b.csv", ledger[ledger.transaction_date > "2025-10"])
    migrated = verdict_of(book.feed("premiums", PREMIUMS)).table()

    book = loaded_by_an_earlier_release(Book(tmp_path_factory.mktemp("queried")), CLAIMS)
    book.set(checks=dict.fromkeys(set(built_in()) - {"split_extract", "unknown_source"}, "off"))
    queried = verdict_of(book.feed("premiums", PREMIUMS, mode="replace")).table()

    book = Book(tmp_path_factory.mktemp("balances"))
    balances = transactions(frame=RESERVES.assign(paid=TO_DATE), balances=["paid"])(book)
    return pd.concat(
        [plain, migrated, queried, verdict_of(balances.feed("premiums", PREMIUMS)).table()]
    )


@pytest.mark.parametrize("check", built_in())
def test_a_clean_book_passes(check, clean):
    assert set(clean[clean.check == check].passed) == {True}, clean[~clean.passed].note.tolist()


@pytest.mark.parametrize("check", [name for name in built_in() if name not in OF_HISTORY])
def test_its_fault_trips_it(check, files):
    TRIPS[check](files)
    files.set(checks={name: "off" for name in built_in() if name != check})
    mid_year = check in ("open_premium", "part_written")
    verdict = verdict_of(files, date(2025, 6, 30) if mid_year else date(2025, 12, 31))
    failed = [result for result in verdict.results if not result.passed]
    assert failed and int(failed[0].observed) > 0, failed
    assert verdict.blocks == (check in BLOCKING)
    assert verdict.offending
    assert not re.search(r"\{\w+\}", failed[0].note)
    assert ids_in(held(verdict, files)) == []


def held(verdict, book):
    shown = verdict.as_published(claim_ids=False)
    tables = {"checks": shown.table(), "offending_rows": shown.offending_rows()}
    hold(book.root / "blocked", date(2025, 12, 31), tables, ReportSettings(), book.root)
    return book.root / "blocked"


def ids_in(folder):
    """The files, and the parts of workbooks, that hold any claim's id."""
    contents = {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}
    assert contents
    for path in folder.rglob("*.xlsx"):
        with zipfile.ZipFile(path) as workbook:
            contents |= {path / name: workbook.read(name) for name in workbook.namelist()}
    contents |= {p: pd.read_parquet(p).to_csv().encode() for p in folder.rglob("*.parquet")}
    return [path.name for path, content in contents.items() if ANY_ID.search(content)]


def test_no_published_byte_holds_a_claims_id(files, prefect):
    """Every check that names a claim is tripped, and ids stray into other columns."""
    strays = [
        "ID-X,motor,2025-03-15,2025-02-15,9000,-5,ID-X/1,Payment",
        "ID-Y,motor,1905-03-15,2025-02-15,1,0,ID-X/1,Reserve on ID-Y",
        "ID-Y,motor,2025-01-15,2025-02-15,1,0,ID-Y/2,Payment",
        "motor,ID-1,ID-1,2025-02-15,1,0,,",
    ]
    ledger = CLAIMS.assign(transaction_id=CLAIMS.claim_id + CLAIMS.transaction_date, x="Payment")
    transactions(*strays, frame=ledger, mode="merge")(files)
    files.write("transactions/b.csv", ledger[:1].assign(accident_date="2021-12-31"))
    twice = pd.concat(
        [
            RESERVES,
            RESERVES.assign(branch="fire", case_reserve=7),
            RESERVES[:1].assign(case_reserve=None),
        ]
    )
    twice = twice.assign(branch=twice.branch + "2").sample(frac=1, random_state=1)
    files.feed("transactions", twice, name="twice", reclassify=True, **AS_RESERVE)
    again = "ID-1,fire,2025-02-01,2025-12-31,16,0\nID-2,fire,2025-02-01,2025-09-30,0,9\n"
    files.feed("snapshots", SNAPSHOTS + again)
    expectations = [
        {"type": "expect_column_values_to_be_in_set", "column": "claim_id", "value_set": ["a"]},
        {"query": "SELECT *, 'see ' || claim_id AS detail FROM {batch}"},
        {"query": "SELECT * FROM {batch} WHERE claim_id::INTEGER > 0"},
    ]
    own = [{"name": f"own {n}", "feed": "snapshots", **each} for n, each in enumerate(expectations)]
    naming = {name for name, check in built_in().items() if "_id}" in check.query}
    naming |= {"unreadable_values", "unread_codes"}
    others = dict.fromkeys(built_in().keys() - naming, "off")
    files.set(report={"claim_ids": False}, expectations=own, checks=others)

    blocked = files.close(status=3)
    assert set(blocked.failed()) == naming | {"own 0", "own 1", "own 2"}
    assert "claim ID-X has its accident on 2025-03-15" in blocked.ran.err
    assert "a claim has its accident on 2025-03-15" in blocked.failed()["before_accident"]
    waivers = [{"check": name, "reason": "Known"} for name in blocked.failed() if name != "own 2"]
    files.write("snapshots/a.csv", SNAPSHOTS + again.replace(",16,", ",15,"))
    published = files.set(expectations=own[:2], waivers=waivers).close()
    assert set(published.failed()) >= naming
    for folder in ("blocked", "closes", "exports"):
        assert ids_in(files.root / folder) == []
    # This close takes its verdict from the last one's.
    named = files.set(report={"claim_ids": True}).close()
    assert {"checks.csv", "report.html", "sharedStrings.xml"} <= set(ids_in(named.folder))


def failures(verdict):
    return {result.check: result for result in verdict.results if not result.passed}


def test_an_offending_row_is_given_whole_with_its_file_and_line(files):
    verdict = verdict_of(TRIPS["before_accident"](files))
    row = verdict.offending_rows().query("check == 'before_accident'").iloc[0]
    assert (row.source, row.line) == ("transactions/a.csv", len(CLAIMS) + 2)
    assert row.row.startswith("ID-X | motor | 2025-03-15 | 2025-02-15 | 1.0")


def test_a_workspace_can_change_a_severity(files):
    TRIPS["before_accident"](files).set(checks={"before_accident": "warning"})
    assert not verdict_of(files).blocks
    assert verdict_of(files.set(checks={"claims_without_premium": "blocking"})).blocks


@pytest.mark.parametrize(
    ("limits", "blocks"),
    [
        ({"up_to": 2, "as_of": date(2025, 12, 31)}, False),
        ({"up_to": 1}, True),
        ({"as_of": date(2025, 9, 30)}, True),
    ],
)
def test_a_waiver_passes_only_the_failure_that_it_describes(files, limits, blocks):
    transactions(*["ID-X,motor,2025-03-15,2025-02-15,1,0"] * 2)(files)
    verdict = verdict_of(
        files.set(waivers=[{"check": "before_accident", "reason": "Known to Claims", **limits}])
    )
    assert verdict.blocks == blocks
    assert ("Known to Claims" in failures(verdict)["before_accident"].note) != blocks


def own(files, *expectations):
    entries = [
        {"name": f"own {n}", "feed": "transactions", **each} for n, each in enumerate(expectations)
    ]
    return transactions("ID-X,motor,2025-03-15,2025-04-15,777,0")(files).set(expectations=entries)


def test_users_add_expectations_of_any_type_or_in_sql(files):
    between = {"type": "expect_column_values_to_be_between", "column": "paid"}
    expectations = [
        between | {"max_value": 500},
        {"query": "SELECT * FROM {batch} WHERE regexp_full_match(claim_id, 'ID-[A-Z]{1}');"},
        {"type": "expect_column_values_to_be_in_set", "column": "branch", "value_set": ["fire"]},
        {"type": "expect_column_sum_to_be_between", "column": "paid", "max_value": 1},
        between | {"max_value": 1000},
        {"type": "expect_column_values_to_not_be_null", "column": "claim_id"},
        {"query": "SELECT * FROM {batch} WHERE claim_id LIKE '%:z%'"},
    ]
    found = failures(verdict_of(own(files, *expectations)))
    assert [found[f"own {n}"].observed for n in range(4)] == ["1", "1", str(len(CLAIMS) + 1), "1"]
    assert "777" in found["own 0"].note and f"line {len(CLAIMS) + 2}" in found["own 1"].note
    assert not {"own 4", "own 5", "own 6"} & set(found)


def test_an_expectation_that_errors_blocks_whatever_its_severity_or_waiver(files):
    own(files, {"query": "SELECT nothing FROM {batch}", "severity": "warning"})
    result = failures(verdict_of(files.set(waivers=[{"check": "own 0", "reason": "No"}])))["own 0"]
    assert result.blocks and "could not be run" in result.note and "nothing" in result.note


def test_a_quarters_new_rows_are_no_repeat_of_the_last_file(files):
    new = CLAIMS.transaction_date > "2025-10"
    transactions(frame=CLAIMS[~new])(files).write("transactions/b.csv", pd.DataFrame(CLAIMS[new]))
    assert not verdict_of(files).blocks


@pytest.mark.parametrize(
    ("column", "value", "blocks"),
    [("units", "100", True), ("to", "GBP", True), ("to", "EUR", False)],
)
def test_a_rate_must_be_for_one_unit_in_the_closes_currency(files, column, value, blocks):
    rates = f"currency,date,rate,{column}\nUSD,2025-12-31,0.5,{value}\n"
    assert ("unread_codes" in failures(verdict_of(converting(rates)(files)))) == blocks


def test_a_triangle_in_another_currency_replaces_nothing_in_a_merge(files):
    cells = "branch,origin,development,paid,currency\nmarine,2025,12,5,{}\n"
    files.set(close={"currency": "EUR"}).feed("rates", RATES)
    files.feed("triangles", cells.format("EUR"), mode="merge").write(
        "triangles/b.csv", cells.format("USD")
    )
    assert "different currencies" in failures(verdict_of(files))["conflicting_cells"].note


def test_a_ledger_that_leaves_the_triangles_open_claims_behind_is_a_gap(files):
    history = HISTORY + "motor,2021,12,1800,1800\nmotor,2021,24,3600,3600\n"
    book = continuing(frame=CLAIMS[CLAIMS.accident_date > "2023"], history=history)(files)
    assert "still being paid" in failures(verdict_of(book))["history_gap"].note


@pytest.mark.parametrize("measure", MEASURES)
def test_every_measure_of_a_triangle_is_checked(measure, files):
    cells = (
        f"branch,origin,valuation,{measure}\nmarine,2024,2024-12-31,5\nmarine,2024,2024-12-31,6\n"
    )
    with loaded(files.feed("triangles", cells)) as (_, connection, scope):
        found = findings(connection, scope, "conflicting_cells", "stops_short")
    assert set(found) == {"conflicting_cells", "stops_short"}


def test_each_check_has_one_file_and_one_place_in_the_order():
    found = sorted(path.stem for path in (ROOT / "expectations/checks").rglob("*.sql"))
    assert found == sorted(ORDER.split())


def test_a_file_read_on_its_own_is_judged_as_the_gate_would_judge_it():
    assert {built_in()[name].severity for name in load_warnings.BLOCKING} == {"blocking"}
    assert {built_in()[name].severity for name in load_warnings.WARNING} == {"warning"}
