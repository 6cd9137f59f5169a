"""The forms for [[adjustments]] and [[events]]: an entry as its fields' text, and back."""

import re
import secrets
from typing import Any

from reserving.errors import InputError
from runoff.review import typed
from runoff.review.draft import Draft, entry_branches

Form = dict[str, str | list[str]]
AMOUNTS = ("amount", "ultimate")
DATES = ("first", "last")
NEEDED = {
    "adjustments": {"name": "a name", "amount": "an amount", "reason": "a reason"},
    "events": {"name": "a name", "branch": "a branch"},
}


def as_form(entry: dict[str, Any], units: int) -> Form:
    form: Form = {
        key: typed.shown(value, units) if key in AMOUNTS else str(value)
        for key, value in entry.items()
    }
    form |= dict(zip(DATES, entry.get("accident_dates", ()), strict=False))
    ids = "\n".join(map(str, entry.get("claim_ids", ())))
    return form | {"claim_ids": ids, "branch": entry_branches(entry)}


def with_entry(draft: Draft, name: str, id: str, form: Form) -> Draft:
    """With no id it is a new entry, and with no form it is taken out."""
    if not form:
        return draft.setting((name, id), None)
    entry, units = dict(draft.get(name, id) or {}), draft.config.report.units
    before = as_form(entry, units) if entry else {}
    for key, text in form.items():
        if text != before.get(key, ""):  # the rest stay as the file spells them
            entry |= _read(key, form, units)
    entry = {key: value for key, value in entry.items() if value not in (None, "", [])}
    if lacking := [words for key, words in NEEDED[name].items() if key not in entry]:
        raise InputError(f"Give the {name.removesuffix('s')} {' and '.join(lacking)}.")
    if name == "events" and len(entry.keys() & {"accident_dates", "claim_ids", "code"}) != 1:
        raise InputError("Name the event's claims in one way: by accident dates, ids or code.")
    return draft.setting((name, id or secrets.token_hex(4)), entry)


def _read(key: str, form: Form, units: int) -> dict[str, Any]:
    text = form[key]
    if isinstance(text, list):
        return {key: text[0] if len(text) == 1 else text}
    if key in AMOUNTS:
        return {key: typed.amount(text, units)}
    if key in DATES:
        dates = [form.get(each) for each in DATES]
        if any(dates) and not all(dates):
            raise InputError("Give the event's first accident date and its last.")
        return {"accident_dates": dates if any(dates) else None}
    if key == "claim_ids":
        return {key: [id.strip() for id in re.split(r"[\t\n]", text) if id.strip()]}
    return {key: text.strip()}
