"""What cannot be read is named, by line and column, and nothing is dropped in silence."""

import gzip
import random
from contextlib import suppress
from datetime import date, timedelta
from decimal import Decimal

import pytest

from extracts import errors
from extracts.errors import FeedError
from extracts.values.dates import Convention, readings
from flows.toml_files import read_toml
from tests.reading import read

HEADER = "claim_id,branch,accident_date,transaction_date,paid\n"
GOOD = "A,motor,2025-01-15,2025-03-14,10.5\n"


@pytest.mark.parametrize(
    ("row", "column", "said"),
    [
        *(
            (f"B,motor,2025-01-15,2025-03-14,{text}", "paid", "not an amount")
            for text in ["ten", "nan", "inf", "1e99", "1.2.3", "5%", "1_000", "--5", '"1,5"']
        ),
        (",motor,2025-01-15,2025-03-14,1", "claim_id", "is empty"),
        ("B, ,2025-01-15,2025-03-14,1", "branch", "is empty"),
        ("B,motor,2025-01-15,2025-03-14,", "paid", "is empty"),
        ("B,motor,2025-02-30,2025-03-14,1", "accident_date", "not a date"),
        ("B,motor,0202-01-15,2025-03-14,1", "accident_date", "not a date"),
        ("B,motor,2025-01-15,2025-03-14,1,234.50", None, "more cells than the header"),
        ("B,motor,2025-01-15", "transaction_date", "is empty"),
        ("Total,,,,99", "paid", "add up to 21"),
    ],
)
def test_a_bad_row_is_rejected_with_its_line_and_column(row, column, said):
    found = read(f"{HEADER}{GOOD}\n{row}\n{GOOD}", "transactions")
    assert [each["line"] for each in found.rows] == [2, 5]
    assert [each[:2] for each in found.rejected] == [(4, column)]
    assert said in found.rejected[0][3]


def test_a_total_that_is_a_cent_out_is_not_rounding():
    assert read(
        f"{HEADER}{GOOD * 3}A,motor,2025-01-15,2025-03-14,0.05\nTotal,,,,31.56\n", "transactions"
    ).rejected


@pytest.mark.parametrize("blank", ["", "\n"])
def test_lines_of_a_large_file_are_exact_with_or_without_blank_ones(blank):
    found = read(
        f"Title\n{HEADER}{GOOD * 20_000}{blank}{GOOD * 20_000}B,motor,2025-01-15,x,1\n",
        "transactions",
    )
    assert len(found.rows) == 40_000
    assert found.rejected[0][:3] == (40_003 + len(blank), "transaction_date", "x")


@pytest.mark.parametrize(
    ("content", "said"),
    [
        ("", "is empty"),
        (HEADER.replace("paid", "pay") + GOOD, 'no column for paid.*columns = { paid = "pay" }'),
        (HEADER.replace("paid", "payment,amount") + GOOD, "could each be paid"),
        (HEADER + 'A,"motor,2025-01-15,2025-03-14,1\n' + GOOD, "line 2: a quotation mark"),
        (HEADER + "x" * 1_100_000, "line 2: the line is over the limit"),
        (",".join("c" * 2001), "2,001 columns"),
        (b"PAR1 and then nothing", "cannot be read as Parquet"),
        (b"\xd0\xcf\x11\xe0 and then nothing", "cannot be read as an Excel workbook"),
        (gzip.compress((HEADER + GOOD).encode())[:-10], "cannot be unpacked"),
        (b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR" + bytes(range(128)), "not text|code page"),
    ],
    ids=range(10),
)
def test_a_file_that_cannot_be_read_is_refused_with_the_cause(content, said):
    with pytest.raises(FeedError, match=said):
        read(content, "transactions")


def test_an_archive_that_unpacks_past_the_limit_is_refused(monkeypatch):
    monkeypatch.setattr(errors, "ALWAYS_UNPACKED", 2**20)
    with pytest.raises(FeedError, match="unpacks past the limit"):
        read(gzip.compress(b"0" * 2**23), "transactions")


def test_a_column_that_looks_useful_is_not_passed_over_in_silence():
    found = read(HEADER.replace("paid", "paid,case_chnage") + GOOD, "transactions")
    assert 'case_change = "case_chnage"' in found.notes[0]


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_settings_survive_notepad(tmp_path, encoding):
    text = '[[feeds]]\r\nname = “réclamations”  # it’s here\r\npath = "extracts\\new\\*.csv"\r\n'
    (tmp_path / "runoff.toml").write_bytes(text.encode(encoding))
    assert read_toml(tmp_path / "runoff.toml") == {
        "feeds": [{"name": "réclamations", "path": "extracts/new/*.csv"}]
    }


def test_fuzzed_text_never_breaks_the_date_reader():
    dice = random.Random(1)
    pieces = [*"0123456789/-. :TQH,²٣", "20", "2025", "1403", "mar", "99", "fy"]
    found = [
        readings(
            "".join(dice.choices(pieces, k=dice.randint(1, 8))),
            Convention(dice.random() < 0.3, dice.choice([0, 6, None])),
        )
        for _ in range(20_000)
    ]
    years = [span.first.year for each in found for span in each.values()]
    assert len(years) > 200 and min(years) >= 1900 and max(years) <= 2199


@pytest.mark.parametrize("seed", range(8))
def test_random_amounts_and_dates_come_back_in_any_style(seed):
    dice = random.Random(seed)
    group, point = dice.choice([(",", "."), (".", ","), (" ", ","), ("", "."), ("'", ".")])
    pattern = dice.choice(
        ["%d/%m/%Y", "%m/%d/%Y", "%d %b %Y", "%Y%m%d", "%d.%m.%y", "%Y-%m-%d %H:%M"]
    )
    truth = [
        (
            date(2000, 1, 1) + timedelta(dice.randrange(9000)),
            Decimal(dice.randint(-(10**9), 10**9)) / 100,
        )
        for _ in range(100)
    ]
    lines = [
        f"A;m;{day:{pattern}};2030-01-01;"
        + f"{amount:,.2f}".translate({ord(","): group, ord("."): point})
        for day, amount in truth
    ]
    found = read(HEADER.replace(",", ";") + "\n".join(lines), "transactions")
    assert [(row["accident_date"], row["paid"]) for row in found.rows] == truth


@pytest.mark.parametrize(
    ("kind", "text"),
    [
        ("transactions", HEADER + GOOD * 6),
        ("triangles", "origin,12,24,36\n2020,10,20,30\n2021,15,25\n2022,12\n"),
    ],
)
@pytest.mark.slow
def test_a_damaged_file_is_refused_or_accounts_for_every_row(kind, text):
    dice, accounted = random.Random(2), 0
    for _ in range(40):
        damaged = bytearray(text.encode())
        for _ in range(dice.randint(1, 4)):
            damaged[dice.randrange(len(damaged))] = dice.choice(b"\"',;\t-.x0 (\xe9\xff%{")
        with suppress(FeedError):
            found = read(bytes(damaged), kind)
            lines = {row["line"] for row in found.rows} | {row[0] for row in found.rejected}
            assert lines == set(range(2, len(damaged.rstrip(b"\n").split(b"\n")) + 1)), bytes(
                damaged
            )
            accounted += 1
    assert accounted > 12
