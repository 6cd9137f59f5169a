"""Finding the header among a file's first rows, and which column is which."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from difflib import get_close_matches
from functools import cache, lru_cache

from extracts.ages import parse_age
from extracts.cells import Row, Sheet
from extracts.dates import looks_like_a_date
from extracts.errors import FeedError
from extracts.kinds import REQUIRED, Kind, columns_of, header_key, known_headers, tidy
from extracts.settings import Feed

_UNIT = re.compile(r"\s*[(\[]([^)\]]*)[)\]]\s*$")
_SCALE = re.compile(r"000|thousand|million|\b(k|m|mn)\b", re.I)
_headers = cache(known_headers)


@dataclass(frozen=True)
class Layout:
    line: int
    headers: list[str]
    places: dict[str, int]  # of the feed's columns
    across: list[int]  # of a wide triangle's ages or valuations
    titles: str  # whatever stands above the header
    notes: list[str]


@lru_cache(maxsize=4096)
def column_named(header: str, kind: Kind) -> str | None:
    """A unit in brackets does not hide a header, unless it says that amounts are scaled."""
    known, unit = _headers(kind), _UNIT.search(header)
    bare = header[: unit.start()] if unit and not _SCALE.search(unit[1]) else header
    return known.get(header_key(header)) or known.get(header_key(bare))


def recognised(feed: Feed, head: list[Row]) -> int:
    """The most columns of this feed that any of these rows names."""
    return max((_merit(feed, row) for _, row in head), default=0)


def _merit(feed: Feed, row: Sequence[str | None]) -> int:
    stated = {header_key(header): name for name, header in feed.columns.items()}
    cells = [cell or "" for cell in row]
    names = {stated.get(header_key(c)) or column_named(c, feed.kind) for c in cells if c} - {None}
    wide = feed.kind == "triangles" and not names & {"development", "valuation"}
    return len(names) + (2 if wide and _across(cells) else 0)


def _across(cells: list[str]) -> list[int]:
    """The places of evenly rising ages, or of dates, after a first cell that is no origin."""
    if any(looks_like_a_date(cell) for cell in cells[:1]):
        return []
    ages = {at: age for at, cell in enumerate(cells) if at and (age := parse_age(cell)) is not None}
    values = list(ages.values())
    if len(values) > 1 and values == sorted(set(values)) and values[0] <= 12:
        return list(ages)
    dates = [at for at, cell in enumerate(cells) if at and looks_like_a_date(cell)]
    return dates if len(dates) > 1 and dates[-1] - dates[0] < len(dates) else []


def find_layout(source: str, sheet: Sheet, feed: Feed) -> Layout:
    merits = [_merit(feed, row) for _, row in sheet.head]
    widest = max(sheet.head, key=lambda row: sum(map(bool, row[1])))
    line, row = sheet.head[merits.index(max(merits))] if max(merits) > 1 else widest
    headers = [tidy(cell or "") for cell in row[: sheet.width]]
    where = f"{source}, line {line}"
    places = _places(where, headers, feed)
    across = []
    if feed.kind == "triangles" and not {"development", "valuation"} & {*places, *feed.constants}:
        across = _across(headers)
        if across and "origin" not in places and across[0] - 1 not in places.values():
            places["origin"] = across[0] - 1
        _require_whole_run(where, headers, across, places)
    given = {*places, *feed.constants}
    wanted: list[tuple[str, ...]] = [(name,) for name in REQUIRED[feed.kind]]
    wanted += [("movement_type",)] if feed.movement_types else []
    if feed.kind == "triangles" and not across:
        wanted += [("development", "valuation"), ("paid", "incurred", "reported_count")]
    spare = [h for at, h in enumerate(headers) if h and at not in (*places.values(), *across)]
    for names in wanted:
        if not given.intersection(names):
            nearest = get_close_matches(names[0], spare, 1, 0.5) or ["its header"]
            raise FeedError(
                f"{where}: there is no column for {' or '.join(names)}. The headers are "
                f"{', '.join(filter(None, headers[:30]))}. Add it, or set columns = "
                f'{{ {names[0]} = "{nearest[0]}" }} on feed "{feed.name}".'
            )
    above = [cell for at, cells in sheet.head if at < line for cell in cells if cell]
    return Layout(line, headers, places, across, " ".join(above), _near_misses(spare, given, feed))


def _require_whole_run(
    where: str, headers: list[str], across: list[int], places: dict[str, int]
) -> None:
    """A column of amounts among or beside the ages must not be passed over."""
    for at in range(across[0] - 1, min(across[-1] + 2, len(headers))) if across else ():
        suspect = at < across[-1] or re.match(r"\W*\d", headers[at])
        if suspect and at not in (*across, *places.values()):
            raise FeedError(
                f'{where}, column {at + 1}: "{headers[at]}" is not an age or a valuation date, like '
                "the headers beside it. Correct it, or take the column out."
            )


def _places(where: str, headers: list[str], feed: Feed) -> dict[str, int]:
    keys, places = [header_key(header) for header in headers], {}
    taken = {header_key(header) for header in feed.columns.values()}
    for name in columns_of(feed.kind):
        if name in feed.columns:
            wanted = feed.columns[name]
            found = [at for at, key in enumerate(keys) if wanted and key == header_key(wanted)]
            if wanted and not found:
                raise FeedError(
                    f'{where}: there is no column "{wanted}", which feed "{feed.name}" gives for '
                    f"{name}. The headers are {', '.join(filter(None, headers[:30]))}."
                )
        else:
            found = [
                at
                for at, header in enumerate(headers)
                if column_named(header, feed.kind) == name and keys[at] not in taken
            ]
            found = [at for at in found if keys[at] == header_key(name)] or found
            found = [at for at in found if keys[at] != "type"] or found
        if len(found) > 1 and name not in feed.constants:
            both = " and ".join(f'"{headers[at]}" (column {at + 1})' for at in found)
            raise FeedError(
                f"{where}: {both} could each be {name}. Rename one, or set columns = "
                f'{{ {name} = "{headers[found[0]]}" }} on feed "{feed.name}".'
            )
        if found and name not in feed.constants:
            places[name] = found[0]
    return places


def _near_misses(spare: list[str], given: set[str], feed: Feed) -> list[str]:
    """Headers that were left unread though they look like a column that the feed lacks."""
    lacking = {
        key: name
        for key, name in _headers(feed.kind).items()
        if name not in (*given, *feed.columns, "movement_type")
    }
    notes = []
    for header in spare:
        key = header_key(header)
        alike = get_close_matches(key, lacking, 1, 0.8) or [
            k for k in lacking if len(k) > 6 and k in key
        ]
        if alike:
            notes.append(
                f'column "{header}" is not read. If it is {lacking[alike[0]]}, set columns = '
                f'{{ {lacking[alike[0]]} = "{header}" }}'
            )
    return notes
