"""What each click or entry on the page means in runoff.toml."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from itertools import groupby
from typing import Any, Literal

from pydantic import BaseModel

from reserving.assumptions import OTHER_ORIGINS
from reserving.errors import InputError
from runoff.review import selecting, typed
from runoff.review.choosing import Choosing
from runoff.review.draft import table_of
from runoff.review.entries import Form, with_entry
from runoff.review.reasons import AVERAGE_KEYS, with_branch_reason

Kind = Literal[
    "exclude", "average", "factor", "tail", "prior",
    "weight", "book", "band", "floor", "ultimates", "adjustment",
    "adjustments", "events", "comment", "summary",
]  # fmt: skip


class Action(BaseModel):
    """With no origin or age, it is for all of them. No value takes an entry out."""

    kind: Kind
    origin: str | None = None
    age: int | None = None
    method: str = ""
    value: str = ""
    average: dict[str, str | int] = {}  # any of `AVERAGE_KEYS`; the others are at their defaults
    id: str = ""  # of an adjustment or an event
    form: Form = {}


def after(at: Choosing, actions: Sequence[Action]) -> Choosing:
    """A row's weights are set together, since each alone would make the others give way."""
    for (kind, origin, age), alike in groupby(actions, lambda a: (a.kind, a.origin, a.age)):
        if kind == "weight":
            at = selecting.weighed(at, origin, age, {a.method: typed.ratio(a.value) for a in alike})
        else:
            for action in alike:
                at = _STEPS[kind](at, action)
    return at


def _exclude(at: Choosing, action: Action) -> Choosing:
    cells, cell = at.excluded(), [action.origin, action.age]
    kept = [each for each in cells if each != cell]
    return at.set("exclude", kept if cell in cells else [*cells, cell])


def _average(at: Choosing, action: Action) -> Choosing:
    for key in ("factors", *AVERAGE_KEYS):
        value = action.average.get(key)
        at = at.set_at_age(key, action.age, value) if action.age else at.set(key, value or {})
    return at


def _factor(at: Choosing, action: Action) -> Choosing:
    if (factor := typed.ratio(action.value)) is not None and factor <= 0:
        raise InputError("A factor must be above 0.")
    return at.set_at_age("factors", action.age or 0, factor)


def _tail(at: Choosing, action: Action) -> Choosing:
    """A bare number would follow whichever age is the oldest at each later close."""
    tail: Any = typed.word_or_ratio(action.value)
    if isinstance(tail, float):
        if tail <= 0:
            raise InputError("A factor must be above 0. For no tail, type 1.")
        now = at.plain("tail")
        tail = (now if isinstance(now, dict) else {}) | {str(at.tail_age): tail}
    return at.set("tail", tail)


def _prior(at: Choosing, action: Action) -> Choosing:
    key = "prior_loss_ratio"
    value: Any = typed.word_or_ratio(action.value)
    now = at.plain(key)
    if isinstance(value, float) and not 0 <= value <= 10:
        raise InputError("Type a loss ratio as 0.7 or 70%.")
    if action.origin and isinstance(now, str):
        raise InputError(f'The priors are "{now}". Give all origins a number first.')
    if action.origin or (isinstance(now, dict) and not isinstance(value, str)):
        table = now if isinstance(now, dict) else {OTHER_ORIGINS: now}
        table = table | {action.origin or OTHER_ORIGINS: value}
        table = {origin: each for origin, each in table.items() if each is not None}
        value = table if set(table) - {OTHER_ORIGINS} else table.get(OTHER_ORIGINS)
    return at.set(key, value, on_basis=key in at.draft.stated(at.branch, at.basis))


def _floor(at: Choosing, action: Action) -> Choosing:
    bare = at.set("floor", None, on_basis=False)
    return bare if bare.given.floor == action.value else at.set("floor", action.value, False)


def _amount(at: Choosing, action: Action) -> Choosing:
    """A typed ultimate, or the branch's unnamed adjustment."""
    key, now = action.kind, at.plain(action.kind)
    value: Any = typed.amount(action.value, at.draft.config.report.units)
    if key == "adjustment":
        value = value or None
    if action.origin:
        if now and not isinstance(now, dict):
            raise InputError("The branch has one adjustment for all origins. Clear it first.")
        table = (now or {}) | {action.origin: value}
        value = {origin: each for origin, each in table.items() if each is not None} or None
    draft = at.draft.setting((*table_of(at.branch), key), _plainly(value))
    return replace(at, draft=with_branch_reason(draft, at.branch, {}))


def _plainly(value: Any) -> Any:
    if isinstance(value, dict):
        return {origin: _plainly(each) for origin, each in sorted(value.items())}
    return int(value) if value and value == int(value) and abs(value) < 1e15 else value


def _entry(at: Choosing, action: Action) -> Choosing:
    return replace(at, draft=with_entry(at.draft, action.kind, action.id, action.form))


def _words(at: Choosing, action: Action) -> Choosing:
    table = ("report",) if action.kind == "summary" else table_of(at.branch)
    return replace(at, draft=at.draft.setting((*table, action.kind), action.value.strip() or None))


_STEPS: dict[Kind, Callable[[Choosing, Action], Choosing]] = {
    "exclude": _exclude,
    "average": _average,
    "factor": _factor,
    "tail": _tail,
    "prior": _prior,
    "book": lambda at, action: selecting.booked_alone(at, action.origin, action.method),
    "band": lambda at, action: selecting.banded(at, action.age, action.value),
    "floor": _floor,
    "ultimates": _amount,
    "adjustment": _amount,
    "adjustments": _entry,
    "events": _entry,
    "comment": _words,
    "summary": _words,
}
