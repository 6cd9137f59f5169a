"""What a workbook or a Parquet file stores is not always what it shows."""

import io
from datetime import UTC, date, datetime
from decimal import Decimal

import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
import xlsxwriter
import xlwt

from extracts.errors import FeedError
from tests.reading import read

HEADER = ["claim_id", "branch", "accident_date", "transaction_date", "paid", "case_change"]
ROW = ["A", "motor", "2025-01-15", "2025-03-14", 100, 0]


def xlsx(*rows, hidden=None, **options):
    with xlsxwriter.Workbook(out := io.BytesIO(), options) as book:
        sheet = book.add_worksheet("Q4")
        for line, row in enumerate(rows):
            sheet.write_row(line, 0, row)
        if hidden:
            (old := book.add_worksheet("old")).hide()
            old.write_row(0, 0, HEADER)
            old.write_row(1, 0, hidden)
    return out.getvalue()


def xls(*rows, hidden=None, date_1904=False):
    book = xlwt.Workbook()
    book.dates_1904 = date_1904
    for name, content in {"Q4": rows, **({"old": [HEADER, hidden]} if hidden else {})}.items():
        sheet = book.add_sheet(name)
        sheet.visibility = int(name == "old")
        for line, row in enumerate(content):
            for at, cell in enumerate(row):
                sheet.write(line, at, xlwt.Formula(cell[1:]) if str(cell)[0] == "=" else cell)
    book.save(out := io.BytesIO())
    return out.getvalue()


def parquet(**columns):
    table = pa.table({name: [value] for name, value in zip(HEADER, ROW, strict=True)} | columns)
    pq.write_table(table, out := io.BytesIO())
    return out.getvalue()


@pytest.mark.parametrize("book", [xlsx, xls])
@pytest.mark.parametrize(("place", "cell"), [(1, "B3"), (4, "E3"), (5, "F3")])
def test_a_formula_that_was_never_calculated_is_not_zero(book, place, cell):
    found = read(book(HEADER, ROW, [*ROW[:place], "=200*1.1", *ROW[place + 1 :]]), "transactions")
    ((line, column, value, reason),) = found.rejected
    assert (len(found.rows), line, column) == (1, 3, HEADER[place])
    assert f"cell {cell} was never calculated" in f"{value} {reason}"


@pytest.mark.parametrize("book", [xlsx, xls])
def test_a_bare_serial_number_counts_from_the_workbooks_own_year(book):
    content = book(HEADER, [*ROW[:2], 43469, 43469.75, 43469, 0], date_1904=True)
    (row,) = read(content, "transactions").rows
    assert row["accident_date"] == row["transaction_date"] == date(2023, 1, 5)
    assert row["paid"] == 43469


@pytest.mark.parametrize("book", [xlsx, xls])
def test_a_hidden_sheet_is_read_only_by_name(book):
    old = ["OLD", *ROW[1:]]
    assert read(book(HEADER, ROW, hidden=old), "transactions").rows[0]["claim_id"] == "A"
    unknown = book(list("uvwxyz"), ROW, hidden=old)
    with pytest.raises(FeedError, match=r'"old" \(hidden\)'):
        read(unknown, "transactions")
    assert read(unknown, "transactions", sheet="old").rows[0]["claim_id"] == "OLD"


@pytest.mark.parametrize(
    ("frequency", "first", "months"),
    [
        ("D", "2023-08-16", None),
        ("h", "2023-08-16", None),
        ("W", "2023-08-14", None),
        ("M", "2023-08-01", 1),
        ("Q", "2023-07-01", 3),
        ("Q-JAN", "2023-08-01", 3),
        ("Y", "2023-01-01", 12),
        ("Y-JUN", "2023-07-01", 12),
    ],
)
def test_pandas_periods_are_periods(frequency, first, months):
    frame = pd.DataFrame({"branch": "m", "origin": [pd.Period("2023-08-16", frequency), None]})
    found = read(frame.assign(premium=1).to_parquet(), "premiums")
    assert [(str(row["origin"]), row["origin_months"]) for row in found.rows] == [(first, months)]
    assert [row[:2] for row in found.rejected] == [(3, "origin")]


@pytest.mark.parametrize(
    "instant",
    [
        datetime(2024, 12, 31, 23, tzinfo=UTC),
        *("2024-12-31T23:00:00+00:00", "2024-12-31 23:00:00.25+00", "2024-12-31T23:00Z"),
        "2024-12-31 23:00:00 UTC",
    ],
)
def test_an_instant_counts_on_its_day_in_the_feeds_zone(instant):
    content = parquet(accident_date=[instant])
    found = read(content, "transactions", timezone="Europe/Berlin")
    assert (found.rows[0]["accident_date"], found.load_warnings) == (date(2025, 1, 1), {})
    found = read(content, "transactions")
    assert found.rows[0]["accident_date"] == date(2024, 12, 31)
    assert "is in UTC" in found.load_warnings["time_zone"]


@pytest.mark.parametrize(
    ("text", "zone", "day"),
    [
        ("2024-12-31 20:00:00.0000000 -05:00", "Europe/Berlin", "2025-01-01"),
        ("2024-12-31 20:00:00-0500", None, "2024-12-31"),
        ("2024-12-31 23:30:00", "Europe/Berlin", "2024-12-31"),
        ("2024-06-30T22:30:00Z", "Europe/Berlin", "2024-07-01"),
        ("2024-12-30T23:00:00Z", None, "2024-12-30"),
    ],
)
def test_offsets_and_summer_time_are_allowed_for(text, zone, day):
    found = read(
        parquet(accident_date=[text]), "transactions", **{"timezone": zone} if zone else {}
    )
    assert (str(found.rows[0]["accident_date"]), found.load_warnings) == (day, {})


def test_a_zoned_time_that_cannot_be_moved_is_refused():
    with pytest.raises(FeedError, match=r"line 2.*cannot be moved"):
        read(parquet(accident_date=["31/12/2024 23:00 UTC"]), "transactions", timezone="Asia/Tokyo")


@pytest.mark.parametrize("number", [float, lambda whole: Decimal(f"{whole}.00")])
def test_ids_and_dates_stored_as_numbers_are_whole(number):
    content = parquet(claim_id=[number(20230000001)], accident_date=[number(20250101)])
    (row,) = read(content, "transactions").rows
    assert (row["claim_id"], row["accident_date"]) == ("20230000001", date(2025, 1, 1))


def by_pandas(suffix, options=None, **columns):
    """What pandas writes: the columns given, beside the others that a ledger or premiums need."""
    others = (
        {"branch": "motor", "premium": 50}
        if "origin" in columns
        else dict(zip(HEADER[:5], ROW, strict=False))
    )
    frame, out = pd.DataFrame(others | columns), io.BytesIO()
    if suffix == "parquet":
        return frame.to_parquet()
    frame.to_excel(out, index=False, engine="xlsxwriter", engine_kwargs={"options": options or {}})
    return out.getvalue()


@pytest.mark.parametrize(
    ("suffix", "options", "column", "stored", "right"),
    [
        ("xlsx", {}, "paid", [70, "=70+45"], ["70.0000"]),
        ("xlsx", {"date_1904": True}, "accident_date", [date(2024, 3, 9), 43898, "2024-03-09"], ["2024-03-09"] * 3),
        ("parquet", {}, "origin", pd.PeriodIndex(["2021-01-01", "2022-01-01"], freq="D"), ["2021-01-01", "2022-01-01"]),
        ("parquet", {}, "accident_date", [datetime(2023, 12, 31, 23, tzinfo=UTC)], ["2024-01-01"]),
        ("parquet", {}, "claim_id", [71000000004.0, 71000000005.0], ["71000000004", "71000000005"]),
    ],
)  # fmt: skip
def test_files_that_pandas_wrote(suffix, options, column, stored, right):
    kind = "premiums" if column == "origin" else "transactions"
    found = read(by_pandas(suffix, options, **{column: stored}), kind, timezone="Europe/Berlin")
    assert [str(row[column]) for row in found.rows] == right
