"""A large CSV file is read by DuckDB and a small one by Python. Size must not change a cell."""

import random

import duckdb
import pytest

from extracts.decoding import stage
from extracts.errors import FeedError
from extracts.extract import Extract
from extracts.formats import delimited, large_text
from extracts.settings import Feed

FEED = Feed(name="f", kind="premiums", path="file")
SOUND = ["m", "12", "", '"a,b"', '"a""b"', "é", "a b", '""', '"x "', " m", "m ", "NULL", "#"]
ODD = [
    *('  "m"', '"m"  ', 'a"b', '"a"b', '"a"b"', '"a', "a\0b", '"a\nb"', '"a\r\nb"', "a\rb", "\x1a"),
    *('\t"m"', '"m"\t', "\\", '"a\\"', "'a,b'", "a,b", "\n", "\ufeff", "\x0c", "\u2028", '"""'),
]


def cells(connection, path, monkeypatch, large):
    """Spaces around a cell are trimmed later, and a row with nothing in it is dropped later."""
    monkeypatch.setattr(delimited, "LARGE", 0 if large else 10**9)
    try:
        sheet = stage(connection, Extract.of("file", path), FEED)
    except FeedError as error:
        return str(error), False
    names = ", ".join([*(f"c{at}" for at in range(sheet.width)), "beyond"])
    rows = connection.sql(f"SELECT line, {names} FROM cells WHERE line >= 2 ORDER BY 1").fetchall()
    rows = [(line, [(cell or "").strip(" ") for cell in row]) for line, *row in rows]
    return [row for row in rows if any(row[1])], "line" not in connection.table("staged").columns


@pytest.mark.parametrize("end", ["\n", "\r\n"])
def test_both_readers_give_the_same_cells_or_the_same_refusal(end, tmp_path, monkeypatch):
    dice, path, at_speed = random.Random(end), tmp_path / "file", 0
    with duckdb.connect() as connection:
        for odd in [*ODD, *ODD, *SOUND, "x" * 200_000, "x" * 1_000_001]:
            rows = [dice.choices(SOUND, k=3) for _ in range(4)]
            dice.choice(rows)[dice.randrange(3)] = odd
            lines = ["branch,origin,premium", *map(",".join, rows)]
            text = dice.choice(["", "\ufeff"]) + end.join(lines) + end * dice.randrange(3)
            path.write_bytes(text.encode())
            small, _ = cells(connection, path, monkeypatch, large=False)
            large, fast = cells(connection, path, monkeypatch, large=True)
            assert small == large, text[:200]
            at_speed += fast
    assert at_speed > 15


@pytest.mark.parametrize("encoding", ["utf-8", "cp1256", "utf-16"])
@pytest.mark.parametrize("end", ["\n", "\r\n", "\r", "\r\r\n"])
def test_other_encodings_and_blank_lines_are_read_at_speed(encoding, end, tmp_path, monkeypatch):
    dice, path = random.Random(encoding + end), tmp_path / "file"
    with duckdb.connect() as connection:
        for chunk in (1, 7, 30, 1000):
            monkeypatch.setattr(large_text, "CHUNK", chunk)
            rows = [f"سيارات,{2000 + n},{n}" + end * dice.choice([1, 1, 2, 4]) for n in range(9)]
            path.write_bytes(("branch,origin,premium" + end + "".join(rows)).encode(encoding))
            small, _ = cells(connection, path, monkeypatch, large=False)
            assert len(small) == 9
            assert cells(connection, path, monkeypatch, large=True) == (small, True)


def test_a_blank_line_inside_a_cell_is_not_filled(tmp_path, monkeypatch):
    (path := tmp_path / "file").write_text('branch,origin,premium\n"a\n\nb",2020,1\n\nc,2021,2\n')
    with duckdb.connect() as connection:
        rows, _ = cells(connection, path, monkeypatch, large=True)
    assert rows == [(2, ["a\n\nb", "2020", "1", ""]), (6, ["c", "2021", "2", ""])]
