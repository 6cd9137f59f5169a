"""Writing a draft to runoff.toml, with its comments and order kept."""

import difflib
import os
import shutil
import tomllib
from datetime import date, datetime
from pathlib import Path
from tempfile import mkstemp
from typing import Any

import tomlkit
from tomlkit.items import Array, Comment, InlineTable, Item, Table, Whitespace

from flows.settings import Config
from flows.toml_files import toml_text
from reserving.errors import InputError
from runoff.review.draft import Draft


class Overtaken(InputError):
    """The file was changed by someone else while the page was open."""


def difference(draft: Draft) -> list[str]:
    lines = difflib.unified_diff(
        draft.text.splitlines(), _edited(draft).splitlines(), lineterm="", n=2
    )
    return list(lines)[2:]


def save(draft: Draft, reason: str, close_id: str, path: Path) -> None:
    if not draft.changes:
        raise InputError("Nothing has been changed.")
    if not (reason := reason.strip()):
        raise InputError("Give a reason. It goes in the report's evidence.")
    text = _with_reason(draft.explained(reason), reason, close_id)
    Config.parse(tomllib.loads(text))
    path = path.resolve()
    handle, name = mkstemp(dir=path.parent, prefix=".runoff-", suffix=".toml")
    try:
        with os.fdopen(handle, "w", encoding="utf-8", newline=_line_end(path)) as file:
            file.write(text)
            file.flush()
            os.fsync(file.fileno())
        shutil.copymode(path, name)
        overtaken = _text_now(path) != draft.text
        beside = path.with_name(f"runoff.review-{datetime.now():%Y%m%d-%H%M%S-%f}.toml")
        Path(name).replace(beside if overtaken else path)
    finally:
        Path(name).unlink(missing_ok=True)
    if overtaken:
        raise Overtaken(
            f"{path.name} has changed since this page read it, and is left as it is. Your version "
            f"is in {beside.name}. Reload the page to try your changes on the new file. Where you both "
            "changed one key of a branch, yours replaces theirs, so read what Save shows."
        )


def _text_now(path: Path) -> str | None:
    try:
        return toml_text(path)
    except ValueError:
        return None


def _line_end(path: Path) -> str:
    return "\r\n" if b"\r" in path.read_bytes() else "\n"


def _with_reason(draft: Draft, reason: str, close_id: str) -> str:
    changes = [
        f"{'.'.join([*path[1:], key])} "
        + ("is taken out" if v is None else f"= {_item(v).as_string()}")
        for path, key, v in draft.each()
        if key != "reason"
    ]
    entry = {"date": date.today(), "close": close_id, "branches": list(draft.changes)}
    entry |= {"changes": changes, "reason": reason}
    text = _edited(draft)
    added = f"{text.rstrip()}\n\n{tomlkit.dumps({'reasons': [entry]})}"
    if _reads(added):
        return added
    document: Any = tomlkit.parse(text)  # its reasons are a list on one line
    document["reasons"].append(_item(entry))
    return tomlkit.dumps(document)


def _edited(draft: Draft) -> str:
    text = draft.text
    for path, key, value in draft.each():
        text = _set(text, path, key, value)
    if _texts(_reads(text)) != _texts(draft.values):
        raise InputError(
            "runoff.toml is laid out in a way that cannot be edited here. Edit it by hand."
        )
    return text


def _set(text: str, path: tuple[str, ...], key: str, value: Any) -> str:
    """A table with no heading yet gets one at the end, where it parts no comment from its subject."""
    heading = ".".join(tomlkit.key(name).as_string() for name in path)
    if value is not None:
        added = f"{text.rstrip()}\n\n[{heading}]\n{key} = {_item(value).as_string()}\n"
        if _reads(added):
            return added
    table: Any = (document := tomlkit.parse(text))
    for name in path:
        if name not in table:
            if value is None:
                return text
            table[name] = tomlkit.inline_table()
        table = table[name]
    if value is None:
        table.pop(key, None)
    elif key in table:
        _update(table, key, value)
    elif not isinstance(table, Table):
        table[key] = _item(value)
    else:
        _add_before_trailing_comments(table, key, _item(value))
    return tomlkit.dumps(document)


def _update(table: Any, key: str, value: Any) -> None:
    """Entry by entry where the value has lines of its own, which may each have a comment."""
    old = table[key]
    if isinstance(old, dict) and not isinstance(old, InlineTable) and isinstance(value, dict):
        for name in [name for name in old if name not in value]:
            del old[name]
        for name, each in value.items():
            if name not in old and isinstance(old, Table):
                _add_before_trailing_comments(old, name, _item(each))
            elif old.get(name) != each:
                old[name] = _item(each)
    elif isinstance(old, Array) and isinstance(value, list):
        for place in reversed(range(len(old))):
            if _texts(old[place]) not in _texts(value):
                del old[place]
        old.extend([each for each in value if _texts(each) not in _texts(old)])
    else:
        table[key] = _item(value)


def _texts(value: Any) -> Any:
    """For comparing: an origin may be written as a number, and an empty table says nothing."""
    if isinstance(value, dict):
        return {name: inner for name, each in value.items() if (inner := _texts(each)) != {}}
    return [*map(_texts, value)] if isinstance(value, list) else str(value).removesuffix(".0")


def _add_before_trailing_comments(table: Table, key: str, item: Item) -> None:
    """Those belong to the heading that follows."""
    body, trailing = table.value.body, list[Any]()
    while body and isinstance(body[-1][1], Comment | Whitespace):
        trailing.insert(0, body.pop())
    table[key] = item
    body.extend(trailing)


def _item(value: Any) -> Item:
    if not isinstance(value, dict):
        return tomlkit.item(value)
    pairs = (f"{tomlkit.key(k).as_string()} = {_item(v).as_string()}" for k, v in value.items())
    table = tomlkit.value(f"{{ {', '.join(pairs)} }}" if value else "{}")
    assert isinstance(table, InlineTable)
    return table


def _reads(text: str) -> dict[str, Any] | None:
    try:
        return tomllib.loads(text)
    except tomllib.TOMLDecodeError:
        return None
