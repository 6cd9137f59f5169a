"""Excel workbooks, read cell by cell, so that an error such as #N/A is not taken for a blank."""

import re
import struct
import warnings
import zipfile
from collections.abc import Callable, Iterator
from contextlib import ExitStack
from itertools import islice
from typing import Any, NamedTuple

import duckdb

from extracts.errors import FeedError
from extracts.extract import Extract
from extracts.formats.cells import HEAD, UNCALCULATED, Row, Sheet, add_rows, cell_text, width_of
from extracts.formats.ranges import cut, letters, surroundings
from extracts.settings import Feed

Reader = Callable[[], Iterator[Row]]
# The records of an .xls file that end a sheet, hold a formula, and say which Excel calculated it.
EOF, FORMULA, RECALC_ID = 0x000A, 0x0006, 0x01C1
NO_RESULT = (bytes(8), b"\3\0\0\0\0\0\xff\xff")  # zero, and empty text


class Book(NamedTuple):
    sheets: dict[str, Reader]
    visible: list[str]
    from_1904: bool


def stage_workbook(
    connection: duckdb.DuckDBPyConnection,
    extract: Extract,
    feed: Feed,
    recognised: Callable[[list[Row]], int],
    legacy: bool,
) -> Sheet:
    with ExitStack() as stack, warnings.catch_warnings(action="ignore", category=UserWarning):
        try:
            book = (_xls if legacy else _xlsx)(extract, stack)
            heads = {
                name: list(islice(cut(read(), feed.range), HEAD))
                for name, read in book.sheets.items()
            }
            name = _choose(extract.source, feed, heads, book.visible, recognised)
            above, notes = surroundings(extract.source, book.sheets[name](), feed.range)
            width = width_of(extract.source, heads[name])
            add_rows(connection, cut(book.sheets[name](), feed.range), width)
        except (FeedError, duckdb.Error):
            raise
        except Exception as error:  # a damaged workbook can fail anywhere in its parser
            raise FeedError(
                f"{extract.source} cannot be read as an Excel workbook ({error}). Save it again "
                "as .xlsx with no password, or as CSV."
            ) from None
    return Sheet(heads[name], width, name=name, from_1904=book.from_1904, above=above, notes=notes)


def _choose(
    source: str,
    feed: Feed,
    heads: dict[str, list[Row]],
    visible: list[str],
    recognised: Callable[[list[Row]], int],
) -> str:
    names = ", ".join(f'"{name}"' + " (hidden)" * (name not in visible) for name in heads)
    if feed.sheet is not None:
        for name in heads:
            if name.strip().casefold() == feed.sheet.strip().casefold():
                return name
        raise FeedError(f'{source} has no sheet "{feed.sheet}". Set sheet to one of {names}.')
    tables = [name for name in heads if recognised(heads[name]) > 1]
    shown = [name for name in tables if name in visible]
    if len(shown) > 1:
        raise FeedError(
            f"{source} has more than one sheet that could be meant. Set sheet to one of {names}."
        )
    if not visible or (tables and not shown):
        raise FeedError(
            f"{source} has known headers on no sheet but a hidden one, which is read only by name. "
            f"Set columns, or set sheet to one of {names}."
        )
    return shown[0] if shown else max(visible, key=lambda name: len(heads[name]))


def _uncalculated(line: int, place: int) -> str:
    return f"{UNCALCULATED}{letters(place)}{line}"


def _xlsx(extract: Extract, stack: ExitStack) -> Book:
    import openpyxl

    values, formulas = (
        openpyxl.load_workbook(
            stack.enter_context(extract.path.open("rb")), read_only=True, data_only=results
        )
        for results in (True, False)
    )
    # A program that cannot calculate stores no result, or stores 0 and asks Excel to calculate.
    # openpyxl reports that request of every workbook, so it is looked for here.
    with zipfile.ZipFile(extract.path) as archive:
        about = b"".join(archive.read(n) for n in archive.namelist() if n.endswith("workbook.xml"))
    no_result = (None, 0) if re.search(rb"fullCalcOnLoad=.(1|true)", about) else (None,)

    def reader(name: str) -> Reader:
        def read() -> Iterator[Row]:
            values[name].reset_dimensions()
            formulas[name].reset_dimensions()
            written = enumerate(formulas[name].iter_rows(), 1)
            for line, cells in enumerate(values[name].iter_rows(), 1):
                row = [cell_text(cell.value) for cell in cells]
                if suspects := [at for at, cell in enumerate(cells) if lacks_result(cell)]:
                    same = next(found for at, found in written if at == line)
                    for place in suspects:
                        if same[place].data_type == "f":
                            row[place] = _uncalculated(line, place)
                if any(row):
                    yield line, row

        return read

    def lacks_result(cell: Any) -> bool:
        return cell.value in no_result and cell.data_type in ("n", "d") and hasattr(cell, "row")

    return Book(
        {sheet.title: reader(sheet.title) for sheet in values.worksheets},
        [sheet.title for sheet in values.worksheets if sheet.sheet_state == "visible"],
        values.epoch.year == 1904,
    )


def _xls(extract: Extract, stack: ExitStack) -> Book:
    import io

    import xlrd

    book = stack.enter_context(
        xlrd.open_workbook(str(extract.path), logfile=io.StringIO(), on_demand=True)
    )
    uncalculated = _never_calculated(book)

    def text(cell: xlrd.sheet.Cell) -> str | None:
        if cell.ctype == xlrd.XL_CELL_DATE:
            return cell_text(xlrd.xldate_as_datetime(cell.value, book.datemode))
        if cell.ctype == xlrd.XL_CELL_ERROR:
            return str(xlrd.error_text_from_code[cell.value])
        return cell_text(bool(cell.value) if cell.ctype == xlrd.XL_CELL_BOOLEAN else cell.value)

    def reader(sheet: xlrd.sheet.Sheet) -> Reader:
        def read() -> Iterator[Row]:
            for line, cells in enumerate(sheet.get_rows(), 1):
                row = [
                    _uncalculated(line, at)
                    if (sheet.number, line - 1, at) in uncalculated
                    else text(cell)
                    for at, cell in enumerate(cells)
                ]
                if any(row):
                    yield line, row

        return read

    sheets = book.sheets()
    return Book(
        {sheet.name: reader(sheet) for sheet in sheets},
        [sheet.name for sheet in sheets if not sheet.visibility],
        bool(book.datemode),
    )


def _never_calculated(book: Any) -> set[tuple[int, int, int]]:
    """The sheet, row and column of every formula, if none has a result and Excel never saw them.

    xlrd gives a formula's stored result as if it were a value, so the records are read here.
    """

    def records(at: int) -> Iterator[tuple[int, bytes]]:
        code = None
        while code != EOF:
            code, size = struct.unpack_from("<HH", book.mem, at)
            yield code, book.mem[at + 4 : at + 4 + size]
            at += 4 + size

    # LibreOffice writes that record too, though it keeps the zeros of a workbook that it converts.
    by_excel = book.user_name != "Calc" and any(code == RECALC_ID for code, _ in records(book.base))
    if by_excel or book.biff_version < 50:
        return set()
    results: dict[Any, bytes] = {
        (sheet, *struct.unpack_from("<HH", data)): data[6:14]
        for sheet, start in enumerate(book._sh_abs_posn)
        for code, data in records(start)
        if code == FORMULA
    }
    return set(results) if set(results.values()) <= set(NO_RESULT) else set()
