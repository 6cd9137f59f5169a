"""Which header is which of a feed's columns."""

import re
from difflib import get_close_matches
from functools import cache, lru_cache

from extracts.errors import FeedError
from extracts.kinds import ON_REQUEST, RESERVES, Kind, columns_of, header_key, known_headers, tidy
from extracts.settings import Feed

MINUS = ("-", "−", "–")
_UNIT = re.compile(r"\s*[(\[]([^)\]]*)[)\]]\s*$")
_SCALE = re.compile(r"000|thousand|million|\b(k|m|mn)\b", re.I)
_headers = cache(known_headers)


def column_named(header: str, kind: Kind) -> str | None:
    """The column that a header brings in by itself."""
    name = _meant(header, kind)
    return None if name in ON_REQUEST.get(kind, ()) else name


@lru_cache(maxsize=4096)
def _meant(header: str, kind: Kind) -> str | None:
    """A unit in brackets does not hide a header, unless it says that amounts are scaled."""
    known, unit = _headers(kind), _UNIT.search(header)
    bare = header[: unit.start()] if unit and not _SCALE.search(unit[1]) else header
    return known.get(header_key(header)) or known.get(header_key(bare))


def stated_headers(feed: Feed) -> dict[str, str]:
    """The column that each header key under `columns` stands for."""
    return {header_key(header): name for name in feed.columns for header in feed.headers_of(name)}


def called(headers: list[str], at: int) -> str:
    """What the settings call a column: its header, or its number if that is blank or repeated."""
    return headers[at] if headers[at] and headers.count(headers[at]) == 1 else f"column {at + 1}"


def places_called(wanted: str, headers: list[str]) -> list[int]:
    """Of the header as written, or else in another case or punctuation, or of "column 7"."""
    text, key = tidy(wanted), header_key(wanted)
    bare = text[1:].strip() if text.startswith(MINUS) else text
    return (
        [at for at, header in enumerate(headers) if header == text]
        or [at for at, header in enumerate(headers) if header == bare]
        or [at for at, header in enumerate(headers) if key and header_key(header) == key]
        or [at for at in range(len(headers)) if key == f"column{at + 1}"]
    )


def declared_unread(headers: list[str], feed: Feed) -> set[int]:
    return {at for header in feed.unread for at in places_called(header, headers)}


def stated_places(where: str, headers: list[str], feed: Feed, name: str) -> list[tuple[int, int]]:
    """The place and sign of each header that `columns` gives for a column."""
    places = []
    for wanted in feed.headers_of(name):
        found = places_called(wanted, headers)
        if not found:
            raise FeedError(
                f'{where}: there is no column "{wanted}", which feed "{feed.name}" gives for '
                f"{name}. The headers are {', '.join(filter(None, headers[:30]))}."
            )
        _require_one(where, headers, feed, name, found)
        minus = tidy(wanted).startswith(MINUS) and headers[found[0]] != tidy(wanted)
        places.append((found[0], -1 if minus else 1))
    if len(dict(places)) < len(places):
        raise FeedError(f'{where}: feed "{feed.name}" gives one column twice for {name}. Keep one.')
    return places


def find_places(where: str, headers: list[str], feed: Feed) -> dict[str, int]:
    """Of a column that is made of several, the place of the first."""
    named = {header_key(name) for name in ON_REQUEST.get(feed.kind, ())}
    if feed.balances or named.intersection(map(header_key, headers)):
        offered = offered_balance(where, headers, feed)
        offered = {n: h for n, h in offered.items() if feed.balances or header_key(h) in named}
        feed = feed.model_copy(update={"columns": feed.columns | offered})
    return _places(where, headers, feed)


def offered_balance(where: str, headers: list[str], feed: Feed) -> dict[str, str]:
    """The entry of `columns` that reads a balance, where nothing else gives case reserves."""
    if feed.kind not in ON_REQUEST or _reserves({*_places(where, headers, feed)}, feed):
        return {}
    taken = _taken(where, headers, feed)
    for name in ON_REQUEST[feed.kind]:
        found = [
            at
            for at, header in enumerate(headers)
            if _meant(header, feed.kind) == name and at not in taken
            if header_key(header) != "case"  # in a ledger, more often a claim's number
        ]
        found = [at for at in found if header_key(headers[at]) == header_key(name)] or found
        if found and name not in feed.columns:
            _require_one(where, headers, feed, name, found)
            return {name: headers[found[0]]}
    return {}


def _reserves(given: set[str], feed: Feed) -> set[str]:
    """The ways in which a feed of claims with these columns has case reserves."""
    return {*given, *feed.constants, *feed.movement_types.values()}.intersection(RESERVES)


def _taken(where: str, headers: list[str], feed: Feed) -> set[int]:
    stated = {at for name in feed.columns for at, _ in stated_places(where, headers, feed, name)}
    return stated | declared_unread(headers, feed)


def _places(where: str, headers: list[str], feed: Feed) -> dict[str, int]:
    taken, on_request = _taken(where, headers, feed), ON_REQUEST.get(feed.kind, ())
    # A balance that is asked for takes the place of any other column of case reserves.
    displaced = RESERVES if any(map(feed.headers_of, on_request)) else ()
    keys, places = [header_key(header) for header in headers], {}
    for name in columns_of(feed.kind):
        if name in feed.columns:
            found = [at for at, _ in stated_places(where, headers, feed, name)[:1]]
        elif name in displaced:
            found = []
        else:
            found = [
                at
                for at, header in enumerate(headers)
                if column_named(header, feed.kind) == name and at not in taken
            ]
            found = [at for at in found if keys[at] == header_key(name)] or found
            found = [at for at in found if keys[at] != "type"] or found
        if name == "event" and len(found) > 1:
            continue  # no figure needs it unasked, so it is named and not refused
        if found and name not in feed.constants:
            _require_one(where, headers, feed, name, found)
            places[name] = found[0]
    return places


def _require_one(where: str, headers: list[str], feed: Feed, name: str, found: list[int]) -> None:
    if len(found) > 1:
        both = " and ".join(f'"{headers[at]}" (column {at + 1})' for at in found)
        raise FeedError(
            f"{where}: {both} could each be {name}. Rename one, or set columns = "
            f'{{ {name} = "{called(headers, found[0])}" }} {feed.where}.'
        )


def resembled(header: str, kind: Kind, names: set[str]) -> str | None:
    """Which of these columns a header looks like, if any."""
    known = {key: name for key, name in _headers(kind).items() if name in names}
    key = header_key(header)
    alike = get_close_matches(key, known, 1, 0.8) or [k for k in known if len(k) > 6 and k in key]
    return known[alike[0]] if alike else None


def near_misses(spare: list[str], given: set[str], feed: Feed) -> dict[str, str]:
    """By header, a note on each that is unread though it looks like a column that the feed lacks."""
    lacking = set(columns_of(feed.kind)) - {*given, *feed.columns, "movement_type", "closed_date"}
    if "incurred" in given or feed.cumulative is False:
        lacking.discard("case_reserve")
    if feed.kind in ON_REQUEST and _reserves(given, feed):
        lacking -= set(RESERVES)
    if not any(column_named(header, feed.kind) == "event" for header in spare):
        lacking.discard("event")  # "Event date" is no near miss
    spare = [header for header in spare if not re.match("open|.*period", header_key(header))]
    settled = {*stated_headers(feed), *map(header_key, feed.unread)}
    return {
        header: f'is not read. If it is {name}, set columns = {{ {name} = "{header}" }}'
        for header in spare
        if header_key(header) not in settled and (name := resembled(header, feed.kind, lacking))
    }
