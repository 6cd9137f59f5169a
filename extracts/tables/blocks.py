"""The tables on a sheet of triangles, and which of them is to be read."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from itertools import pairwise
from typing import NamedTuple

import duckdb

from extracts.doubts import LAYOUT, Doubt
from extracts.errors import MOST_COLUMNS, FeedError
from extracts.formats.cells import HEAD, Row, Sheet, add_rows, cell_at, is_number
from extracts.formats.ranges import CellRange
from extracts.kinds import tidy
from extracts.settings import Feed
from extracts.tables import forms
from extracts.tables.columns import column_named
from extracts.tables.layout import is_long_header, wide_places
from extracts.tables.titles import says, subjects_said
from extracts.tables.wide import (
    LINK,
    PER_ORIGIN,
    is_label,
    is_regular,
    read_cells,
    runs_across,
    side_of,
)

Line = tuple[int, list[str]]
MOST_LONG_ROWS = 5_000  # a longer list of cells is an export, with nothing else on its page
# What begins the workings beneath a triangle.
WORKINGS = (
    "*factor*, *faktor*, facteur*, coefficient*, *ratio, *ratios, ldf*, cdf*, ata, atu, age to, "
    "link, average*, avg, mean, median, weighted, wtd, select*, tail, chain ladder, developed, "
    "pattern, ultimate*, estimate*, reserve*, provision*, ibnr, outstanding, liabilit*, "
    "cumulative * paid, cumulative payments, cumulative * payments, paid to date, payments to date, "
    "latest diagonal, excl*, surplus, redundancy, deficiency, moyenne, mittel*, durchschnitt*"
)


@dataclass
class Block:
    """A table with its titles. One of a long triangle has nothing across."""

    above: list[Line]
    header: Line
    across: list[int]
    rows: list[Line] = field(default_factory=list)
    has_header: bool = True  # or else it shares that of the table above
    has_labels: bool = True  # or else it shares those of the table to its left

    def holds(self, row: Sequence[str]) -> bool:
        """Whether a row has a label, as those of this table have."""
        return any(map(is_label, row[: self.across[0] if self.across else None]))

    def key(self, row: Sequence[str]) -> tuple[str, ...]:
        """What tells a row from the others: its cells, but for amounts such as premium or a total."""
        first = self.across[0] if self.across else len(row)
        return tuple(
            cell
            for at, cell in enumerate(row)
            if cell and (at < first or not (at in self.across or is_number(cell)))
            if column_named(cell_at(self.header[1], at), "triangles") not in PER_ORIGIN
        )

    @property
    def titles(self) -> list[str]:
        return [tidy(cell) for _, row in self.above for cell in row if cell]

    @property
    def subjects(self) -> set[str]:
        if self.across and LINK.fullmatch(self.header[1][self.across[0]]):
            return {"factors"}
        corner = self.header[1][: self.across[0]] if self.across and self.has_header else []
        named = [cell for cell in corner if not column_named(cell, "triangles")]
        return set(subjects_said([*self.titles, *(named or corner[:1])]))

    @property
    def extent(self) -> CellRange:
        last = max(line for line, row in self.rows if self.holds(row))
        rows = [self.header[1], *(row for line, row in self.rows if line <= last)]
        places = [at for row in rows for at, cell in enumerate(row) if cell]
        top = self.header[0] if self.has_header else self.rows[0][0]
        return CellRange(min(places), top, max(places), last)

    def __str__(self) -> str:
        titles = [title for title in self.titles if any(map(str.isalpha, title))]
        telling = [title for title in titles if subjects_said([title])] or titles[-1:]
        name = next(filter(None, [*telling, *self.header[1]]))
        shared = "" if self.has_labels else ", with the amounts to its left under unread"
        return f'"{self.extent}" ({name[:60]}{shared})'


class Table(NamedTuple):
    """The one that is in `cells`, and the feed's keys with those that the table itself settles."""

    sheet: Sheet
    feed: Feed
    doubts: list[Doubt]


def pick_table(
    connection: duckdb.DuckDBPyConnection, source: str, sheet: Sheet, feed: Feed
) -> Table:
    """Leave in `cells` only the header and the rows of the one triangle that is meant."""
    if feed.kind != "triangles":
        return Table(sheet, feed, [])
    doubts = [Doubt(LAYOUT, None, note) for note in sheet.notes]
    blocks = _blocks(connection, sheet, feed)
    if not blocks:
        return Table(replace(sheet, above=sheet.above[-3:]), feed, doubts)
    block = _chosen(source, blocks, feed)
    doubts += [*_left_out(block, blocks, feed), *_drop_workings(block)]
    doubts += [Doubt(LAYOUT, None, note) for note in forms.warnings(block.titles)]
    if block.across:
        feed = feed.model_copy(update=forms.implied_settings(block.titles, block.header[1], feed))
    in_percent = _take_percent_signs(source, block, feed)
    kept: list[Row] = [
        (line, [cell or None for cell in row]) for line, row in (block.header, *block.rows)
    ]
    add_rows(connection, kept, sheet.width)
    sheet = replace(sheet, head=kept[:HEAD], above=block.above, in_percent=in_percent)
    return Table(sheet, feed, doubts)


def _blocks(connection: duckdb.DuckDBPyConnection, sheet: Sheet, feed: Feed) -> list[Block]:
    """Those in the feed's range, which have their titles, and perhaps their header, above it."""
    rows = _all_rows(connection, sheet, feed)
    stacked = _stacked(forms.without_furniture([*sheet.above, *rows]), feed) if rows else []
    for block in stacked:
        if feed.range and block is not stacked[0] and not block.subjects:
            block.above = [*stacked[0].above, *block.above]  # the page's titles are its own too
        block.rows = [each for each in block.rows if each[0] >= rows[0][0]]
    return [
        _with_titles_sorted(part)
        for block in stacked
        for part in _side_by_side(block, feed)
        if any(part.holds(row) for _, row in part.rows)
    ]


def _left_out(block: Block, blocks: list[Block], feed: Feed) -> Iterator[Doubt]:
    others = [str(other) for other in blocks if other is not block]
    unknown = [line for line, row in block.above if is_label(row[0]) and _is_of_a_table(row)]
    if len(unknown) > 1 and not feed.range:
        others.append(f"the one on lines {unknown[0]} to {unknown[-1]}, whose header is not known")
    if others:
        detail = f"only the table at {block} is read, and not {_listed(others)}"
        yield Doubt(LAYOUT, None, f"{detail}. To say so, or otherwise, set range")


def _take_percent_signs(source: str, block: Block, feed: Feed) -> bool:
    """Whether the amounts had any. In a long triangle, only `measure` says that they count."""
    found = [
        (line, row, at)
        for line, row in block.rows
        for at in block.across or range(len(row) * feed.in_ratios)
        if cell_at(row, at).endswith("%") and is_number(row[at]) and block.holds(row)
    ]
    if len(found) > 1 and not feed.in_ratios:
        line, row, at = found[0]
        raise FeedError(
            f'{source}, line {line}, column {at + 1}: "{row[at]}" is no amount. For loss ratios '
            f'beside premium, set measure = "paid_ratio" or "incurred_ratio" on feed "{feed.name}".'
        )
    for _, row, at in found if feed.in_ratios else ():
        row[at] = row[at].removesuffix("%").strip()
    return feed.in_ratios and bool(found)


def _all_rows(connection: duckdb.DuckDBPyConnection, sheet: Sheet, feed: Feed) -> list[Row]:
    ((count,),) = connection.execute("SELECT count(*) FROM cells").fetchall()
    is_long = any(is_long_header(feed, row) for _, row in sheet.head)
    if count > MOST_LONG_ROWS and is_long and not feed.in_ratios:
        return []
    columns = ", ".join([*(f"c{at}" for at in range(sheet.width)), "beyond"])
    query = f"SELECT line, {columns} FROM cells WHERE line > {sheet.head[-1][0]} ORDER BY line"
    return [*sheet.head, *((row[0], row[1:]) for row in connection.execute(query).fetchall())]


def _has_amounts(row: Sequence[str]) -> bool:
    return any(map(is_number, list(filter(None, row))[1:]))


def _stacked(lines: list[Line], feed: Feed) -> list[Block]:
    """From top to bottom. A table ends at another header, or where its origins begin again."""
    blocks: list[Block] = []
    loose: list[Line] = []  # the rows since the last that had a label
    seen: set[tuple[str, ...]] = set()
    heading: Block | None = None
    for line, row in lines:
        block = heading or (blocks[-1] if blocks else None)
        if not (block and block.holds(row) and _has_amounts(row)):
            across = _header_of(row, feed)
            if across is not None and (not heading or is_regular(row, across)):
                heading = Block([], (line, row), across)
            loose.append((line, row))
            continue
        again = block.key(row) in seen
        broken = bool(loose) or (bool(block.rows) and line > block.rows[-1][0] + 1)
        if heading and blocks and not again and _goes_on(blocks[-1], heading, loose):
            block = blocks[-1]
        elif heading or (again and broken and block.across):
            block = heading or Block([], block.header, block.across, has_header=False)
            _share_out(loose, blocks[-1] if blocks else None, block)
            blocks.append(block)
            seen.clear()
        else:
            block.rows += loose
        block.rows.append((line, row))
        seen.add(block.key(row))
        loose, heading = [], None
    if blocks:
        blocks[-1].rows += loose
    return blocks


def _header_of(row: list[str], feed: Feed) -> list[int] | None:
    """The places across of the first table that a row is the header of, if it is one."""
    if is_long_header(feed, row):
        return []
    return wide_places(feed, row) or next(iter(runs_across(read_cells(row, feed))), None)


def _goes_on(block: Block, heading: Block, between_them: list[Line]) -> bool:
    """After a page break, the header comes again, and no title that is new."""
    known = [block.header[1], *(row for _, row in block.above)]
    return heading.header[1] == block.header[1] and all(
        row in known or not any(map(str.isalnum, "".join(row))) for _, row in between_them
    )


def _share_out(loose: list[Line], upper: Block | None, lower: Block) -> None:
    """Rows between two tables are the lower one's titles, but for the upper one's foot."""
    over = [each for each in loose if each[0] < lower.header[0] or not lower.has_header]
    under = [each for each in loose if each[0] > lower.header[0] and lower.has_header]
    foot = 0
    if upper:
        numbered = [n + 1 for n, (_, row) in enumerate(over) if _is_of_a_table(row)]
        foot = max(numbered, default=0)
        lines = [upper.rows[-1][0], *(line for line, _ in over), lower.header[0]][foot:]
        foot += next((n for n, (a, b) in enumerate(pairwise(lines[:-1])) if b > a + 1), 0)
        upper.rows += over[:foot]
    captions = [each for each in under if lower.across and _is_a_caption(each[1])]
    lower.above = over[foot:] + captions
    lower.rows = [each for each in under if each not in captions]


def _is_of_a_table(row: list[str]) -> bool:
    first, *rest = list(filter(None, row)) or [""]
    return (_has_amounts(row) or (is_label(first) and bool(rest))) and not runs_across(row)


def _is_a_caption(row: list[str]) -> bool:
    return not _has_amounts(row) and not any(map(is_label, row))


def _side_by_side(block: Block, feed: Feed) -> Iterator[Block]:
    runs = runs_across(read_cells(block.header[1], feed)) if block.across else []
    # A table begins at its own labels, or else just after the one before it.
    lefts = [0] + [
        side_of(block.rows, range(before[-1] + 1, run[0])) or before[-1] + 1
        for before, run in pairwise(runs)
    ]
    if len(runs) < 2:
        yield block
        return
    for run, left, after in zip(runs, lefts, [*lefts[1:], MOST_COLUMNS], strict=True):
        places = {*range(left, after)}
        header, *rows = _in_columns([block.header, *block.rows], places)
        part = Block(_in_columns(block.above, places), header, run, rows)
        if not any(part.holds(row) for _, row in rows):  # it shares the first one's labels
            places |= {*range(runs[0][0])}
            part.has_labels = False
            part.header, *part.rows = _in_columns([block.header, *block.rows], places)
        yield part


def _in_columns(lines: list[Line], places: set[int]) -> list[Line]:
    cut = [(line, [cell * (at in places) for at, cell in enumerate(row)]) for line, row in lines]
    return [(line, row) for line, row in cut if any(row)]


def _with_titles_sorted(block: Block) -> Block:
    """What stands over a column beside the triangle is that column's header, and no title."""
    if not block.across:
        return block
    line, header = block.header
    filled = {at for _, row in block.rows[:HEAD] for at, cell in enumerate(row) if cell}
    side = side_of(block.rows[:HEAD], range(block.across[0])) or 0
    beside = {at for at in filled if at > side and at not in block.across}
    over = [each for each in block.above if each[0] < line]
    header = header + [""] * (max(filled) + 1 - len(header))
    for at in beside:
        words = [cell_at(row, at) for _, row in over[-4:]]
        header[at] = header[at] or " ".join(word for word in words if not word.isdecimal()).strip()
    # Its last word, "Incurred", would be taken for what the amounts are.
    spelt = next(
        (at for at in range(side + 1) if forms.corner_title([*over, block.header], at)), None
    )
    if spelt is not None:
        header[spelt] = "Accident year" if spelt == side else ""
    words = re.compile(r"(?i)(years|in|which|losses|were|incurred|\s)+")

    def is_title(at: int, cell: str) -> bool:
        return at not in beside and not (at == spelt and words.fullmatch(cell))

    above = [
        (n, [cell if is_title(at, cell) else "" for at, cell in enumerate(row)])
        for n, row in block.above
    ]
    return replace(block, above=above, header=(line, header))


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
        f'on feed "{feed.name}".'
    )


def _listed(texts: list[str]) -> str:
    shown = texts if len(texts) < 10 else [*texts[:8], f"{len(texts) - 8:,} more"]
    return " or ".join(filter(None, [", ".join(shown[:-1]), shown[-1]]))


def _drop_workings(block: Block) -> list[Doubt]:
    """Only words say that rows are no origins, since one that is mistyped must be rejected."""
    last = max(n for n, (_, row) in enumerate(block.rows) if block.holds(row))
    known = {
        cell for _, row in block.rows[: last + 1] for cell in row
    }  # a branch may be "liability"
    foot = [
        (line, row)
        for line, row in block.rows[last + 1 :]
        if not any(column_named(cell, "triangles") in PER_ORIGIN for cell in row)
    ]
    first = next((line for line, row in foot if any(map(_begins_workings, {*row} - known))), None)
    end = max((line for line, row in foot if _has_amounts(row)), default=0)
    dropped = [(line, row) for line, row in foot if first and first <= line <= end]
    if not dropped:
        return []
    block.rows = [each for each in block.rows if each not in dropped]
    name = next(filter(None, dropped[0][1]))
    rest = f" and the rows under it to line {end} are" if end != first else " is"
    detail = (
        f'"{name[:60]}"{rest} not read, as workings beneath the triangle. To say so, set range = '
    )
    return [Doubt(LAYOUT, first, f'{detail}"{block.extent}"')]


def _begins_workings(cell: str) -> bool:
    return bool(LINK.fullmatch(cell)) or says(WORKINGS, cell)
