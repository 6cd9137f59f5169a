"""Finding the header among a file's first rows, and which of its cells is which column."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from difflib import get_close_matches

from extracts.errors import FeedError
from extracts.formats.cells import HEAD, Row, Sheet, cell_at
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
from extracts.tables.wide import (
    PER_ORIGIN,
    places_across,
    read_cells,
    require_whole_run,
    side_of,
    transposed_side,
)

TIMES = {"development", "valuation"}


@dataclass(frozen=True)
class Layout:
    line: int
    headers: list[str]
    titles: list[str]  # the cells above the header, and a wide triangle's corner
    places: dict[str, int] = field(default_factory=dict)  # of the feed's columns
    across: list[int] = field(default_factory=list)  # of a wide triangle's amounts
    notes: list[str] = field(default_factory=list)
    near_misses: dict[str, str] = field(default_factory=dict)  # notes, by header
    underwriting: str = ""  # the origins' header, if they are said to be underwriting periods
    # The lines of a transposed triangle that are premium or exposure.
    per_origin: dict[int, str] = field(default_factory=dict)

    @property
    def transposed(self) -> bool:
        """Whether origins are across the top, with ages or valuations down the side."""
        return bool(self.across) and not TIMES.isdisjoint(self.places)

    @property
    def spare(self) -> list[str]:
        read = {*self.places.values(), *self.across}
        return [header for at, header in enumerate(self.headers) if header and at not in read]


def recognised(feed: Feed, head: list[Row]) -> int:
    """The most columns of this feed that any of these rows names."""
    return max((_merit(feed, row) for _, row in head), default=0)


def _merit(feed: Feed, row: Sequence[str | None]) -> int:
    return len(_names(feed, row)) + 2 * bool(wide_places(feed, row))


def _names(feed: Feed, row: Sequence[str | None]) -> set[str | None]:
    stated, cells = stated_headers(feed), list(filter(None, row))
    names = {stated.get(header_key(cell)) or column_named(cell, feed.kind) for cell in cells}
    if feed.kind == "triangles" and names & TIMES:
        names |= {FALLBACKS.get(header_key(cell)) for cell in cells}
    return names - {None}


def is_long_header(feed: Feed, row: Sequence[str | None]) -> bool:
    """Whether it is that of a triangle with a row for each cell."""
    names = _names(feed, row)
    timed = TIMES & {*names, *feed.constants}
    return bool(timed and names & {*MEASURES, UNNAMED}) and len(names) > 1


def wide_places(feed: Feed, row: Sequence[str | None]) -> list[int]:
    """Those of a wide triangle's amounts, if this is its header."""
    if feed.kind != "triangles" or TIMES & {*feed.constants}:
        return []
    across = places_across(read_cells(row, feed))
    return [] if across and is_long_header(feed, row) else across


def find_layout(source: str, sheet: Sheet, feed: Feed) -> Layout:
    merits = [_merit(feed, row) for _, row in sheet.head]
    widest = max(sheet.head, key=lambda row: sum(map(bool, row[1])))
    line, row = sheet.head[merits.index(max(merits))] if max(merits) > 1 else widest
    above = [*sheet.above, *(each for each in sheet.head if each[0] < line)]
    titles = [tidy(cell) for _, cells in above for cell in cells if cell]
    bare = Layout(line, [tidy(cell or "") for cell in row[: sheet.width]], titles)
    try:
        return _with_columns(source, sheet, feed, bare)
    except FeedError as error:
        if max(merits) > 1 or len(sheet.head) < HEAD:
            raise
        raise FeedError(
            f"{error} If the header is further down, set range: the limit is the first {HEAD} rows."
        ) from None


def _with_columns(source: str, sheet: Sheet, feed: Feed, layout: Layout) -> Layout:
    where = f"{source}, line {layout.line}"
    body = [each for each in sheet.head if each[0] > layout.line]
    if across := wide_places(feed, layout.headers):
        layout = _wide(source, sheet, feed, replace(layout, across=across), body)
    else:
        if feed.kind == "triangles":
            feed, layout = _with_inferred_columns(source, sheet, feed, layout, body)
        layout = replace(layout, places=find_places(where, layout.headers, feed))
    given = {*layout.places, *feed.constants, *["origin"] * layout.transposed}
    _require_columns(where, layout, given, feed)
    cut_short = sheet.notes if feed.kind != "triangles" else []
    settled = {layout.headers[at] for at in declared_unread(layout.headers, feed)}
    spare = [header for header in layout.spare if header not in settled]
    return replace(
        layout,
        notes=[*cut_short, *layout.notes],
        near_misses=near_misses(spare, given, feed),
        underwriting=_underwriting(layout, sheet, feed),
    )


def _with_inferred_columns(
    source: str, sheet: Sheet, feed: Feed, layout: Layout, body: list[Row]
) -> tuple[Feed, Layout]:
    inferred = inferred_columns(layout.headers, body, feed)
    if unnamed := inferred.pop(UNNAMED, None):
        measure = measure_said(source, [*layout.titles, unnamed], sheet.name, feed) or "paid"
        inferred[measure] = unnamed
        said = f'column "{unnamed}" is read as {measure}. To say so, or otherwise, set measure'
        layout = replace(layout, notes=[] if feed.measure else [said])
    return feed.model_copy(update={"columns": feed.columns | inferred}), layout


def _wide(source: str, sheet: Sheet, feed: Feed, layout: Layout, body: list[Row]) -> Layout:
    where, headers = f"{source}, line {layout.line}", layout.headers
    inferred = inferred_columns(headers, [], feed)
    inferred.pop(UNNAMED, None)
    feed = feed.model_copy(update={"columns": feed.columns | inferred})
    layout = replace(layout, places=find_places(where, headers, feed))
    unread = declared_unread(headers, feed)
    stated = layout.places.get("origin") if "origin" in feed.columns else None
    if (side := _side(layout, unread, body) if stated is None else stated) is not None:
        layout = _with_side(where, layout, body, side)
    empty = {at for at, h in enumerate(headers) if not (h or any(cell_at(r, at) for _, r in body))}
    require_whole_run(where, headers, layout.across, {*layout.places.values(), *unread, *empty})
    corner = [h for at, h in enumerate(headers) if at == side or (not at and h in layout.spare)]
    titles = [*layout.titles, *corner]
    named = "measure" in {*layout.places, *feed.constants}
    if not (named or measure_said(source, titles, sheet.name, feed)) and layout.titles:
        note = f'the triangle titled "{titles[0][:80]}" is read as paid. To say so, or otherwise, '
        layout = replace(layout, notes=[f"{note}set measure"])
    return replace(layout, titles=titles)


def _side(layout: Layout, unread: set[int], body: list[Row]) -> int | None:
    """The column that labels a wide triangle's rows: by its header, its cells, or where it is."""
    places = layout.places
    taken = {at for name, at in places.items() if name not in {"origin", *TIMES}} | unread
    free = [at for at in range(layout.across[0]) if at not in taken]
    named = [places["origin"]] if "origin" in places else []
    labelled = side_of(body, [*free, *named])
    nearest = [at for at in free if at == layout.across[0] - 1]
    return labelled if labelled is not None else next(iter(named or nearest), None)


def _with_side(where: str, layout: Layout, body: list[Row], side: int) -> Layout:
    """The cells say which way round the triangle is, since its corner may name either."""
    headers, places = layout.headers, layout.places
    name = transposed_side({at: headers[at] for at in layout.across}, body, side) or "origin"
    if beside := [places[time] for time in sorted(TIMES) if places.get(time, side) != side]:
        raise FeedError(
            f'{where}: column "{headers[beside[0]]}" gives an age or a valuation, and so do the '
            f'headers from "{headers[layout.across[0]]}" on. List it under unread.'
        )
    numbered = all(len(cell_at(row, side)) < 4 for _, row in body[:2])
    if (name, places.get("development")) == ("origin", side) and numbered:
        raise FeedError(
            f'{where}: "{headers[side]}" could name the rows or the columns, and both are '
            "numbered. Write the origins as periods, such as 2024 or 2024Q3."
        )
    places = {n: at for n, at in places.items() if at != side and n != "origin"} | {name: side}
    rows = {line: column_named(cell_at(row, side), "triangles") for line, row in body}
    per_origin = {line: n for line, n in rows.items() if n in PER_ORIGIN and name != "origin"}
    return replace(layout, places=places, per_origin=per_origin)


def _underwriting(layout: Layout, sheet: Sheet, feed: Feed) -> str:
    names = ["origin", "accident_date", *sorted(TIMES) * layout.transposed]
    at = next((layout.places[name] for name in names if name in layout.places), None)
    captions = [*layout.titles, sheet.name] if feed.kind == "triangles" else []
    if at is None or not says_underwriting(layout.headers[at], captions):
        return ""
    return layout.headers[at] or "origin"


def _require_columns(where: str, layout: Layout, given: set[str], feed: Feed) -> None:
    wanted: list[tuple[str, ...]] = [(name,) for name in REQUIRED[feed.kind]]
    wanted += [("movement_type",)] if feed.movement_types else []
    if feed.kind == "triangles" and not layout.across:
        wanted += [("development", "valuation"), MEASURES]
    for names in wanted:
        if not given.intersection(names):
            nearest = get_close_matches(names[0], layout.spare, 1, 0.5) or ["its header"]
            raise FeedError(
                f"{where}: there is no column for {' or '.join(names[:2])}. The headers are "
                f"{', '.join(list(filter(None, layout.headers))[:30])}. Add it, or set columns = "
                f'{{ {names[0]} = "{nearest[0]}" }} {feed.where}.'
            )
    adds_up = "paid" in given and "incurred" not in given and feed.cumulative is not False
    if feed.kind == "triangles" and "case_reserve" in given and not adds_up:
        raise FeedError(
            f"{where}: case_reserve is read only beside a column of cumulative paid amounts, in "
            f"place of incurred. Take it out of columns {feed.where}."
        )
