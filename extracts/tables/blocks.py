"""The tables on a sheet of triangles, each with its titles."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import pairwise

from extracts.errors import MOST_COLUMNS
from extracts.formats.cells import HEAD, Row, cell_at, is_number
from extracts.formats.ranges import CellRange
from extracts.kinds import tidy
from extracts.settings import Feed
from extracts.tables import forms
from extracts.tables.columns import column_named
from extracts.tables.layout import is_long_header, wide_places
from extracts.tables.titles import subjects_said
from extracts.tables.wide import (
    LINK,
    PER_ORIGIN,
    is_label,
    is_regular,
    origin_named,
    read_cells,
    runs_across,
    side_of,
)

Line = tuple[int, list[str]]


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
        beside = [cell_at(row, at) for at in self.origins]
        return any(map(is_label, [*beside, *row[: self.across[0] if self.across else None]]))

    @cached_property
    def origins(self) -> list[int]:
        return origin_named(self.header[1])[:1]

    def key(self, row: Sequence[str]) -> tuple[str, ...]:
        """What tells a row from the others: its cells, but for amounts such as premium or a total."""
        first = self.across[0] if self.across else len(row)
        return tuple(
            cell
            for at, cell in enumerate(row)
            if cell
            and (at < first or at in self.origins or not (at in self.across or is_number(cell)))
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


def find_blocks(above: Sequence[Row], rows: Sequence[Row], feed: Feed) -> list[Block]:
    """Those among the rows. Under a range, their titles and header may be in the rows above it."""
    stacked = _stacked(forms.without_furniture([*above, *rows]), feed) if rows else []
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


def has_amounts(row: Sequence[str]) -> bool:
    return any(map(is_number, list(filter(None, row))[1:]))


def _stacked(lines: list[Line], feed: Feed) -> list[Block]:
    """From top to bottom. A table ends at another header, or where its origins begin again."""
    blocks: list[Block] = []
    loose: list[Line] = []  # the rows since the last that had a label
    seen: set[tuple[str, ...]] = set()
    heading: Block | None = None
    for line, row in lines:
        block = heading or (blocks[-1] if blocks else None)
        if not (block and block.holds(row) and has_amounts(row)):
            across = _header_of(row, feed)
            if across is not None and (not heading or origin_named(row) or is_regular(row, across)):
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
        numbered = [n + 1 for n, (_, row) in enumerate(over) if is_of_a_table(row)]
        foot = max(numbered, default=0)
        lines = [upper.rows[-1][0], *(line for line, _ in over), lower.header[0]][foot:]
        foot += next((n for n, (a, b) in enumerate(pairwise(lines[:-1])) if b > a + 1), 0)
        upper.rows += over[:foot]
    captions = [each for each in under if lower.across and _is_a_caption(each[1])]
    lower.above = over[foot:] + captions
    lower.rows = [each for each in under if each not in captions]


def is_of_a_table(row: list[str]) -> bool:
    first, *rest = list(filter(None, row)) or [""]
    return (has_amounts(row) or (is_label(first) and bool(rest))) and not runs_across(row)


def _is_a_caption(row: list[str]) -> bool:
    return not has_amounts(row) and not any(map(is_label, row))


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
    above = [
        (n, [cell * (at not in beside) for at, cell in enumerate(row)]) for n, row in block.above
    ]
    forms.name_corner([row for n, row in above if n < line], header, side)
    return replace(block, above=above, header=(line, header))
