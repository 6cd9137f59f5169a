"""Weights of methods for all origins, from an age on, or for one: `select` and `select_by_age`."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from reserving.assumptions import OTHER_ORIGINS, Assumptions
from reserving.data.calendar import month_of
from reserving.errors import InputError
from reserving.estimating.weights import weights_of
from runoff.review import typed
from runoff.review.choosing import Choosing
from runoff.review.draft import table_of

Weights = dict[str, float]
BLEND = {"blend": 1.0}


def weights(
    at: Choosing, origin: str | None, age: int | None = None, given: Assumptions | None = None
) -> Weights:
    """Those in force for an origin, or else from an age, or else for the rest."""
    triangles = at.triangles
    if origin:
        if origin not in triangles.labels:
            raise InputError(f"{origin} is no origin of this branch.")
        age = month_of(triangles.as_of) + 1 - int(triangles.origins[triangles.labels.index(origin)])
    found = weights_of(given or at.given, origin or "", -1 if age is None else age, at.primary)
    return {at.name_of(*choice): weight for choice, weight in found.items()}


def weighed(
    at: Choosing, origin: str | None, age: int | None, entered: Mapping[str, float | None]
) -> Choosing:
    if not all(0 <= (each or 0) <= 1 for each in entered.values()):
        raise InputError("A weight is from 0 to 1.")
    changed = _reweighed(weights(at, origin, age), {k: v or 0.0 for k, v in entered.items()})
    if age is not None:
        return _with_band(at, age, _short(changed))
    cleared = origin and changed == BLEND and set(entered.values()) == {None}
    return _with_entry(at, origin, None if cleared else changed)


def booked_alone(at: Choosing, origin: str | None, method: str) -> Choosing:
    """For all origins, it takes the place of every other entry."""
    if origin:
        return _with_entry(at, origin, {method: 1.0})
    return _written(at, {OTHER_ORIGINS: method}, {})


def banded(at: Choosing, age: int | None, text: str) -> Choosing:
    """With the entry from this age taken out; or with a new one, which so far changes nothing."""
    if age is not None or not text.strip():
        return at if age is None else _with_band(at, age, None)
    start = typed.whole(text, "months")
    return _with_band(at, start, _short(weights(at, None, start)))


def _with_band(at: Choosing, age: int, entry: Any) -> Choosing:
    return _written(at, at.given.select_by_origin, (at.given.select_by_age or {}) | {age: entry})


def _with_entry(at: Choosing, origin: str | None, entry: Weights | None) -> Choosing:
    table = {OTHER_ORIGINS: "blend"} | at.given.select_by_origin
    others: Any = {name: each for name, each in table.items() if name != origin}
    if entry and origin:
        otherwise = weights(at, origin, given=at.given.model_copy(update={"select": others}))
        entry = None if entry == otherwise else entry
    table = table | {origin or OTHER_ORIGINS: _short(entry)} if entry else others
    return _written(at, table, at.given.select_by_age or {})


def _written(at: Choosing, by_origin: Mapping[str, Any], by_age: Mapping[int, Any]) -> Choosing:
    """Each key is written only where it is needed: a branch's `select` hides inherited ages."""
    ages = {age: by_age[age] for age in sorted(by_age) if by_age[age]}
    select = by_origin.get(OTHER_ORIGINS, by_origin) if len(by_origin) == 1 else by_origin
    found = at.set("select", None, on_basis=False).set("select_by_age", None, on_basis=False)
    table, inherited = table_of(at.branch), found.given
    usual = {OTHER_ORIGINS: "blend"}
    if usual | inherited.select_by_origin != usual | dict(by_origin):
        found = replace(at, draft=found.draft.setting((*table, "select"), select))
    if inherited.select_by_age and not ages:
        stated = (usual | dict(by_origin)) if select is by_origin else select
        found = replace(at, draft=found.draft.setting((*table, "select"), stated))
    if (found.given.select_by_age or {}) != ages:
        found = found.set("select_by_age", {str(age): each for age, each in ages.items()}, False)
    return found


def _short(entry: Weights) -> str | Weights:
    return next(iter(entry)) if len(entry) == 1 else entry


def _reweighed(now: Weights, entered: Weights) -> Weights:
    """The blend takes what is left over. Where there is too little, the others shrink together."""
    others = {name: each for name, each in now.items() if name not in (*entered, "blend")}
    left, total = round(1 - sum(entered.values()), 8), sum(others.values())
    if left < 0 or (left and not total and "blend" in entered and len(entered) > 1):
        raise InputError(f"Those weights add up to {1 - left:g}. Make them 1.")
    if left and not total and "blend" in entered:
        raise InputError("Give another method its weight, and the blend keeps the rest.")
    if total and ("blend" in entered or total > left):
        others = {name: each * left / total for name, each in others.items()}
    found = {"blend": left - sum(others.values())} | others | entered
    return {name: round(each, 8) for name, each in found.items() if round(each, 8) > 0}
