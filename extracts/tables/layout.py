"""Finding the header among a file's first rows."""

from collections.abc import Sequence
from dataclasses import dataclass
from difflib import get_close_matches

from extracts.errors import FeedError
from extracts.formats.cells import Row, Sheet
from extracts.kinds import REQUIRED, header_key, tidy
from extracts.settings import Feed
from extracts.tables.columns import column_named, find_places, near_misses
from extracts.tables.titles import says_underwriting
from extracts.tables.wide import places_across, require_whole_run


@dataclass(frozen=True)
class Layout:
    line: int
    headers: list[str]
    places: dict[str, int]  # of the feed's columns
    across: list[int]  # of a wide triangle's ages or valuations
    titles: str  # whatever stands above the header
    notes: list[str]
    underwriting: bool = False  # its origins are said to be underwriting periods


def recognised(feed: Feed, head: list[Row]) -> int:
    """The most columns of this feed that any of these rows names."""
    return max((_merit(feed, row) for _, row in head), default=0)


def _merit(feed: Feed, row: Sequence[str | None]) -> int:
    stated = {header_key(header): name for name, header in feed.columns.items()}
    cells = [cell or "" for cell in row]
    names = {stated.get(header_key(c)) or column_named(c, feed.kind) for c in cells if c} - {None}
    wide = feed.kind == "triangles" and not names & {"development", "valuation"}
    return len(names) + (2 if wide and places_across(cells) else 0)


def find_layout(source: str, sheet: Sheet, feed: Feed) -> Layout:
    merits = [_merit(feed, row) for _, row in sheet.head]
    widest = max(sheet.head, key=lambda row: sum(map(bool, row[1])))
    line, row = sheet.head[merits.index(max(merits))] if max(merits) > 1 else widest
    headers = [tidy(cell or "") for cell in row[: sheet.width]]
    where = f"{source}, line {line}"
    places = find_places(where, headers, feed)
    across = []
    if feed.kind == "triangles" and not {"development", "valuation"} & {*places, *feed.constants}:
        across = places_across(headers)
        if across and "origin" not in places and across[0] - 1 not in places.values():
            places["origin"] = across[0] - 1
        require_whole_run(where, headers, across, places)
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
    origins = [headers[at] for name, at in places.items() if name in ("origin", "accident_date")]
    notes, underwriting = near_misses(spare, given, feed), any(map(says_underwriting, origins))
    return Layout(line, headers, places, across, " ".join(above), notes, underwriting)
