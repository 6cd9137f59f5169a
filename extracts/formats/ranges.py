"""A block of a sheet or a CSV file, named as a spreadsheet names it: B5:H20."""

import re
from collections.abc import Iterable, Iterator, Sequence
from functools import reduce
from itertools import takewhile
from typing import NamedTuple

from extracts.errors import FeedError
from extracts.formats.cells import HEAD, Row, cell_at, is_number
from extracts.reading import RANGE


class CellRange(NamedTuple):
    """Columns count from 0 and lines from 1. Both ends are inside; no bottom means all the rest."""

    left: int
    top: int
    right: int
    bottom: int | None

    @classmethod
    def parse(cls, text: str) -> "CellRange":
        left, top, right, bottom = re.findall(RANGE, text)[0]
        return cls(_place(left), int(top), _place(right), int(bottom) if bottom else None)

    def __str__(self) -> str:
        return f"{letters(self.left)}{self.top}:{letters(self.right)}{self.bottom or ''}"


def _place(column: str) -> int:
    return reduce(lambda number, letter: 26 * number + ord(letter) - ord("@"), column, 0) - 1


def letters(place: int) -> str:
    return (letters(place // 26 - 1) if place >= 26 else "") + chr(ord("A") + place % 26)


def between(row: Sequence[str | None], left: int, right: int) -> list[str | None]:
    """The cells keep their places, so that a message gives the file's own column."""
    return [*[None] * left, *row[left : right + 1]]


def cut(rows: Iterable[Row], wanted: str | None) -> Iterator[Row]:
    if not wanted:
        yield from rows
        return
    block = CellRange.parse(wanted)
    for line, row in takewhile(lambda row: row[0] <= (block.bottom or row[0]), rows):
        if line >= block.top and any(cells := between(row, block.left, block.right)):
            yield line, cells


def surroundings(
    source: str, rows: Iterable[Row], wanted: str | None
) -> tuple[list[Row], list[str]]:
    """The rows over a range, which have its titles, and a note where its table goes on past it."""
    if not wanted:
        return [], []
    block = CellRange.parse(wanted)
    end = (block.bottom or block.top + HEAD) + 1
    near = list(takewhile(lambda row: row[0] <= end, rows))
    inside = [(line, row) for line, row in near if block.top <= line < end]
    if not any(cut(inside, wanted)):
        raise FeedError(f'{source} has nothing in range "{block}". Correct range.')
    # A title may stand to the left of its table, unless another table does.
    taken = [
        at for _, row in inside for at, cell in enumerate(row[: block.left]) if is_number(cell)
    ]
    left = max(taken, default=-1) + 1
    above = [(line, between(row, left, block.right)) for line, row in near if line < block.top]
    edges = {
        f"column {letters(block.right + 1)}": next(
            (row[block.right : block.right + 2] for _, row in inside if any(row[block.right :])), []
        ),
        f"line {end}": _last_and_next(list(cut(near, f"{block._replace(bottom=end)}")), end),
    }
    notes = [
        f'range "{block}" leaves out {edge}, which goes on with "{cells[1]}". If that is part of '
        "the table, widen range"
        for edge, cells in edges.items()
        if _written_alike(cells) and (block.bottom or edge.startswith("column"))
    ]
    return [(line, row) for line, row in above if any(row)], notes


def _last_and_next(rows: list[Row], end: int) -> list[str]:
    """The cell that labels the range's last row, and the one beneath it, if a row follows."""
    if len(rows) < 2 or (rows[-2][0], rows[-1][0]) != (end - 1, end):
        return []
    last, following = rows[-2][1], rows[-1][1]
    at = next((at for at, cell in enumerate(last) if "0" in _shape(cell)), 0)
    return [cell_at(last, at), cell_at(following, at)]


def _shape(cell: str | None) -> str:
    numbered = re.sub(r"\d+|^\w+(?= years? later)", "0", cell or "")
    return re.sub(r"[^\W\d]+", "a", numbered)


def _written_alike(cells: Sequence[str | None]) -> bool:
    return len(cells) == 2 and _shape(cells[0]) == _shape(cells[1]) and "0" in _shape(cells[0])
