"""How the workbook's laid-out sheets write a cell."""

from typing import Any

GIVEN = "#2C6AA0"


def add_styles(book: Any) -> dict[str, Any]:
    """Figures that are given are blue, and formulas black."""
    return {
        "head": book.add_format({"bold": True, "bottom": 1, "align": "right", "text_wrap": True}),
        "label": book.add_format({"bold": True, "bottom": 1}),
        "plain": book.add_format(),
        "link": book.add_format({"underline": True}),
        "title": book.add_format({"bold": True}),
        "given": book.add_format({"num_format": "#,##0.00", "font_color": GIVEN}),
        "set": book.add_format({"num_format": "0.0000", "font_color": GIVEN}),
        "money": book.add_format({"num_format": "#,##0.00"}),
        "factor": book.add_format({"num_format": "0.0000"}),
        "flag": book.add_format({"num_format": "0", "font_color": GIVEN}),
        "ratio": book.add_format({"num_format": "0.0%"}),
        "set_ratio": book.add_format({"num_format": "0.0%", "font_color": GIVEN}),
        "sum": book.add_format({"num_format": "#,##0.00", "bold": True, "top": 1}),
        "whole": book.add_format({"num_format": "#,##0"}),
        "whole_given": book.add_format({"num_format": "#,##0", "font_color": GIVEN}),
        "whole_sum": book.add_format({"num_format": "#,##0", "bold": True, "top": 1}),
    }


def add_sheet(book: Any, name: str, columns: int) -> Any:
    """One for workings."""
    sheet = book.add_worksheet(name)
    sheet.write_string(0, 0, "Blue figures are given; black ones are formulas. Ages are in months.")
    sheet.set_column(0, 0, 24)
    sheet.set_column(1, columns, 16)
    sheet.freeze_panes(1, 1)
    return sheet


def write_text(sheet: Any, row: int, column: int, text: str, style: Any = None) -> None:
    """The writer would take text between these tags for markup of its own."""
    marked_up = text.startswith("<r>") and text.endswith("</r>")
    sheet.write_string(row, column, f"{text} " if marked_up else text, style)
