"""A draft as the text of runoff.toml, with the file's comments and order kept."""

import re
import tomllib
from collections.abc import Mapping
from datetime import date
from typing import Any

import tomlkit
from tomlkit.items import AoT, Array, Comment, InlineTable, Item, Table, Whitespace

from reserving.errors import InputError
from runoff.review.draft import LISTS, Draft, Key

DATES = ("from", "until", "accident_dates")
_GONE = "taken_out_by_the_review"
# An emptied entry, with the comment that stands directly above its heading.
_EMPTIED = re.compile(rf"(^[ \t]*#.*\n)*^[ \t]*\[\[.*\n(\s*#.*\n)*\s*{_GONE} = true\n+", re.M)


def edited(draft: Draft, reasons: Mapping[Key, str] | None = None) -> str:
    """A key that is new has its reason beside it, so that no other key's comment seems its own."""
    text, saved = draft.text.rstrip("\n") + "\n", draft.saved
    ours = {_comment(each.get("reason", "")) for each in saved.get("reasons") or []}
    for key, value in draft.changes.items():
        if key[0] not in LISTS:
            text = _set(text, key, value, _comment((reasons or {}).get(key, "")), ours)
    for name in LISTS:
        for place, (id, entry) in reversed(list(enumerate(saved.tables[name].items()))):
            if draft.get(name, id) != entry:
                text = _set_entry(text, name, place, entry, draft.get(name, id))
        for id, entry in draft.tables[name].items():
            if id not in saved.tables[name]:
                text = appended(text, name, _dated(entry))
    if (now := _reads(text)) is None or _texts(Draft(text).values | now) != _texts(draft.values):
        raise InputError(
            "runoff.toml is laid out in a way that cannot be edited here. Edit it by hand."
        )
    return text


def appended(text: str, name: str, entry: dict[str, Any]) -> str:
    added = f"{text.rstrip()}\n\n{tomlkit.dumps({name: [entry]})}"
    if _reads(added):
        return added
    document: Any = tomlkit.parse(text)  # its entries are a list on one line
    document[name].append(item(entry))
    return tomlkit.dumps(document)


def item(value: Any) -> Item:
    if not isinstance(value, dict):
        return tomlkit.item(value)
    pairs = (f"{tomlkit.key(k).as_string()} = {item(v).as_string()}" for k, v in value.items())
    table = tomlkit.value(f"{{ {', '.join(pairs)} }}" if value else "{}")
    assert isinstance(table, InlineTable)
    return table


def _comment(reason: str) -> str:
    words = "".join(each if each.isprintable() else " " for each in reason).split()
    return f"# {' '.join(words)}" if words else ""


def _commented(value: Any, comment: str) -> Item:
    made = item(value)
    made.trivia.comment_ws, made.trivia.comment = "  " * bool(comment), comment
    return made


def _set(text: str, key: Key, value: Any, comment: str, ours: set[str]) -> str:
    """A table with no heading yet gets one at the end, where it parts no comment from its subject."""
    *path, name = key
    heading = ".".join(tomlkit.key(each).as_string() for each in path)
    if value is not None:
        line = f"{name} = {item(value).as_string()}  {comment}".rstrip()
        if _reads(added := f"{text.rstrip()}\n\n[{heading}]\n{line}\n"):
            return added
    table: Any = (document := tomlkit.parse(text))
    for each in path:
        if each not in table:
            if value is None:
                return text
            table[each] = tomlkit.inline_table()
        table = table[each]
    if value is None:
        table.pop(name, None)
    elif name in table:
        _update(table, name, value)
        trivia = getattr(table[name], "trivia", None)
        if trivia and comment and trivia.comment in ours:  # it explained the old value
            trivia.comment = comment
    elif isinstance(table, Table):
        _add(table, name, _commented(value, comment))
    else:
        table[name] = item(value)
    return tomlkit.dumps(document)


def _set_entry(
    text: str, name: str, place: int, old: dict[str, Any], new: dict[str, Any] | None
) -> str:
    document: Any = tomlkit.parse(text)
    table = document[name][place]
    if new is None and not isinstance(document[name], AoT):
        del document[name][place]
        return tomlkit.dumps(document)
    # Deleting the table itself would take the comment of the next heading with it.
    wanted = {_GONE: True} if new is None else new
    for key, value in _dated(wanted).items():
        if key not in old and isinstance(table, Table):
            _add(table, key, item(value))
        elif old.get(key) != wanted[key]:
            table[key] = item(value)
    for key in old.keys() - wanted.keys():
        del table[key]
    return _EMPTIED.sub("", tomlkit.dumps(document))


def _dated(entry: dict[str, Any]) -> dict[str, Any]:
    """The page holds dates as text."""

    def dates(value: Any) -> Any:
        return [*map(dates, value)] if isinstance(value, list) else date.fromisoformat(value[:10])

    return {key: dates(value) if key in DATES else value for key, value in entry.items()}


def _update(table: Any, key: str, value: Any) -> None:
    """Entry by entry where the value has lines of its own, which may each have a comment."""
    old = table[key]
    if isinstance(old, dict) and not isinstance(old, InlineTable) and isinstance(value, dict):
        for name in [name for name in old if name not in value]:
            del old[name]
        for name, each in value.items():
            if name not in old and isinstance(old, Table):
                _add(old, name, item(each))
            elif old.get(name) != each:
                old[name] = item(each)
    elif isinstance(old, Array) and isinstance(value, list):
        for place in reversed(range(len(old))):
            if _texts(old[place]) not in _texts(value):
                del old[place]
        old.extend([each for each in value if _texts(each) not in _texts(old)])
    else:
        table[key] = item(value)


def _texts(value: Any) -> Any:
    """For comparing: an origin may be written as a number, and an empty table says nothing."""
    if isinstance(value, dict):
        return {name: inner for name, each in value.items() if (inner := _texts(each)) != {}}
    return [*map(_texts, value)] if isinstance(value, list) else str(value).removesuffix(".0")


def _add(table: Table, key: str, made: Item) -> None:
    """Above the comments that belong to the next heading, and apart from any that heads other keys."""
    body, trailing = table.value.body, list[Any]()
    while body and isinstance(body[-1][1], Comment | Whitespace):
        trailing.insert(0, body.pop())
    gaps = [each for _, each in body if isinstance(each, Comment | Whitespace)]
    if gaps and isinstance(gaps[-1], Comment) and not isinstance(body[-1][1], Table | AoT):
        table.add(Whitespace("\n", fixed=True))
    table[key] = made
    body.extend(trailing)


def _reads(text: str) -> dict[str, Any] | None:
    try:
        return tomllib.loads(text)
    except tomllib.TOMLDecodeError:
        return None
