"""The period's paid and incurred against what the last close expected, and what stands out."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from reserving.arrays import Array, divide
from reserving.case import Case
from reserving.closing.expected import expected_within
from reserving.closing.movement import KEYS, Opening
from reserving.data.calendar import month_of
from reserving.data.parts import BY_SIZE, BY_TREATY
from reserving.data.triangles import BASES, Basis, Triangles
from reserving.diagonal import Diagonal
from reserving.estimating.cash_flows import by_chain_ladder
from reserving.estimating.run import project
from reserving.restating.events import held
from reserving.restating.stage import restated_triangles

WORKINGS = ["projected", "rate", "happened"]  # what `movement` gives beside its steps
# The variance of a period's amount has these beside chance, which past development shows.
TIMING = 0.1  # the error of any expectation, as a share of it
BETWEEN_AGES = 0.35  # the same, where the period ends between two ages and it is interpolated
LUMP = 2.0  # single claims are skewed: so many of a typical size may fall on any origin
STIR = 0.01  # of the amount to date, in a year: even an origin that is expected to rest may move
POOLED = 3  # origins: the weight of all ages' dispersion in each one's
USUAL = 3  # origins, whose months show when accidents usually fall
UNUSUAL = 4.0  # standard errors
OF_BRANCH, OF_COMPANY = 0.05, 0.005  # of the opening reserves: material is over both


def actual_expected(then: Opening, now: Triangles, steps: pd.DataFrame) -> pd.DataFrame:
    """The rows of actual_expected.csv, from the movement's with their `WORKINGS`."""
    rows, before = steps.set_index(KEYS), then.revalued or then.restated or then.known
    names = rows.index.get_level_values("branch")
    on_paid, reserved = (names.isin(np.array(now.branches)[now.has(basis)]) for basis in BASES)
    months = month_of(now.as_of) - month_of(before.as_of)
    closing, opening = (_of(each, each.latest("incurred"), rows) for each in (now, before))
    actual = {"paid": rows["paid"], "incurred": closing.fillna(0) - opening.fillna(0)}
    happened = {"paid": rows["happened"], "incurred": _usual_shares(then, rows, months)}

    def emerging(basis: Basis, ultimates: pd.Series) -> pd.Series:
        found = _of(then.known, _emerging(then, basis, ultimates, happened[basis], months), rows, 0)
        return (found * rows["rate"]).where(rows["expected_paid"].notna())

    # In the movement, a branch with no paid amounts has its incurred amounts in their place.
    expected = {
        "paid": rows["expected_paid"],
        "incurred": emerging("incurred", rows["projected"]).where(on_paid, rows["expected_paid"]),
    }
    # Claims that go as incurred development foretold are no surprise, whatever was booked.
    case, projection = project("chain_ladder", then.known, then.settings, "incurred")
    developed = _of(then.known, np.where(case.live[:, None], projection.ultimate, np.nan), rows)
    history = restated_triangles(Diagonal(before, then.settings, "paid"))
    tables, timing = [], BETWEEN_AGES if months % then.known.calendar.development_months else TIMING
    for basis, there in zip(BASES, (on_paid, reserved), strict=True):
        other = emerging(basis, developed).fillna(expected[basis])
        busy = np.maximum(expected[basis].abs(), other.abs())
        if basis == "incurred":  # case estimates are revised as claims are settled
            busy += expected["paid"].abs().where(on_paid, 0.0)
        size, dispersion = (_of(history, each, rows) for each in _dispersion(history, basis))
        chance = dispersion * _volume(busy, other, size.fillna(0).clip(dispersion), months)
        declared = _of(now, _of_new_events(then, now, basis), rows, 0.0)
        errors = LUMP * dispersion, timing * busy, other - expected[basis], declared
        error = np.sqrt(chance + sum(each**2 for each in errors))
        columns = {
            "basis": basis,
            "expected": expected[basis],
            "actual": actual[basis].round(6),
            "standard_errors": (actual[basis] - expected[basis]) / error.where(error > 0),
        }
        tables.append(pd.DataFrame(columns)[there])
    return pd.concat(tables).reset_index().sort_values(KEYS, kind="stable", ignore_index=True)


def _emerging(
    then: Opening, basis: Basis, ultimates: pd.Series, happened: pd.Series, months: int
) -> Array:
    """b × o: what the chain ladder's pattern then said would emerge of these ultimates."""
    known, case = then.known, Case("chain_ladder", then.known, then.settings, basis)
    ultimate, old = (
        each.reindex(_index(known)).to_numpy(float).reshape(case.latest.shape)
        for each in (ultimates, happened)
    )
    found = np.full(ultimate.shape, np.nan)
    if case.live.any():
        with np.errstate(all="ignore"):
            projection = by_chain_ladder(case, np.where(case.present, ultimate, 0.0))
            found[case.live] = expected_within(case, projection, months, old)[case.live]
    places = {name: place for place, name in enumerate(known.branches)}
    for whole in places.keys() & known.layers.values():
        for kinds in BY_SIZE, BY_TREATY:
            cut, rest = (places.get(known.parts_of(whole).get(kind, "")) for kind in kinds)
            if cut is not None and rest is not None:
                found[rest] = found[places[whole]] - found[cut]
    return found


def _usual_shares(then: Opening, rows: pd.DataFrame, months: int) -> pd.Series:
    """The running origin's share that had happened, as in the origins before it.

    Under an observed accident mix the movement's share has hindsight, and expects any new claim.
    """
    known, shares = then.known, rows["happened"].copy()
    passed = month_of(known.as_of) + 1 - known.origins[-1]
    for name, evening in restated_triangles(Diagonal(known, then.settings, "paid")).evened.items():
        earlier = evening.cost[-1 - USUAL : -1]
        usual = divide(earlier[:, :passed].sum(axis=1), earlier[:, : passed + months].sum(axis=1))
        if (usual > 0).any() and (key := (name, known.labels[-1])) in shares.index:
            shares.loc[key] = np.median(usual[usual > 0])
    return shares


def _of_new_events(then: Opening, now: Triangles, basis: Basis) -> Array:
    """b × o: what has moved on events declared since. Having been declared, it is no surprise."""
    found, had = (
        np.zeros(now.premium.shape),
        {e.event.name for e in held(then.known, then.settings)},
    )
    for at, branch in enumerate(now.branches):
        for own in (each.claims for each in now.events.get(branch, ()) if each.name not in had):
            rows = own.accidents if own.part is None else own.part
            rows = rows[rows[:, 1] > month_of(then.known.as_of)]
            origin = np.searchsorted(now.origins, rows[:, 0], side="right") - 1
            np.add.at(found[at], origin, rows[:, 2 + BASES.index(basis)])
    return found


def _index(triangles: Triangles) -> pd.MultiIndex:
    return pd.MultiIndex.from_product([triangles.branches, triangles.labels], names=KEYS)


def _of(
    triangles: Triangles, values: Array, rows: pd.DataFrame, otherwise: float = np.nan
) -> pd.Series:
    return pd.Series(values.ravel(), _index(triangles)).reindex(rows.index, fill_value=otherwise)


def _volume(busy: Any, expected: Any, size: Any, months: int) -> Any:
    """What the variance is in proportion to. An expectation is as unsure as what it grows from."""
    return busy + STIR * size * months / 12 + np.nan_to_num(divide(expected**2, size))


def _dispersion(triangles: Triangles, basis: Basis) -> tuple[Array, Array]:
    """b × o: the amount to date, and variance ÷ volume in earlier steps from the same age.

    As in an over-dispersed Poisson model, that is about the size of a claim.
    """
    size, expected, missed = _past_steps(triangles.amounts(basis))
    busy = np.abs(expected)
    if basis == "incurred":
        busy += np.nan_to_num(np.abs(_past_steps(triangles.paid)[1]))
    volume = _volume(busy, expected, np.abs(size), triangles.calendar.development_months)
    count = (~np.isnan(missed)).sum(axis=1)
    squares = np.nansum(missed**2, axis=1) * divide(count, count - 1, 0.0)
    volumes = np.nansum(volume, axis=1) * (count > 1)
    pooled = divide(squares.sum(axis=1), volumes.sum(axis=1))[:, None]
    freedom = (count - 1).clip(0)
    by_age = (freedom * divide(squares, volumes, 0.0) + POOLED * pooled) / (freedom + POOLED)
    by_age = np.column_stack([np.maximum(by_age, pooled), pooled])
    age = np.searchsorted(triangles.ages, month_of(triangles.as_of) + 1 - triangles.origins)
    return np.abs(triangles.latest(basis)), by_age[:, age.clip(0, len(triangles.ages) - 1)]


def _past_steps(amounts: Array) -> tuple[Array, Array, Array]:
    """b × o × step: where each began, the chain ladder's expectation of it, and what that missed."""
    steps = np.diff(amounts, axis=2)
    start = np.where(np.isnan(steps), np.nan, amounts[..., :-1])
    growth = divide(np.nansum(steps, axis=1), np.nansum(start, axis=1), 0.0)
    expected = start * growth[:, None]
    return start, expected, steps - expected


class Surprise(NamedTuple):
    branch: str
    basis: str
    origins: list[str]  # those that stand out; none if only the branch as a whole does
    expected: float
    actual: float
    standard_errors: float


def together(rows: pd.DataFrame) -> tuple[float, float, float]:
    """Expected, actual and standard errors, of those of a basis's rows that have an expectation."""
    rows = rows.dropna(subset="expected")
    missed = rows["actual"] - rows["expected"]
    error = np.hypot.reduce((missed / rows["standard_errors"]).dropna().to_numpy(), initial=0)
    return rows["expected"].sum(), rows["actual"].sum(), float(divide(missed.sum(), error))


def surprises(rows: pd.DataFrame, reserves: pd.Series) -> Iterator[Surprise]:
    """What is both unusual and material, among branches that have these opening reserves."""
    least = np.maximum(OF_BRANCH * reserves.abs(), OF_COMPANY * reserves.abs().sum())
    rows = rows.assign(missed=rows["actual"] - rows["expected"])
    rows = rows[
        rows["missed"].abs().groupby(rows["branch"]).transform("sum") > rows["branch"].map(least)
    ]
    for (branch, basis), own in rows.groupby(["branch", "basis"], sort=False):
        groups = [own[sign * own["standard_errors"] > UNUSUAL] for sign in (1, -1)]
        key = str(branch), str(basis)
        found = [Surprise(*key, list(g["origin"]), *together(g)) for g in groups if len(g)]
        material = [
            each
            for each in (*found, Surprise(*key, [], *together(own)))
            if abs(each.standard_errors) > UNUSUAL
            and abs(each.actual - each.expected) > least[branch]
        ]
        yield from [each for each in material if each.origins] or material
