"""How the workbook's laid-out sheets write a cell."""

from typing import Any


def add_styles(book: Any) -> dict[str, Any]:
    """Figures that are given are blue, and formulas black."""
    return {
        "head": book.add_format({"bold": True, "bottom": 1, "align": "right"}),
        "title": book.add_format({"bold": True}),
        "given": book.add_format({"num_format": "#,##0.00", "font_color": "#2C6AA0"}),
        "set": book.add_format({"num_format": "0.0000", "font_color": "#2C6AA0"}),
        "money": book.add_format({"num_format": "#,##0.00"}),
        "factor": book.add_format({"num_format": "0.0000"}),
    }


def write_text(sheet: Any, row: int, column: int, text: str, style: Any = None) -> None:
    """The writer would take text between these tags for markup of its own."""
    marked_up = text.startswith("<r>") and text.endswith("</r>")
    sheet.write_string(row, column, f"{text} " if marked_up else text, style)
