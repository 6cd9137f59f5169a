"""Excel workbooks, read cell by cell, so that an error such as #N/A is not taken for a blank."""

import warnings
from collections.abc import Callable, Iterator
from contextlib import ExitStack
from itertools import islice

import duckdb

from extracts.errors import FeedError
from extracts.extract import Extract
from extracts.formats.cells import HEAD, Row, Sheet, add_rows, cell_text, width_of
from extracts.settings import Feed

Reader = Callable[[], Iterator[Row]]


def stage_workbook(
    connection: duckdb.DuckDBPyConnection,
    extract: Extract,
    feed: Feed,
    recognised: Callable[[list[Row]], int],
    legacy: bool,
) -> Sheet:
    with ExitStack() as stack, warnings.catch_warnings(action="ignore", category=UserWarning):
        try:
            sheets = (_xls if legacy else _xlsx)(extract, stack)
            heads = {name: list(islice(read(), HEAD)) for name, read in sheets.items()}
            name = _choose(extract.source, feed, heads, recognised)
            width = width_of(extract.source, heads[name])
            add_rows(connection, sheets[name](), width)
        except (FeedError, duckdb.Error):
            raise
        except Exception as error:  # a damaged workbook can fail anywhere in its parser
            raise FeedError(
                f"{extract.source} cannot be read as an Excel workbook ({error}). Save it again "
                "as .xlsx with no password, or as CSV."
            ) from None
    return Sheet(heads[name], width, name=name)


def _choose(
    source: str, feed: Feed, heads: dict[str, list[Row]], recognised: Callable[[list[Row]], int]
) -> str:
    names = ", ".join(f'"{name}"' for name in heads)
    if feed.sheet is not None:
        for name in heads:
            if name.strip().casefold() == feed.sheet.strip().casefold():
                return name
        raise FeedError(f'{source} has no sheet "{feed.sheet}". Set sheet to one of {names}.')
    tables = [name for name, head in heads.items() if recognised(head) > 1]
    if len(tables) > 1:
        raise FeedError(
            f"{source} has more than one sheet that could be meant. Set sheet to one of {names}."
        )
    return tables[0] if tables else max(heads, key=lambda name: len(heads[name]))


def _xlsx(extract: Extract, stack: ExitStack) -> dict[str, Reader]:
    import openpyxl

    books = [
        openpyxl.load_workbook(
            stack.enter_context(extract.path.open("rb")), read_only=True, data_only=values
        )
        for values in (True, False)
    ]

    def reader(name: str) -> Reader:
        def read() -> Iterator[Row]:
            for book in books:
                book[name].reset_dimensions()
            formulas = enumerate(books[1][name].iter_rows(values_only=True), 1)
            for line, cells in enumerate(books[0][name].iter_rows(), 1):
                row = [cell_text(cell.value) for cell in cells]
                # A formula that was never calculated has no value, but is no blank.
                if any(
                    cell.value is None and cell.data_type == "n" and hasattr(cell, "row")
                    for cell in cells
                ):
                    written = next((values for at, values in formulas if at == line), ())
                    for place, formula in enumerate(written[: len(row)]):
                        if row[place] is None and cells[place].data_type == "n":
                            row[place] = cell_text(formula)
                if any(row):
                    yield line, row

        return read

    return {sheet.title: reader(sheet.title) for sheet in books[0].worksheets}


def _xls(extract: Extract, stack: ExitStack) -> dict[str, Reader]:
    import io

    import xlrd

    book = stack.enter_context(xlrd.open_workbook(str(extract.path), logfile=io.StringIO()))

    def text(cell: xlrd.sheet.Cell) -> str | None:
        if cell.ctype == xlrd.XL_CELL_DATE:
            return cell_text(xlrd.xldate_as_datetime(cell.value, book.datemode))
        if cell.ctype == xlrd.XL_CELL_ERROR:
            return str(xlrd.error_text_from_code[cell.value])
        return cell_text(bool(cell.value) if cell.ctype == xlrd.XL_CELL_BOOLEAN else cell.value)

    def reader(sheet: xlrd.sheet.Sheet) -> Reader:
        def read() -> Iterator[Row]:
            rows = enumerate(([text(cell) for cell in row] for row in sheet.get_rows()), 1)
            return ((line, row) for line, row in rows if any(row))

        return read

    return {sheet.name: reader(sheet) for sheet in book.sheets()}
