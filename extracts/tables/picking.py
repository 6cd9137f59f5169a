"""Which table on a sheet is the triangle, and what of it is left out."""

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import duckdb

from extracts.errors import FeedError
from extracts.formats.cells import HEAD, Row, Sheet, add_rows, cell_at, is_number
from extracts.load_warnings import LAYOUT, LoadWarning
from extracts.settings import Feed
from extracts.tables import forms
from extracts.tables.blocks import Block, find_blocks, has_amounts, is_of_a_table
from extracts.tables.columns import column_named
from extracts.tables.layout import is_long_header
from extracts.tables.titles import says
from extracts.tables.wide import (
    LINK,
    PER_ORIGIN,
    is_label,
    is_regular,
    runs_across,
)

MOST_LONG_ROWS = 5_000  # a longer list of cells is an export, with nothing else on its page
# What begins the workings beneath a triangle.
WORKINGS = (
    "*factor*, *faktor*, facteur*, coefficient*, *ratio, *ratios, ldf*, cdf*, ata, atu, age to, "
    "link, average*, avg, mean, median, weighted, wtd, select*, tail, chain ladder, developed, "
    "pattern, ultimate*, estimate*, reserve*, provision*, ibnr, outstanding, liabilit*, "
    "cumulative * paid, cumulative payments, cumulative * payments, paid to date, payments to date, "
    "latest diagonal, excl*, surplus, redundancy, deficiency, moyenne, mittel*, durchschnitt*"
)


class Table(NamedTuple):
    """The one that is in `cells`, and the feed's keys with those that the table itself settles."""

    sheet: Sheet
    feed: Feed
    load_warnings: list[LoadWarning]


def pick_table(
    connection: duckdb.DuckDBPyConnection, source: str, sheet: Sheet, feed: Feed
) -> Table:
    """Leave in `cells` only the header and the rows of the one triangle that is meant."""
    if feed.kind != "triangles":
        return Table(sheet, feed, [])
    load_warnings = [LoadWarning(LAYOUT, None, note) for note in sheet.notes]
    blocks = find_blocks(sheet.above, _all_rows(connection, sheet, feed), feed)
    if not blocks:
        return Table(replace(sheet, above=sheet.above[-3:]), feed, load_warnings)
    block = _chosen(source, blocks, feed)
    load_warnings += [*_left_out(block, blocks, feed), *_drop_workings(block)]
    load_warnings += [LoadWarning(LAYOUT, None, note) for note in forms.warnings(block.titles)]
    if block.across:
        feed = feed.model_copy(update=forms.implied_settings(block.titles, block.header[1], feed))
    in_percent = _take_percent_signs(source, block, feed)
    kept: list[Row] = [
        (line, [cell or None for cell in row]) for line, row in (block.header, *block.rows)
    ]
    add_rows(connection, kept, sheet.width)
    sheet = replace(sheet, head=kept[:HEAD], above=block.above, in_percent=in_percent)
    return Table(sheet, feed, load_warnings)


def _left_out(block: Block, blocks: list[Block], feed: Feed) -> Iterator[LoadWarning]:
    others = [str(other) for other in blocks if other is not block]
    unknown = [line for line, row in block.above if is_label(row[0]) and is_of_a_table(row)]
    if len(unknown) > 1 and not feed.range:
        others.append(f"the one on lines {unknown[0]} to {unknown[-1]}, whose header is not known")
    if others:
        detail = f"only the table at {block} is read, and not {_listed(others)}"
        yield LoadWarning(LAYOUT, None, f"{detail}. To say so, or otherwise, set range")


def _take_percent_signs(source: str, block: Block, feed: Feed) -> frozenset[int]:
    """The columns that had them. In a long triangle, only `measure` says that they count."""
    cells = [
        (line, row, at)
        for line, row in block.rows
        for at in block.across or range(len(row) * feed.in_ratios)
        if is_number(cell_at(row, at)) and block.holds(row)
    ]
    signed = [(line, row, at) for line, row, at in cells if row[at].endswith("%")]
    if len(signed) > 1 and not feed.in_ratios:
        fault = 'is no amount. For loss ratios beside premium, set measure = "paid_ratio" or '
        _refuse_cell(source, *signed[0], f'{fault}"incurred_ratio" {feed.where}')
    if not (signed and feed.in_ratios):
        return frozenset()
    places = frozenset(block.across or (at for *_, at in signed))
    for line, row, at in (cell for cell in cells if cell[2] in places):
        if not row[at].endswith("%") and row[at].strip("0.,"):
            _refuse_cell(source, line, row, at, "has no percent sign, as the others have. Add one")
        row[at] = row[at].removesuffix("%").strip()
    return places


def _refuse_cell(source: str, line: int, row: list[str], at: int, fault: str) -> None:
    raise FeedError(f'{source}, line {line}, column {at + 1}: "{row[at]}" {fault}.')


def _all_rows(connection: duckdb.DuckDBPyConnection, sheet: Sheet, feed: Feed) -> list[Row]:
    ((count,),) = connection.execute("SELECT count(*) FROM cells").fetchall()
    is_long = any(is_long_header(feed, row) for _, row in sheet.head)
    if count > MOST_LONG_ROWS and is_long and not feed.in_ratios:
        return []
    columns = ", ".join([*(f"c{at}" for at in range(sheet.width)), "beyond"])
    query = f"SELECT line, {columns} FROM cells WHERE line > {sheet.head[-1][0]} ORDER BY line"
    return [*sheet.head, *((row[0], row[1:]) for row in connection.execute(query).fetchall())]


def _chosen(source: str, blocks: list[Block], feed: Feed) -> Block:
    """The only one that could be claims: by being the first, or by what its titles say."""
    wanted = {feed.measure} if feed.measure else {"paid", "incurred"}
    fitting = [
        block
        for block in blocks
        if block.subjects <= wanted
        or (wanted - {"paid", "incurred"} and block.subjects != {"factors"})
    ]
    if len(blocks) == 1 or (len(fitting) == 1 and (fitting[0] is blocks[0] or fitting[0].subjects)):
        return (fitting or blocks)[0]
    raise FeedError(
        f"{source} has more than one table. Set range to one of {_listed(list(map(str, blocks)))} "
        f"{feed.where}."
    )


def _listed(texts: list[str]) -> str:
    shown = texts if len(texts) < 10 else [*texts[:8], f"{len(texts) - 8:,} more"]
    return " or ".join(filter(None, [", ".join(shown[:-1]), shown[-1]]))


def _drop_workings(block: Block) -> list[LoadWarning]:
    """Only words say that rows are no origins, since one that is mistyped must be rejected."""
    last = max(n for n, (_, row) in enumerate(block.rows) if block.holds(row))
    # A branch may be called "liability".
    named = {at for at, cell in enumerate(block.rows[last][1]) if _is_a_name(cell)}
    foot = [(line, row) for line, row in block.rows[last + 1 :] if not any(map(_may_be_data, row))]
    first = next((line for line, row in foot if _begins_workings(row, named)), None)
    end = max((line for line, row in foot if has_amounts(row)), default=0)
    dropped = [(line, row) for line, row in foot if first and first <= line <= end]
    if not dropped:
        return []
    block.rows = [each for each in block.rows if each not in dropped]
    name = next(filter(None, dropped[0][1]))
    rest = f" and the rows under it to line {end} are" if end != first else " is"
    detail = (
        f'"{name[:60]}"{rest} not read, as workings beneath the triangle. To say so, set range = '
    )
    return [LoadWarning(LAYOUT, first, f'{detail}"{block.extent}"')]


def _is_a_name(cell: str) -> bool:
    return any(map(str.isalpha, cell)) and not (is_label(cell) or is_number(cell) or "XX" in cell)


def _may_be_data(cell: str) -> bool:
    """As are premium, and "2024 estimate"."""
    like_a_year = (
        _is_a_name(cell) and not LINK.fullmatch(cell) and sum(map(str.isdecimal, cell)) > 2
    )
    return like_a_year or column_named(cell, "triangles") in PER_ORIGIN


def _begins_workings(row: list[str], names: set[int]) -> bool:
    worded = any(says(WORKINGS, cell) for at, cell in enumerate(row) if at not in names)
    return worded or any(is_regular(row, run) for run in runs_across(row))
