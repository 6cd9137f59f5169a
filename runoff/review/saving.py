"""Writing a draft to runoff.toml, whole or not at all, and never over another's changes."""

import difflib
import os
import shutil
import tomllib
from collections.abc import Sequence
from datetime import date, datetime
from pathlib import Path
from tempfile import mkstemp

from flows.settings import Config
from flows.toml_files import toml_text
from reserving.errors import InputError
from runoff.review.draft import Draft
from runoff.review.editing import appended, edited
from runoff.review.reasons import changes_to_explain, with_reasons


class Overtaken(InputError):
    """The file was changed by someone else while the page was open."""


def difference(draft: Draft) -> list[str]:
    lines = difflib.unified_diff(
        draft.text.splitlines(), edited(draft).splitlines(), lineterm="", n=2
    )
    return list(lines)[2:]


def save(draft: Draft, reasons: Sequence[str], close_id: str, path: Path) -> None:
    """`reasons` has one for each of the draft's `changes_to_explain`."""
    if not draft.changes:
        raise InputError("Nothing has been changed.")
    changes, reasons = changes_to_explain(draft), [each.strip() for each in reasons]
    if len(reasons) != len(changes) or not all(reasons):
        raise InputError("Give each change its reason. They go in the report's evidence.")
    explained = list(zip(changes, reasons, strict=True))
    by_key = {
        key: "; ".join(dict.fromkeys(reason for change, reason in explained if key in change.keys))
        for key in draft.changes
        if any(key in change.keys for change in changes)
    }
    text = edited(with_reasons(draft, by_key), by_key)
    for change, reason in explained:
        entry = {"date": date.today(), "close": close_id, "branches": change.branches}
        text = appended(text, "reasons", entry | {"changes": change.lines, "reason": reason})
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
