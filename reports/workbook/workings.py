"""The sheets that lead, in live formulas, from the triangles to the booked reserve."""

from typing import Any

from reports.finished import FinishedClose
from reports.workbook.cells import add_sheet, add_styles
from reports.workbook.chain_ladder_sheet import write_chain_ladders
from reports.workbook.figures import figures_of
from reports.workbook.methods_sheet import MethodsSheet
from reports.workbook.overview_sheet import OverviewSheet
from reports.workbook.selection_sheet import SelectionSheet


def write_workings(book: Any, close: FinishedClose) -> None:
    """The sheets are in the order of reading, and are filled in the order of calculation."""
    styles, branches = add_styles(book), figures_of(close)
    first, second = book.add_worksheet("Overview"), add_sheet(book, "Selection", 24)
    third = add_sheet(book, "Methods", 16)
    ladders = write_chain_ladders(book, styles, list(branches.values()))
    sheet = MethodsSheet(third, styles, ladders)
    methods = {name: sheet.write(branch) for name, branch in branches.items()}
    selection = SelectionSheet(second, styles, branches, ladders, methods)
    OverviewSheet(first, styles, close, selection.booked).write()
