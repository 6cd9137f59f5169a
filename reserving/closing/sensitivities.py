"""What the booked reserve would be with one assumption a little worse."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from reserving.arrays import Array, Mask, divide
from reserving.assumptions import UNSET, Assumptions, Settings
from reserving.case import Case
from reserving.closing.parts import layers_apart, rules
from reserving.data.accident_mix import shows_months
from reserving.data.treaties import by_origin
from reserving.data.triangles import BASES, Basis, Triangles
from reserving.development.tails import has_own_tail, tail_factors
from reserving.estimating.cash_flows import payment_years
from reserving.estimating.overrides import floored
from reserving.estimating.run import project
from reserving.estimating.weights import Choice, weights_by_origin
from reserving.registry import find
from reserving.restating import events
from reserving.restating.prices import Prices
from reserving.restating.stage import chain

TAIL, PRIOR, INFLATION = 0.01, 0.05, 0.02
SIMULATIONS = 200  # both runs draw the same numbers, so few are enough for their difference
EFFECTS = "events_effect", "price_index_effect", "accident_mix_effect"
EVENTS_EFFECT, PRICES_EFFECT, MIX_EFFECT = EFFECTS
IDLE = {
    "tail": "the booked method takes no tail",
    "prior": "the booked figure rests on no prior loss ratio of yours",
    "inflation": "nothing is left to pay",
}
UNKNOWN = {
    "tail": "the booked method has no figure with a higher tail",
    "prior": "the booked method has no figure with a higher prior",
    "inflation": "no cash flows to inflate: they need a paid development pattern",
}


def sensitivities(
    method: str,
    triangles: Triangles,
    settings: Settings,
    summary: pd.DataFrame,
    by_origin: pd.DataFrame,
    flows: pd.DataFrame,
) -> pd.DataFrame:
    """The rows of sensitivities.csv, from the booked rows of a close's tables."""
    settings = settings.model_copy(update={"simulations": SIMULATIONS})
    names = pd.Index(triangles.branches)
    booked = summary.set_index("branch")["reserve"].reindex(names).to_numpy()
    ultimate = by_origin.pivot(index="branch", columns="origin", values="ultimate")
    ultimate = ultimate.reindex(index=names, columns=triangles.labels).fillna(0.0)
    reruns = _Reruns(
        method, layers_apart(method, triangles, settings), settings, ultimate.to_numpy(float)
    )
    changes = {"tail": reruns.higher_tail(), "prior": reruns.higher_prior()}
    indexed = np.array([settings.of(name, triangles).price_index is not None for name in names])
    if indexed.any():
        changes["inflation"] = reruns.higher_future_inflation(indexed)
    places = {name: place for place, name in enumerate(names)}
    inflated = _more_inflation(triangles, settings, flows).reindex(names)
    inflation = np.where(booked == 0, inflated.fillna(0.0), inflated)
    for values in changes.values():
        for rule in rules(method, triangles, settings, set(names[np.isnan(values).any(axis=1)])):
            values[places[rule.branch]] = rule.of(values, places)
    totals = {name: values.sum(axis=1) for name, values in changes.items()}
    totals["inflation"] = np.where(indexed, totals.get("inflation", np.nan), inflation)
    rows = [
        _rows(names, assumption, booked, np.where(np.isnan(booked), np.nan, change.round(6)))
        for assumption, change in totals.items()
    ]
    return pd.concat(rows).sort_index(kind="stable").reset_index(drop=True)


def restating_effects(method: str, triangles: Triangles, settings: Settings) -> pd.DataFrame:
    """Rows of parameters.csv: what each step of restating adds to each branch's booked reserve.

    Each is measured with the others as they are set. Where the accident mix is not evened, its
    effect is what evening would add. Parts have none.
    """
    settings = settings.model_copy(update={"simulations": SIMULATIONS})
    gross = [name for name in triangles.branches if not triangles.gross_of(name)]
    struck = {triangles.branches[each.branch] for each in events.held(triangles, settings)}
    monthly = triangles.calendar.origin_months == 1

    def mixed(mix: str) -> Settings:
        return _everywhere(settings, lambda own: own.model_copy(update={"accident_mix": mix}))

    steps = {
        EVENTS_EFFECT: (
            [name for name in gross if name in struck],
            (settings.model_copy(update={"events": []}), settings),
        ),
        PRICES_EFFECT: (
            [name for name in gross if settings.of(name, triangles).price_index],
            (
                _everywhere(settings, lambda own: own.without("price_index", "future_inflation")),
                settings,
            ),
        ),
        MIX_EFFECT: (
            [name for name in gross if shows_months(triangles, name) and not monthly],
            (mixed("even"), mixed("observed")),
        ),
    }
    rows = []
    for effect, (names, pair) in steps.items():
        if names:
            few = triangles.take(names)
            reruns = _Reruns(method, few, settings, np.zeros(few.premium.shape))
            values = reruns.between(*pair, np.ones(len(names), bool)).sum(axis=1).round(6)
            rows += [(n, "paid", method, effect, "", v) for n, v in zip(names, values, strict=True)]
    return pd.DataFrame(
        rows, columns=["branch", "basis", "method", "name", "key", "value"]
    ).dropna()


def _everywhere(settings: Settings, changed: Callable[[Assumptions], Assumptions]) -> Settings:
    branches = {name: changed(own) for name, own in settings.branches.items()}
    return settings.model_copy(
        update={"defaults": changed(settings.defaults), "branches": branches}
    )


def _rows(names: pd.Index, assumption: str, booked: Array, change: Array) -> pd.DataFrame:
    note = np.select(
        [np.isnan(booked), np.isnan(change), change == 0],
        ["no booked reserve", UNKNOWN[assumption], f"no bearing: {IDLE[assumption]}"],
        "",
    )
    figures = {"booked": booked, "reserve": booked + change, "change": change}
    return pd.DataFrame({"branch": names, "assumption": assumption, **figures, "note": note})


def _more_inflation(triangles: Triangles, settings: Settings, flows: pd.DataFrame) -> pd.Series:
    """What it adds to the expected payments, undiscounted."""
    added = {}
    for name, expected in flows.groupby("branch")["expected"]:
        given = settings.of(str(name), triangles)
        years = payment_years(len(expected), triangles.calendar.development_months, given)
        rate = 1 + given.inflation
        added[name] = (expected.to_numpy() * ((rate + INFLATION) ** years - rate**years)).sum()
    return pd.Series(added, dtype=float)


class _Reruns:
    """Changes of ultimate, b × o. Only the methods that read an assumption are run again."""

    def __init__(
        self, method: str, triangles: Triangles, settings: Settings, ultimate: Array
    ) -> None:
        self.triangles, self.settings, self.ultimate = triangles, settings, ultimate
        self.method = method
        self.weights: dict[Choice, Array] = {}
        for at, name in enumerate(triangles.branches):
            basis = triangles.primary_bases[at]
            chosen = [{(method, basis): 1.0}] * len(triangles.labels)
            if method == "selected":
                chosen = weights_by_origin(settings.of(name, triangles), triangles, basis)
            for origin, weights in enumerate(chosen):
                for choice, weight in weights.items():
                    if choice not in self.weights:
                        self.weights[choice] = np.zeros(ultimate.shape)
                    self.weights[choice][at, origin] = weight

    def higher_tail(self) -> Array:
        """A fitted tail is first written as its number, in both runs."""
        none = self._with(lambda *_: {"tail": 1.0})  # which leaves what a benchmark lends

        def tail_of(settings: Settings, basis: Basis) -> Array:
            case = Case(self.method, self.triangles, settings, basis)
            steps = chain(case, (events.Events, Prices))
            return tail_factors(steps[-1].inner if steps else case)

        with np.errstate(all="ignore"):
            tails = {b: divide(tail_of(self.settings, b), tail_of(none, b)) for b in BASES}

        def times(factor: float) -> Settings:
            return self._with(
                lambda at, basis, _: (
                    {"tail": float(tails[basis][at] * factor)} if tails[basis][at] > 0 else {}
                )
            )

        return self._change("tail", times(1), times(1 + TAIL))

    def higher_prior(self) -> Array:
        triangles = self.triangles
        added = np.nan_to_num(PRIOR * divide(triangles.premium, triangles.exposure))

        def raised(at: int, _: str, given: Assumptions) -> dict[str, Any]:
            steps = {"prior_loss_ratio": np.full(added.shape[1], PRIOR), "prior_cost": added[at]}
            return {
                key: _plus(getattr(given, key), dict(zip(triangles.labels, step, strict=True)))
                for key, step in steps.items()
                if getattr(given, key) is not None
            }

        last = {
            name: {
                origin: each._replace(ultimate=each.ultimate + PRIOR * (each.premium or 0))
                for origin, each in origins.items()
            }
            for name, origins in self.settings.last_close.items()
        }
        higher = self._with(raised).model_copy(update={"last_close": last})
        return self._change("prior_loss_ratio", self.settings, higher)

    def higher_future_inflation(self, indexed: Mask) -> Array:
        def raised(given: Assumptions) -> Assumptions:
            rates = given.future_inflation
            if isinstance(rates, dict):
                rates = {year: rate + INFLATION for year, rate in rates.items()}
            elif rates is not None:
                rates += INFLATION
            return given if rates is None else given.model_copy(update={"future_inflation": rates})

        return self.between(self.settings, _everywhere(self.settings, raised), indexed)

    def between(self, before: Settings, after: Settings, wanted: Mask) -> Array:
        """For a change that every method feels."""
        change = self._weighted(after, wanted) - self._weighted(before, wanted)
        return self._beyond_the_floor(change, before)

    def _with(self, changed: Callable[[int, Any, Assumptions], dict[str, Any]]) -> Settings:
        """The settings, with some keys of each branch and basis replaced."""
        branches = dict(self.settings.branches)
        for at, name in enumerate(self.triangles.branches):
            given = self.settings.of(name, self.triangles)
            bases: dict[str, Assumptions] = {
                basis: UNSET.model_copy(update=changed(at, basis, given.on(basis)))
                for basis in BASES
            }
            own = branches.get(name, UNSET)
            # A tail under `incurred` would be taken for one of its own, which the blend treats apart.
            if "tail" in bases["incurred"].model_fields_set and not has_own_tail(given):
                own = own.overlaid(bases.pop("incurred"))
            branches[name] = own.overlaid(UNSET.model_copy(update=bases))
        return self.settings.model_copy(update={"branches": branches})

    def _change(self, key: str, before: Settings, after: Settings) -> Array:
        change = np.zeros(self.ultimate.shape)
        for choice, weight in self.weights.items():
            found, wanted = find(choice[0]), weight.any(axis=1)
            if key not in found.uses:
                continue
            if found.costly:  # its tail multiplies the ultimate, and it takes no prior
                own = TAIL * (self.ultimate - events.booked(self._case()).ultimate)
            else:
                own = self._run(choice, after, wanted) - self._run(choice, before, wanted)
            change += np.where(weight > 0, weight * own, 0.0)
        return self._beyond_the_floor(change, before)

    def _beyond_the_floor(self, change: Array, before: Settings) -> Array:
        case = self._case()
        wanted = np.isin(np.arange(len(change)), [branch for branch, _ in case.stated("floor")])
        if self.method != "selected" or not wanted.any():
            return change
        ultimate = self._weighted(before, wanted)
        free = np.any([weight > 0 for weight in self.weights.values()], axis=0)
        was, now = (floored(case, each, free) for each in (ultimate, ultimate + change))
        return np.where(wanted[:, None], now - was, change)

    def _weighted(self, settings: Settings, wanted: Mask) -> Array:
        """The chain ladder stands in for a method that is too costly to run again."""
        total = np.zeros(self.ultimate.shape)
        for (method, basis), weight in self.weights.items():
            if (rows := wanted & weight.any(axis=1)).any():
                choice = "chain_ladder" if find(method).costly else method, basis
                own = self._run(choice, settings, rows)
                total += np.where((weight > 0) & rows[:, None], weight * own, 0.0)
        return total

    def _case(self) -> Case:
        return Case(self.method, self.triangles, self.settings, "paid")

    def _run(self, choice: Choice, settings: Settings, wanted: Mask) -> Array:
        only = None if find(choice[0]).pools else wanted
        case, projection = project(choice[0], self.triangles, settings, choice[1], only)
        return np.where(case.live[:, None], np.where(case.present, projection.ultimate, 0), np.nan)


def _plus(prior: Any, steps: dict[str, float]) -> Any:
    """A prior that is one number, or a table by origin, as a higher table."""
    if isinstance(prior, str):
        return prior
    table = zip(steps, by_origin(prior, list(steps)).tolist(), strict=True)
    return {origin: value + steps[origin] for origin, value in table if not np.isnan(value)}
