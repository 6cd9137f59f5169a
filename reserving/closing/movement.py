"""Why the reserve moved between two closes. Each step reruns the method with one thing changed."""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from reserving.arrays import Array, Index, divide
from reserving.assumptions import UNSET, Assumptions, Settings, keys_with
from reserving.closing.expected import expected_within
from reserving.closing.jobs import jobs
from reserving.closing.parts import layers_apart, rules
from reserving.data.calendar import month_of
from reserving.data.indices import PricePath
from reserving.data.triangles import BASES, Triangles
from reserving.diagonal import Diagonal
from reserving.estimating.run import project
from reserving.restating import events
from reserving.restating.prices import any_index
from reserving.restating.stage import restated_diagonal
from reserving.traits import Trait

KEYS = ["branch", "origin"]


class Opening(NamedTuple):
    """The earlier close, and its date as it looks today."""

    method: str
    settings: Settings
    published: pd.DataFrame  # its booked rows of reserves.csv
    known: Triangles  # the data that it read
    restated: Triangles | None  # today's data cut at its date, at its exchange rates
    revalued: Triangles | None = None  # the same at today's rates, if rates convert anything
    repriced: Settings | None = None  # its settings, with any priors from a close at today's rates


class _Old(NamedTuple):
    """The accidents by the earlier date."""

    month: int
    shares: pd.Series  # by branch and origin, of today's cost without events


def movement(
    then: Opening, now: Triangles, carried: Settings, booked: pd.DataFrame
) -> pd.DataFrame:
    """The rows of movement.csv. A step that cannot be estimated is NaN.

    `carried` is the earlier settings as they apply today, and `booked` today's rows of reserves.csv.
    """
    then, carried = _with_levels_known_then(then), _with_events_since(then, now, carried)
    months = month_of(now.as_of) - month_of(then.known.as_of)
    old = _Old(month_of(then.known.as_of), _happened(then, now, carried))
    rerun = _run(then.known, then.method, then.settings, old, months)
    past = rerun if then.restated is then.known else rerun[:0]
    if then.restated and then.restated is not then.known:
        past = _run(then.restated, then.method, then.settings, old)
    revalued = past
    if then.revalued:
        revalued = _run(then.revalued, then.method, then.repriced or then.settings, old)
    indexed = revalued
    if (earlier := then.revalued or then.restated) and any_index(then.settings):
        earlier = replace(earlier, indices=now.indices, indexed_to=now.as_of)
        settings = _indexed_as(then.repriced or then.settings, carried)
        indexed = _run(earlier, then.method, settings, old)
    developed = _run(now, then.method, carried, old)
    runs = [_given(then.published, rerun), rerun, past, revalued, indexed, developed]
    runs.append(_given(booked, developed))
    index = pd.concat([run[[]] for run in runs]).index.unique().sort_values()
    opening, rerun, past, revalued, indexed, developed, closed = (
        run.reindex(index, fill_value=0.0) for run in runs
    )
    begun = old.shares.reindex(index, fill_value=1.0) > 0
    new = developed["new"].where(begun, developed["ultimate"])
    # Payments are compared at today's rates, as those that were made are.
    rate = (revalued["ultimate"] / past["ultimate"]).where(past["ultimate"] > 0, 1.0)
    prices, names = indexed["ultimate"] - revalued["ultimate"], index.get_level_values("branch")
    kept = names.isin([name for name in names.unique() if carried.of(name, now).price_index])
    steps = {
        "opening": opening["reserve"],
        "paid": developed["paid"] - revalued["paid"],
        "new_accidents": new,
        "restatement": past["reserve"] - rerun["reserve"],
        "experience": (developed["ultimate"] - new).where(begun, 0.0) - indexed["ultimate"],
        # A rerun differs from what was published by its adjustment, the calendar or Runoff itself.
        "assumptions": (closed["ultimate"] - developed["ultimate"]).round(6)
        + (rerun["reserve"] - opening["reserve"]).round(4)
        + prices.where(~kept, 0.0),
        "closing": closed["reserve"],
        "expected_paid": (rerun["expected"] * rate).where(begun),
        "exchange": revalued["reserve"] - past["reserve"] if then.revalued else 0.0,
        "inflation": prices.where(kept, 0.0).round(6),
    }
    # What actual_expected.csv is worked out from. They are no columns of movement.csv.
    steps |= {"projected": rerun["ultimate"], "rate": rate, "happened": old.shares.reindex(index)}
    return pd.DataFrame(steps).reset_index()


def carried_forward(before: Settings, after: Settings) -> Settings:
    """Earlier settings, with today's entries for what they could not have covered.

    A new origin's prior is part of its accidents' cost, not a change of assumption. An
    `earned_share` that is one number holds for one date. Price levels are facts, and so is an
    event, though `movement` leaves out one whose claims the earlier close already had.
    """

    def extended(old: Assumptions, new: Assumptions) -> Assumptions:
        entries: dict[str, Any] = {
            key: getattr(new, key) | getattr(old, key)
            for key in keys_with(Trait.NEW_ORIGINS)
            if isinstance(getattr(old, key), dict) and isinstance(getattr(new, key), dict)
        }
        if isinstance(old.earned_share, float):
            entries["earned_share"] = new.earned_share
        entries |= _index_of(new, old)
        for basis in BASES:
            if own := getattr(old, basis):
                entries[basis] = extended(own, new.on(basis))
        return old.model_copy(update=entries)

    branches = {
        name: extended(own, after.defaults.overlaid(after.branches.get(name, UNSET)))
        for name, own in before.branches.items()
    }
    defaults = extended(before.defaults, after.defaults)
    known = {event.name for event in before.events}
    since = [*before.events, *(event for event in after.events if event.name not in known)]
    return before.model_copy(update={"defaults": defaults, "branches": branches, "events": since})


def _index_of(new: Assumptions, old: Assumptions) -> dict[str, Any]:
    """The entries that give earlier assumptions today's price index, if they had any."""
    if new.price_index is None and (old.price_index or old.future_inflation is not None):
        return {"price_index": None, "future_inflation": None}
    return {"price_index": new.price_index} if old.price_index else {}


def _indexed_as(before: Settings, carried: Settings) -> Settings:
    def indexed(old: Assumptions, new: Assumptions) -> Assumptions:
        keys = old.model_fields_set & {"price_index", "future_inflation"}
        return old.model_copy(update={key: getattr(new, key) for key in keys})

    branches = {n: indexed(own, carried.branches.get(n, own)) for n, own in before.branches.items()}
    defaults = indexed(before.defaults, carried.defaults)
    return before.model_copy(update={"defaults": defaults, "branches": branches})


def _with_levels_known_then(then: Opening) -> Opening:
    """A price level that was published or revised since is no restatement of the claims."""
    if not then.restated or then.known.indices == then.restated.indices:
        return then
    levels = {**then.restated.indices, **then.known.indices}
    views = {key: getattr(then, key) for key in ("known", "restated", "revalued")}
    return then._replace(**{k: v and replace(v, indices=levels) for k, v in views.items()})


def _with_events_since(then: Opening, now: Triangles, carried: Settings) -> Settings:
    """To make an event of claims that the earlier close projected is a change of assumption."""
    month, known = month_of(then.known.as_of), {event.name for event in then.settings.events}
    projected = {
        each.event.name
        for each in events.held(now, carried)
        if len(each.claims.claims.at(month).accidents)
    }
    kept = [e for e in carried.events if e.name in known or e.name not in projected]
    return carried.model_copy(update={"events": kept})


def _happened(then: Opening, now: Triangles, carried: Settings) -> pd.Series:
    """By branch and origin: the part of today's cost that is of accidents by the earlier date."""
    months = month_of(then.known.as_of) + 1 - now.origins
    length = 1 if now.calendar.underwriting else now.calendar.origin_months
    shares = pd.DataFrame(
        np.tile((months / length).clip(0, 1), (len(now.branches), 1)), now.branches, now.labels
    )
    if earlier := then.restated:
        share = restated_diagonal(Diagonal(earlier, then.settings, "paid")).share
        shares.update(pd.DataFrame(share, earlier.branches, earlier.labels))
    today = restated_diagonal(Diagonal(now, carried, "paid"))
    happened = (shares.to_numpy() / today.share).clip(max=1)
    for name, evening in today.triangles.evened.items():
        at, by_then = now.branches.index(name), np.arange(length) < months[:, None]
        own = divide((evening.cost * by_then).sum(axis=1), evening.cost.sum(axis=1))
        # An origin that had begun stays so, even if none of its accidents had happened.
        happened[at] = np.where(np.isnan(own), happened[at], np.maximum(own, 1e-15 * (months > 0)))
    for name, pricing in today.triangles.priced.items():
        at = now.branches.index(name)
        happened[at] = _in_money(happened[at], pricing.path, now, months.clip(0, length))
    return pd.Series(
        happened.ravel(), pd.MultiIndex.from_product([now.branches, now.labels], names=KEYS)
    )


def _in_money(shares: Array, path: PricePath, now: Triangles, months: Index) -> Array:
    """Shares at constant prices, of each origin's first months. Later accidents are dearer."""
    elapsed = now.elapsed * now.calendar.origin_months
    middles = now.origins + months / 2, now.origins + (months + elapsed) / 2
    old, new = shares * path.level(middles[0]), (1 - shares) * path.level(middles[1])
    return old / (old + new)


def _given(rows: pd.DataFrame, run: pd.DataFrame) -> pd.DataFrame:
    """A close's own figures, with NaN for the origins of branches that it could not estimate."""
    given = rows.set_index(KEYS)[["ultimate", "reserve"]].astype(float)
    lacking = run.index[~run.index.get_level_values("branch").isin(rows["branch"])]
    return given.reindex(given.index.append(lacking))


def _run(
    triangles: Triangles, method: str, settings: Settings, old: _Old, months: int = 0
) -> pd.DataFrame:
    """The figures that would be booked, by branch and origin.

    They have no adjustment: as time passes it moves between origins, which is no experience.
    `new` is the ultimate of accidents since the earlier date, and `expected` the payments in so
    many months. A branch with no paid amounts has its incurred amounts in their place.
    """
    index = pd.MultiIndex.from_product([triangles.branches, triangles.labels], names=KEYS)
    before = old.shares.reindex(index).to_numpy().reshape(triangles.premium.shape)
    places = {name: place for place, name in enumerate(triangles.branches)}
    present, skipped = np.zeros(before.shape, bool), set()
    paid, reserve, expected = np.zeros((3, *before.shape))
    recorded, triangles = triangles, layers_apart(method, triangles, settings)
    for job in jobs([method], triangles):
        rows = np.array([places[name] for name in job.branches])
        own = np.array(triangles.primary_bases)[rows] == job.basis
        if not own.any():
            continue
        case, projection = project(method, triangles.take(job.branches), settings, job.basis)
        with np.errstate(all="ignore"):
            soon = expected_within(case, projection, months, before[rows]) if months else 0.0
        to_come = projection.ultimate - case.latest - case.recorded("adjustment")
        for whole, values in ((reserve, to_come), (expected, soon)):
            found = np.where(case.live[:, None], np.where(case.present, values, 0.0), np.nan)
            whole[rows[own]] = found[own]
        present[rows[own]], paid[rows[own]] = case.present[own], case.latest[own]
        skipped |= {job.branches[at] for at in np.flatnonzero(own & (case.status == "skipped"))}
    apart = Diagonal(triangles, settings, "paid")
    of_events, since = (events.booked(apart, first).ultimate for first in (0, old.month + 1))
    new = np.where(before < 1, (paid + reserve - of_events) * (1 - before) + since, 0.0)
    if triangles is not recorded:
        on_paid = recorded.has("paid")[:, None]
        paid = np.nan_to_num(
            np.where(on_paid, recorded.latest("paid"), recorded.latest("incurred"))
        )
    for rule in rules(method, recorded, settings, skipped):
        present[places[rule.branch]] |= present[places[next(iter(rule.terms))]]
        for values in (reserve, expected, new):
            values[places[rule.branch]] = rule.of(values, places)
    columns = {"ultimate": paid + reserve, "paid": paid, "reserve": reserve}
    columns |= {"expected": expected, "new": new}
    table = pd.DataFrame({name: values.ravel() for name, values in columns.items()}, index)
    return table[present.ravel()]
