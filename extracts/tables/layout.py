"""Finding the header among a file's first rows."""

from collections.abc import Sequence
from dataclasses import dataclass
from difflib import get_close_matches

from extracts.errors import FeedError
from extracts.formats.cells import HEAD, Row, Sheet
from extracts.kinds import MEASURES, REQUIRED, header_key, tidy
from extracts.settings import Feed
from extracts.tables.columns import (
    column_named,
    declared_unread,
    find_places,
    near_misses,
    stated_headers,
)
from extracts.tables.titles import measure_said, says_underwriting
from extracts.tables.triangle_headers import FALLBACKS, UNNAMED, inferred_columns
from extracts.tables.wide import places_across, require_whole_run


@dataclass(frozen=True)
class Layout:
    line: int
    headers: list[str]
    places: dict[str, int]  # of the feed's columns
    across: list[int]  # of a wide triangle's ages or valuations
    titles: list[str]  # the cells above the header, and a wide triangle's corner
    notes: list[str]
    underwriting: bool = False  # its origins are said to be underwriting periods


def recognised(feed: Feed, head: list[Row]) -> int:
    """The most columns of this feed that any of these rows names."""
    return max((_merit(feed, row) for _, row in head), default=0)


def _merit(feed: Feed, row: Sequence[str | None]) -> int:
    stated = stated_headers(feed)
    cells = [cell or "" for cell in row]
    names = {stated.get(header_key(c)) or column_named(c, feed.kind) for c in cells if c} - {None}
    if feed.kind == "triangles" and names & {"development", "valuation"}:
        names |= {FALLBACKS.get(header_key(cell)) for cell in cells} - {None}
    wide = feed.kind == "triangles" and not names & {"development", "valuation"}
    return len(names) + (2 if wide and places_across(cells) else 0)


def find_layout(source: str, sheet: Sheet, feed: Feed) -> Layout:
    merits = [_merit(feed, row) for _, row in sheet.head]
    widest = max(sheet.head, key=lambda row: sum(map(bool, row[1])))
    header = sheet.head[merits.index(max(merits))] if max(merits) > 1 else widest
    try:
        return _layout_from(source, sheet, feed, header)
    except FeedError as error:
        if max(merits) > 1 or len(sheet.head) < HEAD:
            raise
        raise FeedError(
            f"{error} If the header is further down, take out the rows above it: the limit is the "
            f"first {HEAD} rows."
        ) from None


def _layout_from(source: str, sheet: Sheet, feed: Feed, header: Row) -> Layout:
    line, row = header
    where, headers = f"{source}, line {line}", [tidy(cell or "") for cell in row[: sheet.width]]
    titles = [tidy(cell) for at, cells in sheet.head if at < line for cell in cells if cell]
    notes, across = [], []
    if feed.kind == "triangles":
        inferred = inferred_columns(headers, [each for each in sheet.head if each[0] > line], feed)
        if unnamed := inferred.pop(UNNAMED, None):
            measure = measure_said(source, titles, sheet.name, feed) or "paid"
            inferred[measure] = unnamed
            said = f'column "{unnamed}" is read as {measure}. To say so, or otherwise, set measure'
            notes += [] if feed.measure else [said]
        feed = feed.model_copy(update={"columns": feed.columns | inferred})
    places = find_places(where, headers, feed)
    if feed.kind == "triangles" and not {"development", "valuation"} & {*places, *feed.constants}:
        unread = declared_unread(headers, feed)
        across = places_across(["" if at in unread else h for at, h in enumerate(headers)])
        taken = {*places.values(), *unread}
        if across and "origin" not in places and across[0] - 1 not in taken:
            places["origin"] = across[0] - 1
        require_whole_run(where, headers, across, {*places.values(), *unread})
    given = {*places, *feed.constants}
    spare = [h for at, h in enumerate(headers) if h and at not in (*places.values(), *across)]
    _require_columns(where, headers, spare, given, feed, bool(across))
    origin = places.get("origin", places.get("accident_date"))
    captions = [*titles, sheet.name] if feed.kind == "triangles" else []
    underwriting = origin is not None and says_underwriting(headers[origin], captions)
    if (
        across
        and titles
        and "measure" not in given
        and not measure_said(source, titles, sheet.name, feed)
    ):
        notes.append(
            f'the triangle titled "{titles[0][:80]}" is read as paid. To say so, or otherwise, set measure'
        )
    if across and origin is not None:
        titles += [
            headers[at] for at in sorted({0, origin}) if at == origin or headers[at] in spare
        ]
    notes += near_misses(spare, given, feed)
    return Layout(line, headers, places, across, titles, notes, underwriting)


def _require_columns(
    where: str, headers: list[str], spare: list[str], given: set[str], feed: Feed, wide: bool
) -> None:
    wanted: list[tuple[str, ...]] = [(name,) for name in REQUIRED[feed.kind]]
    wanted += [("movement_type",)] if feed.movement_types else []
    if feed.kind == "triangles" and not wide:
        wanted += [("development", "valuation"), MEASURES]
    for names in wanted:
        if not given.intersection(names):
            nearest = get_close_matches(names[0], spare, 1, 0.5) or ["its header"]
            raise FeedError(
                f"{where}: there is no column for {' or '.join(names[:2])}. The headers are "
                f"{', '.join(filter(None, headers[:30]))}. Add it, or set columns = "
                f'{{ {names[0]} = "{nearest[0]}" }} on feed "{feed.name}".'
            )
    adds_up = "paid" in given and "incurred" not in given and feed.cumulative is not False
    if feed.kind == "triangles" and "case_reserve" in given and not adds_up:
        raise FeedError(
            f"{where}: case_reserve is read only beside a column of cumulative paid amounts, in "
            f'place of incurred. Take it out of columns on feed "{feed.name}".'
        )
