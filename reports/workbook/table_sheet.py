"""A sheet that is one table. Cell by cell, XlsxWriter takes seconds over a close's tables."""

import math
from collections.abc import Sequence
from decimal import Decimal
from typing import Any

from xlsxwriter.utility import xl_col_to_name
from xlsxwriter.worksheet import Worksheet

from reports.workbook.cells import write_text


class TableSheet(Worksheet):
    """Its header is written as any sheet's cells are, and the rest by `write_below`."""

    def __init__(self) -> None:
        super().__init__()
        self._columns: list[list[str]] = []
        self._texts: dict[str, str] = {}

    def write_below(self, values: Sequence[object], number_format: Any) -> None:
        """The next column. Anything but text, a truth value or a finite number is an empty cell."""
        letter, style = xl_col_to_name(len(self._columns)), number_format._get_xf_index()
        cells = []
        for row, value in enumerate(values, 2):
            if isinstance(value, str):
                rest = value and (self._texts.get(value) or self._text(value))
            elif isinstance(value, bool):
                rest = f't="b"><v>{value:d}'
            elif isinstance(value, (float, int, Decimal)) and math.isfinite(value):
                rest = f's="{style}"><v>{value:.16G}'
            else:
                rest = ""
            cells.append(rest and f'<c r="{letter}{row}" {rest}</v></c>')
        self._check_dimensions(len(cells), len(self._columns))
        self._columns.append(cells)

    def _text(self, value: str) -> str:
        """The library shortens, escapes and stores it. Only its number goes in the sheet."""
        write_text(self, 1, 0, value)
        return self._texts.setdefault(value, f't="s"><v>{self.table.pop(1)[0].string}')

    def _write_rows(self) -> None:
        super()._write_rows()
        for row, cells in enumerate(zip(*self._columns, strict=True), 2):
            self.fh.write(f'<row r="{row}">{"".join(cells)}</row>')
