"""Which header is which of a feed's columns."""

import re
from difflib import get_close_matches
from functools import cache, lru_cache

from extracts.errors import FeedError
from extracts.kinds import Kind, columns_of, header_key, known_headers
from extracts.settings import Feed

_UNIT = re.compile(r"\s*[(\[]([^)\]]*)[)\]]\s*$")
_SCALE = re.compile(r"000|thousand|million|\b(k|m|mn)\b", re.I)
_headers = cache(known_headers)


@lru_cache(maxsize=4096)
def column_named(header: str, kind: Kind) -> str | None:
    """A unit in brackets does not hide a header, unless it says that amounts are scaled."""
    known, unit = _headers(kind), _UNIT.search(header)
    bare = header[: unit.start()] if unit and not _SCALE.search(unit[1]) else header
    return known.get(header_key(header)) or known.get(header_key(bare))


def find_places(where: str, headers: list[str], feed: Feed) -> dict[str, int]:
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


def near_misses(spare: list[str], given: set[str], feed: Feed) -> list[str]:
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
