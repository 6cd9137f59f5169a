"""Why the reserve moved between two closes. Each step reruns the method with one thing changed."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from reserving.arrays import divide
from reserving.assumptions import UNSET, Assumptions, Settings, keys_with
from reserving.closing.expected import expected_within
from reserving.closing.jobs import jobs
from reserving.closing.parts import layers_apart, rules
from reserving.data.calendar import month_of
from reserving.data.triangles import BASES, Triangles
from reserving.diagonal import Diagonal
from reserving.estimating.run import project
from reserving.restating.stage import restated_triangles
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


def movement(
    then: Opening, now: Triangles, carried: Settings, booked: pd.DataFrame
) -> pd.DataFrame:
    """The rows of movement.csv. A step that cannot be estimated is NaN.

    `carried` is the earlier settings as they apply today, and `booked` today's rows of reserves.csv.
    """
    months, old = month_of(now.as_of) - month_of(then.known.as_of), _happened(then, now, carried)
    rerun = _run(then.known, then.method, then.settings, old, months)
    past = rerun if then.restated is then.known else rerun[:0]
    if then.restated and then.restated is not then.known:
        past = _run(then.restated, then.method, then.settings, old)
    revalued = past
    if then.revalued:
        revalued = _run(then.revalued, then.method, then.repriced or then.settings, old)
    developed = _run(now, then.method, carried, old)
    runs = [_given(then.published, rerun), rerun, past, revalued, developed]
    runs.append(_given(booked, developed))
    index = pd.concat([run[[]] for run in runs]).index.unique().sort_values()
    opening, rerun, past, revalued, developed, closed = (
        run.reindex(index, fill_value=0.0) for run in runs
    )
    begun = old.reindex(index, fill_value=1.0) > 0
    new = developed["new"].where(begun, developed["ultimate"])
    # Payments are compared at today's rates, as those that were made are.
    rate = (revalued["ultimate"] / past["ultimate"]).where(past["ultimate"] > 0, 1.0)
    steps = {
        "opening": opening["reserve"],
        "paid": developed["paid"] - revalued["paid"],
        "new_accidents": new,
        "restatement": past["reserve"] - rerun["reserve"],
        "experience": (developed["ultimate"] - new).where(begun, 0.0) - revalued["ultimate"],
        # A rerun differs from what was published by its adjustment, the calendar or Runoff itself.
        "assumptions": (closed["ultimate"] - developed["ultimate"]).round(6)
        + (rerun["reserve"] - opening["reserve"]).round(4),
        "closing": closed["reserve"],
        "expected_paid": (rerun["expected"] * rate).where(begun),
        "exchange": revalued["reserve"] - past["reserve"] if then.revalued else 0.0,
    }
    return pd.DataFrame(steps).reset_index()


def carried_forward(before: Settings, after: Settings) -> Settings:
    """Earlier settings, with today's entries for what they could not have covered.

    A new origin's prior is part of its accidents' cost, not a change of assumption. An
    `earned_share` that is one number holds for one date.
    """

    def extended(old: Assumptions, new: Assumptions) -> Assumptions:
        entries: dict[str, Any] = {
            key: getattr(new, key) | getattr(old, key)
            for key in keys_with(Trait.NEW_ORIGINS)
            if isinstance(getattr(old, key), dict) and isinstance(getattr(new, key), dict)
        }
        if isinstance(old.earned_share, float):
            entries["earned_share"] = new.earned_share
        for basis in BASES:
            if own := getattr(old, basis):
                entries[basis] = extended(own, new.on(basis))
        return old.model_copy(update=entries)

    branches = {
        name: extended(own, after.defaults.overlaid(after.branches.get(name, UNSET)))
        for name, own in before.branches.items()
    }
    defaults = extended(before.defaults, after.defaults)
    return before.model_copy(update={"defaults": defaults, "branches": branches})


def _happened(then: Opening, now: Triangles, carried: Settings) -> pd.Series:
    """By branch and origin: the part of today's cost that is of accidents by the earlier date."""
    months = month_of(then.known.as_of) + 1 - now.origins
    length = 1 if now.calendar.underwriting else now.calendar.origin_months
    shares = pd.DataFrame(
        np.tile((months / length).clip(0, 1), (len(now.branches), 1)), now.branches, now.labels
    )
    if earlier := then.restated:
        share = Diagonal(earlier, then.settings, "paid").share
        shares.update(pd.DataFrame(share, earlier.branches, earlier.labels))
    today = Diagonal(now, carried, "paid")
    happened = (shares.to_numpy() / today.share).clip(max=1)
    for name, evening in restated_triangles(today).evened.items():
        at, by_then = now.branches.index(name), np.arange(length) < months[:, None]
        own = divide((evening.cost * by_then).sum(axis=1), evening.cost.sum(axis=1))
        # An origin that had begun stays so, even if none of its accidents had happened.
        happened[at] = np.where(np.isnan(own), happened[at], np.maximum(own, 1e-15 * (months > 0)))
    return pd.Series(
        happened.ravel(), pd.MultiIndex.from_product([now.branches, now.labels], names=KEYS)
    )


def _given(rows: pd.DataFrame, run: pd.DataFrame) -> pd.DataFrame:
    """A close's own figures, with NaN for the origins of branches that it could not estimate."""
    given = rows.set_index(KEYS)[["ultimate", "reserve"]].astype(float)
    lacking = run.index[~run.index.get_level_values("branch").isin(rows["branch"])]
    return given.reindex(given.index.append(lacking))


def _run(
    triangles: Triangles, method: str, settings: Settings, old: pd.Series, months: int = 0
) -> pd.DataFrame:
    """The figures that would be booked, by branch and origin.

    They have no adjustment: as time passes it moves between origins, which is no experience.
    `new` is the ultimate of accidents since the earlier date, and `expected` the payments in so
    many months. A branch with no paid amounts has its incurred amounts in their place.
    """
    index = pd.MultiIndex.from_product([triangles.branches, triangles.labels], names=KEYS)
    before = old.reindex(index).to_numpy().reshape(triangles.premium.shape)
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
    new = np.where(before < 1, (paid + reserve) * (1 - before), 0.0)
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
