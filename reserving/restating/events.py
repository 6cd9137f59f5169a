"""The step that takes events' claims out of the triangles, and books them apart."""

from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from reserving.arrays import Array, last_true, pick
from reserving.assumptions import Booked, Settings
from reserving.case import Case
from reserving.data.calendar import month_of
from reserving.data.claims import ROUNDING
from reserving.data.events import EventClaims
from reserving.data.from_frame import MEASURES
from reserving.data.triangles import Triangles
from reserving.diagonal import Diagonal
from reserving.judgement import Event
from reserving.projection import Projection, with_ultimate
from reserving.restating.step import LastClose, Step, once, with_lenders

EVENTS = "events"  # in parameters.csv, by origin. Each is also there as "events:NAME"


class Amounts(NamedTuple):
    """b × o, and 0 where there is no event. Without case reserves, incurred is paid."""

    ultimate: Array
    incurred: Array


class Held(NamedTuple):
    """One event in one branch."""

    branch: int
    event: Event
    claims: EventClaims


def held(triangles: Triangles, settings: Settings) -> Iterator[Held]:
    """The events that are both in these settings and among these triangles' claims."""
    events = {event.name: event for event in settings.events}
    for branch, name in enumerate(triangles.branches if events and triangles.events else ()):
        for claims in triangles.events.get(name, ()):
            if claims.name in events:
                yield Held(branch, events[claims.name], claims)


def booked(case: Diagonal, since: int = 0) -> Amounts:
    """For a recorded case. `since` is the first month of the accidents that count."""
    found = np.zeros((2, *case.latest.shape))
    for each in held(case.triangles, case.settings):
        found[:, each.branch] += _booked(case.triangles, each, since)
    return Amounts(*found)


def _booked(triangles: Triangles, each: Held, since: int = 0) -> Array:
    """2 × o. On an earlier diagonal an event stands at what it had incurred then."""
    if each.claims.listed is None:
        seen = ~np.isnan(triangles.paid[each.branch])
        cubes = each.claims.cubes(triangles.origins, triangles.ages)
        return np.tile(pick(cubes[MEASURES.index("incurred")], last_true(seen)), (2, 1))
    rows = each.claims.by_claim(each.event.ultimate)
    origin = np.searchsorted(triangles.origins, rows["accident_month"], side="right") - 1
    counted, size = rows["accident_month"] >= since, len(triangles.origins)
    return np.array([np.bincount(origin, rows[key] * counted, size) for key in Amounts._fields])


class Events(Step):
    @staticmethod
    def restate(given: Diagonal) -> Triangles:
        return with_lenders(given, without_events) if given.settings.events else given.triangles

    @staticmethod
    def describe(case: Case) -> None:
        found = list(held(case.triangles, case.settings))
        total = np.full(case.latest.shape, np.nan)
        for each in found:
            ultimate, _ = _booked(case.triangles, each)
            own = np.isin(case.triangles.origins, each.claims.origins(case.triangles.origins))
            total[each.branch, own] = np.nan_to_num(total[each.branch, own]) + ultimate[own]
            name = f"{EVENTS}:{each.event.name}"
            case.record(name, np.where(own, ultimate, np.nan), "origin", each.branch)
            _note(case, each, float(ultimate.sum()))
        if found:
            case.record(EVENTS, total, by="origin")

    @cached_property
    def ultimate(self) -> Array:
        return booked(self.outer).ultimate

    def restated_ultimate(self, ultimate: Array) -> Array:
        return ultimate - self.ultimate

    def restated_last_close(self, booked: LastClose) -> LastClose:
        triangles, rest = self.outer.triangles, dict(booked)
        for each in held(triangles, self.outer.settings):
            if then := rest.get(name := triangles.branches[each.branch]):
                if triangles.gross_of(name):
                    then = _as_its_share(then, booked, each, triangles)
                rest[name] = _booked_without(then, each, triangles)
        return rest

    def restored(self, projection: Projection) -> Projection:
        """What is left of an event emerges as the rest of its origin does."""
        so_far, quantiles = self.outer.latest - self.inner.latest, projection.quantiles
        with_latest = replace(
            projection,
            ultimate=projection.ultimate + so_far,
            quantiles=None if quantiles is None else quantiles + so_far.sum(axis=1, keepdims=True),
        )
        if projection.completed is not None:
            with_latest.completed = projection.completed + so_far[..., None]
        return with_ultimate(self.outer, with_latest, projection.ultimate + self.ultimate)


def without_events(triangles: Triangles, settings: Settings) -> Triangles:
    names = frozenset(each.event.name for each in held(triangles, settings))
    return _without(triangles, names) if names else triangles


@once
def _without(triangles: Triangles, names: frozenset[str]) -> Triangles:
    cubes: dict[str, Any] = {name: getattr(triangles, name).copy() for name in MEASURES}
    claims = dict(triangles.claims)
    for at, branch in enumerate(triangles.branches):
        for event in (e for e in triangles.events.get(branch, ()) if e.name in names):
            claims[branch] = claims[branch].without(event.claims)
            own = event.cubes(triangles.origins, triangles.ages)
            for cube, amounts in zip(cubes.values(), own, strict=True):
                left = cube[at] - amounts
                cube[at] = np.where(np.abs(left) < ROUNDING * np.abs(amounts), 0.0, left)
    return replace(triangles, claims=claims, events={}, **cubes)


def _note(case: Case, each: Held, amount: float) -> None:
    branch, event, triangles = each.branch, each.event, case.triangles
    text = "{name} is left out of the projection, and booked at {amount}"
    case.note(branch, text, name=event.name, amount=amount)
    if each.claims.listed is None or triangles.branches[branch] not in event.branches:
        return
    if event.ultimate is None and not triangles.has("incurred")[branch]:
        text = "{name} has no case reserves, so nothing is reserved for it: give it an ultimate"
        case.note(branch, text, "missing_amounts", name=event.name)
    elif event.ultimate is not None and each.claims.whole > event.ultimate * (1 + 1e-9):
        text = "{name} has incurred {incurred}, which has passed its ultimate of {ultimate}"
        said = {"incurred": each.claims.whole, "ultimate": event.ultimate}
        case.note(branch, text, "passed", name=event.name, **said)


def _as_its_share(
    then: dict[str, Booked], booked: LastClose, each: Held, triangles: Triangles
) -> dict[str, Booked]:
    """A layer that only the event had reached had no projection, and so recorded nothing of it."""
    event = each.event
    origins = (was for name in event.branches for was in booked.get(name, {}).values())
    whole = sum(was.events.get(event.name, 0.0) for was in origins)
    if not whole or any(event.name in was.events for was in then.values()):
        return then
    own, _ = _booked(triangles, each._replace(event=event.model_copy(update={"ultimate": whole})))
    amounts = dict(zip(triangles.labels, own.tolist(), strict=True))
    return {
        origin: was._replace(events={**was.events, event.name: amounts.get(origin, 0.0)})
        for origin, was in then.items()
    }


def _booked_without(then: dict[str, Booked], each: Held, triangles: Triangles) -> dict[str, Booked]:
    """Less what the last close booked for the event; if it had none, less the claims it held."""
    starts = dict(zip(triangles.labels, triangles.origins.tolist(), strict=True))
    length, own = triangles.calendar.origin_months, each.claims.claims
    ends = [starts[o] + (was.months or length) for o, was in then.items() if o in starts]
    rows = own.accidents if own.part is None else own.part
    rows = rows[rows[:, 1] < min(max(ends, default=0), month_of(triangles.as_of))]
    premium, rest = triangles.claims[triangles.branches[each.branch]].premium, dict(then)
    for origin in then.keys() & starts.keys():
        was, start = then[origin], starts[origin]
        if each.event.name in was.events:
            rest[origin] = was._replace(ultimate=was.ultimate - was.events[each.event.name])
        elif amount := _within(rows, start, length)[:, 3].sum():
            earned = _within(premium, start, was.months or length)[:, 1].sum()
            rest[origin] = was._replace(ultimate=was.ultimate - amount)
            if was.premium and 0 < earned < was.premium and was.ultimate > 0:
                # Its premium was loaded for a storm that is no longer there.
                lighter = max(was.premium * (1 - amount / was.ultimate), earned)
                rest[origin] = rest[origin]._replace(premium=lighter)
    return rest


def _within(rows: Array, first: int, months: int) -> Array:
    return rows[(rows[:, 0] >= first) & (rows[:, 0] < first + months)]
