"""report.xlsx: the close's tables as real numbers, and text that stays text."""

from datetime import datetime
from pathlib import Path
from typing import Any

import pandas as pd
import xlsxwriter
from xlsxwriter.exceptions import FileCreateError

from reports.files.catalogue import TABLES
from reports.finished import FinishedClose, assumption_rows
from reports.formats import long_date
from reports.workbook.returns import write_returns
from reports.workbook.table_sheet import TableSheet
from reports.workbook.workings import write_workings

# A longer table keeps only the booked method and the chain ladder; its CSV file has everything.
MOST_ROWS = 20_000
EXCEL_ROWS = 1_048_575
NUMBER_FORMATS = {
    "value": "#,##0.0000",
    "correlation": "0%",
    "confidence": "0.0%",
    **dict.fromkeys(["development", "reported_count", "closed_count", "origins"], "#,##0"),
    **dict.fromkeys(["rows_loaded", "rows_rejected"], "#,##0"),
}
MONEY = "#,##0.00"


def write_workbook(close: FinishedClose, path: Path, scratch: Path) -> None:
    tables = {"booked": close.booked("summary")}
    tables |= {name: table for name, table in close.tables.items() if TABLES[name].sheet}
    tables["assumptions"] = pd.DataFrame(
        assumption_rows(close.manifest.settings), columns=["applies_to", "setting", "value"]
    )
    tables["inputs"] = pd.DataFrame(map(dict, close.manifest.inputs)).drop(columns="key")
    shortened = [
        name for name, table in tables.items() if len(table) > MOST_ROWS and "method" in table
    ]
    for name in shortened:
        tables[name] = tables[name][tables[name]["method"].isin([close.method, "chain_ladder"])]
    book = xlsxwriter.Workbook(path, {"tmpdir": str(scratch)})
    book.set_properties({"created": datetime.fromisoformat(close.manifest.published_at)})
    write_workings(book, close)
    left_out = [name for name, table in tables.items() if len(table) > EXCEL_ROWS]
    for name, table in tables.items():
        if name not in left_out:
            _write_table(book, name.replace("_", " ").capitalize(), table)
    write_returns(book, close)
    about = [
        f"Claims reserves at {long_date(close.triangles.as_of)}, version {close.manifest.version}",
        *filter(None, [close.settings.company, close.settings.note]),
        f"Amounts are in whole units{f' of {close.settings.currency}' if close.settings.currency else ''}.",
        "An empty cell is a figure that does not exist.",
        *(
            f"{name}: only the booked method and the chain ladder; see {name}.csv."
            for name in shortened
        ),
        *(f"{name}: too long for a sheet; see {name}.csv." for name in left_out),
    ]
    _write_table(book, "About", pd.DataFrame({"about": about}))
    try:
        book.close()
    except FileCreateError as error:
        raise error.args[0] from None


def _write_table(book: Any, name: str, table: pd.DataFrame) -> None:
    sheet = book.add_worksheet(name, TableSheet)
    sheet.freeze_panes(1, 1)
    sheet.autofilter(0, 0, len(table), len(table.columns) - 1)
    for column, title in enumerate(table.columns):
        values = table[title].tolist()
        text = any(isinstance(value, str) for value in values[:50]) and title != "value"
        header = {
            "bold": True,
            "bottom": 1,
            "bg_color": "#F5F7F9",
            "align": "left" if text else "center",
        }
        sheet.write_string(0, column, title, book.add_format(header))
        width = max((len(str(value)) for value in values[:2000]), default=0) if text else 15
        number = book.add_format({"num_format": NUMBER_FORMATS.get(title, MONEY)})
        sheet.set_column(column, column, min(max(width, len(title) + 2) + 2, 90))
        sheet.write_below(values, number)
