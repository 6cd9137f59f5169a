"""Files as people save them give the same rows as a clean one."""

import gzip
import io
import zipfile
from datetime import date, datetime
from decimal import Decimal

import openpyxl
import pandas as pd
import pytest
import xlwt

from extracts.errors import FeedError
from tests.reading import read

HEADER = "claim_id,branch,accident_date,transaction_date,paid"
CLEAN = f"{HEADER}\nA1,motor,2025-01-15,2025-03-14,1234.50\nA2,fire,2025-02-03,2025-04-25,-20.25\n"
ROWS = [
    ("A1", "motor", date(2025, 1, 15), date(2025, 3, 14), Decimal("1234.5")),
    ("A2", "fire", date(2025, 2, 3), date(2025, 4, 25), Decimal("-20.25")),
]


def rows(content, **settings):
    found = read(content, "transactions", **settings)
    assert not found.rejected
    return [tuple(row[name] for name in HEADER.split(",")) for row in found.rows]


def zipped(text):
    with zipfile.ZipFile(packed := io.BytesIO(), "w") as archive:
        archive.writestr("claims.csv", text)
        archive.writestr("__MACOSX/._claims.csv", "junk")
    return packed.getvalue()


FORMS = {
    "bom": CLEAN.encode("utf-8-sig"),
    "utf-16": CLEAN.encode("utf-16"),
    "utf-16 unmarked": CLEAN.encode("utf-16-le"),
    "utf-16 big-endian": CLEAN.encode("utf-16-be"),
    "crlf": CLEAN.replace("\n", "\r\n"),
    "cr": CLEAN.replace("\n", "\r"),
    "tabs": CLEAN.replace(",", "\t"),
    "pipes": CLEAN.replace(",", "|"),
    "semicolons": CLEAN.replace(",", ";").replace(".", ","),
    "declared separator": "sep=;\n" + CLEAN.replace(",", ";"),
    "spaces": CLEAN.replace(",", " , "),
    "titles": "Claims report, by branch\nRun on 2025-05-01\n\n" + CLEAN,
    "blank rows": CLEAN.replace("\n", "\n,,,,\n\n"),
    "totals": CLEAN + 'Total,,,,"1,214.25"\n',
    "unlabelled totals": CLEAN + ",,,,1214.25\n",
    "subtotals": CLEAN.replace("\nA2", "\nSubtotal motor,,,,1234.5\nA2")
    + "Grand total,,,,1214.25\n",
    "footnote": CLEAN + "\n(2 rows affected)\n",
    "repeated header": CLEAN.replace("\nA2", f"\n{HEADER}\nA2"),
    "cased headers": CLEAN.replace(
        HEADER, " Claim ID ,BRANCH,Accident-Date,transactionDate,Paid (EUR)"
    ),
    "synonyms": CLEAN.replace(
        HEADER, "Claim No.,Line of Business,Date of Loss,Payment Date,Amount"
    ),
    "gzip": gzip.compress(CLEAN.encode()),
    "zip": zipped(CLEAN),
    "parquet": pd.DataFrame(ROWS, columns=HEADER.split(",")).to_parquet(),
}


@pytest.mark.parametrize("form", FORMS)
def test_each_form_gives_the_clean_files_rows(form):
    assert rows(FORMS[form]) == ROWS


@pytest.mark.parametrize(
    ("name", "encoding"), [("responsabilité", "cp1252"), ("سيارات", "cp1256"), ("آتش‌سوزی", "utf-8")]
)
def test_code_pages_are_recognised(name, encoding):
    assert rows(CLEAN.replace("motor", name).encode(encoding))[0][1] == name


def test_a_code_page_in_doubt_is_asked_for():
    content = CLEAN.replace("motor", "автомобили").encode("cp1251")
    with pytest.raises(FeedError, match=r"line 2.*set encoding"):
        rows(content)
    assert rows(content, encoding="cp1251")[0][1] == "автомобили"


def test_utf8_with_one_damaged_byte_is_not_taken_for_a_code_page():
    with pytest.raises(FeedError, match="line 3"):
        rows(CLEAN.replace("motor", "été").encode().replace(b"fire", b"f\xffre"))


def amounts(*texts, separator=";", **settings):
    lines = [HEADER.split(",")] + [
        ["A", "m", "2025-01-15", "2025-03-14", f'"{text}"'] for text in texts
    ]
    return [row[4] for row in rows("\n".join(map(separator.join, lines)), **settings)]


@pytest.mark.parametrize(
    ("text", "value"),
    [
        *(
            (text, "1234.5")
            for text in ["1,234.50", "1.234,50", "1 234,50", "1\u00a0234,50", "1'234.50"]
        ),
        *(
            (text, "1234.5")
            for text in ["$1,234.50", "1.234,50 €", "EGP 1234.5", "+1234.5", "1.2345E+3"]
        ),
        *((text, "1234.5") for text in ["١٢٣٤٫٥", "۱٬۲۳۴٫۵۰", "١٢٣٤.٥ ج.م"]),
        *(
            (text, "-1234.5")
            for text in [
                "(1,234.50)",
                "1234.5-",
                "−1234.5",
                "-$1,234.50",
                "($1,234.50)",
                "$-1234.5",
            ]
        ),
        ("12,34,567.5", "1234567.5"),
        ("1,234.567", "1234.567"),
        ("0.005", "0.005"),
        ("-", "0"),
    ],
)
def test_amounts_as_they_are_written(text, value):
    assert amounts(text) == [Decimal(value)]


def test_one_telling_amount_settles_the_column():
    assert amounts("1.234", "5,5") == [1234, Decimal("5.5")]
    assert amounts("1.234", "5.5") == [Decimal("1.234"), Decimal("5.5")]
    assert amounts("(1,234)", "567", separator=",") == [-1234, 567]
    assert amounts("1.005", "20.250", separator=",") == [Decimal("1.005"), Decimal("20.25")]


def test_a_mark_that_could_be_either_is_asked_about():
    with pytest.raises(FeedError, match=r'column "paid": 1.234 \(line 3\).*Set decimal'):
        amounts("567", "1.234")
    assert amounts("567", "1.234", decimal=",") == [567, 1234]


def days(*texts, **settings):
    lines = "".join(f'A,m,"{text}",2026-01-01,1\n' for text in texts)
    return [row[2] for row in rows(f"{HEADER}\n{lines}", **settings)]


@pytest.mark.parametrize(
    "text",
    [
        *("14/03/2025", "3/14/2025", "14.03.2025", "14.3.25", "2025/3/14", "20250314", "14032025"),
        *(
            "14 March 2025",
            "Mar 14th, 2025",
            "14-MAR-25",
            "14MAR2025",
            "14 mars 2025",
            "14. März 2025",
        ),
        *(
            "2025-03-14 23:59:59",
            "2025-03-14T23:30:00.5-05:00",
            "3/14/2025 1:05 PM",
            "Friday, 14 March 2025",
        ),
        *("45730", "45730.75", "١٤/٠٣/٢٠٢٥"),
    ],
)
def test_dates_as_they_are_written(text):
    assert days(text) == [date(2025, 3, 14)]


@pytest.mark.parametrize("text", ["202503", "2025-03", "Mar 2025", "03/2025", "2025Q1", "Q1 2025"])
def test_a_period_is_its_first_day_for_an_accident_and_its_last_for_a_payment(text):
    (row,) = rows(f"{HEADER}\nA,m,{text},{text},1\n")
    assert row[2:4] == (date(2025, 1 if "Q" in text else 3, 1), date(2025, 3, 31))


def test_jalali_dates_are_converted_only_when_asked():
    assert days("1403/12/30", "۱۴۰۴/۰۱/۰۱", "24 اسفند 1403", calendar="jalali") == [
        date(2025, 3, 20),
        date(2025, 3, 21),
        date(2025, 3, 14),
    ]
    assert (
        'calendar = "jalali"'
        in read(f"{HEADER}\nA,m,1403/12/24,2025-04-01,1\n", "transactions").rejected[0][-1]
    )


def test_day_and_month_are_never_guessed():
    with pytest.raises(
        FeedError, match=r'"accident_date".*\(line 3: 03/04/2025\).*date_format = "%d/%m/%Y"'
    ):
        days("01/01/2025", "03/04/2025")
    assert days("03/04/2025", date_format="%m/%d/%Y") == [date(2025, 3, 4)]
    assert days("03/04/2025", "13/04/2025")[0] == date(2025, 4, 3)
    assert rows(f"{HEADER}\nA,m,03/04/2025,04/13/2025,1\n")[0][2] == date(2025, 3, 4)


def test_a_zoned_timestamp_in_parquet_keeps_its_own_day():
    frame = pd.DataFrame(ROWS, columns=HEADER.split(",")).astype({"paid": float})
    frame["accident_date"] = pd.to_datetime(frame.accident_date).dt.tz_localize("Asia/Tehran")
    assert rows(frame.to_parquet()) == ROWS


def workbook(sheets, legacy=False):
    content = io.BytesIO()
    book = xlwt.Workbook() if legacy else openpyxl.Workbook()
    for name, lines in sheets.items():
        sheet = book.add_sheet(name) if legacy else book.create_sheet(name)
        for r, line in enumerate(lines):
            for c, value in enumerate(line):
                value = float(value) if isinstance(value, Decimal) else value
                if legacy:
                    dated = xlwt.easyxf(
                        num_format_str="dd/mm/yy" if isinstance(value, date) else "General"
                    )
                    sheet.write(r, c, value, dated)
                else:
                    sheet.cell(r + 1, c + 1, value)
    book.save(content)
    return content.getvalue()


@pytest.mark.parametrize("legacy", [False, True])
def test_workbooks_are_read_by_sheet(legacy):
    table = [["Claims"], [], HEADER.split(","), *ROWS]
    assert rows(workbook({"Notes": [["Read me"]], "Data": table}, legacy)) == ROWS
    both = workbook({"Old": table[:-1], "New": table}, legacy)
    with pytest.raises(FeedError, match=r'Set sheet to one of .*"Old", "New"'):
        rows(both)
    assert rows(both, sheet="new") == ROWS


def test_a_workbooks_numbers_keep_their_point_beside_text_with_a_decimal_comma():
    lines = [
        HEADER.split(","),
        ["A", "m", datetime(2025, 1, 2), 45730, 1.234],
        ["B", "m", 45730, 45730, "1.234,5"],
    ]
    assert [row[4] for row in rows(workbook({"Data": lines}))] == [
        Decimal("1.234"),
        Decimal("1234.5"),
    ]


@pytest.mark.parametrize("cell", ["#REF!", "=SUM(A1:A2)"])
def test_an_error_or_an_uncalculated_formula_is_no_blank(cell):
    lines = [[*HEADER.split(","), "case_change"], [*ROWS[0], cell]]
    assert [row[:3] for row in read(workbook({"Data": lines}), "transactions").rejected] == [
        (2, "case_change", cell if cell[0] == "#" else "the formula in cell F2")
    ]


def test_codes_constants_columns_and_rates():
    content = "Ref,lob,accident_date,transaction_date,paid,ccy\nA,1,2025-01-15,2025-03-14,10,usd\n"
    given = {"columns": {"claim_id": "ref"}, "branches": {"01": "motor"}, "rates": {"USD": "0.9"}}
    assert rows(content, **given) == [("A", "motor", date(2025, 1, 15), date(2025, 3, 14), 9)]
    assert (
        rows(content.replace("lob", "other"), constants={"branch": "fire"}, **given)[0][1] == "fire"
    )
    assert "rates" in read(content.replace("usd", "GBP"), "transactions", **given).rejected[0][-1]
