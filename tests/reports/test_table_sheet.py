from decimal import Decimal

import openpyxl
import xlsxwriter

from reports.workbook.table_sheet import TableSheet


def test_another_reader_finds_each_value_with_its_type(tmp_path):
    texts = ["=1+1", " <&> ", "سيارات", "=1+1", "", "x" * 40_000]
    others = [1.5e-20, Decimal("2.50"), True, float("nan"), None, -7]
    with xlsxwriter.Workbook(tmp_path / "a.xlsx") as book:
        sheet = book.add_worksheet("Table", TableSheet)
        sheet.write_row(0, 0, ["text", "other"])
        for values in (texts, others):
            sheet.write_below(values, book.add_format({"num_format": "0.0"}))
    read = openpyxl.load_workbook(tmp_path / "a.xlsx", read_only=True)["Table"]
    assert list(read.values) == [
        ("text", "other"),
        ("=1+1", 1.5e-20),
        (" <&> ", 2.5),
        ("سيارات", True),
        ("=1+1", None),
        (None, None),
        ("x" * 32_767, -7),
    ]
    assert [read[cell].data_type for cell in ("A2", "B2", "B4")] == ["s", "n", "b"]
    assert read["B3"].number_format == "0.0"
