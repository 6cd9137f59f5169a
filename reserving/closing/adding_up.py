"""The booked method's tables, with each branch's parts adding up to it."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from reserving.arrays import Array, divide
from reserving.assumptions import Settings
from reserving.case import Case
from reserving.closing.parts import Rule, layers_apart, overridden, rules
from reserving.data.triangles import BASES, Basis, Triangles
from reserving.estimating.cash_flows import (
    by_chain_ladder,
    emergence,
    periods_to_run_off,
    present_values,
)
from reserving.estimating.estimate import Estimate, in_order
from reserving.estimating.overrides import OVERRIDES
from reserving.estimating.run import run
from reserving.estimating.tabulate import ERRORS, FLOWS, Figures, tables
from reserving.projection import LEVELS

FOLLOWS = "share_of"  # "share_of:motor" is a parameter by origin of a part that follows from motor


def added_up(estimate: Estimate, triangles: Triangles, settings: Settings) -> Estimate:
    """Parameters and back-tests stay those of each branch's own projection."""
    summary = estimate.summary.set_index("branch")
    primary = dict(zip(triangles.branches, triangles.primary_bases, strict=True))
    related = {*triangles.layers, *triangles.layers.values()}
    names = [name for name in summary.index if name in related and primary[name] == estimate.basis]
    if not names:
        return estimate
    split = triangles.take(names)
    status, layers = summary["status"].to_dict(), _layers(estimate, split, settings)
    if layers:
        status |= dict(zip(layers.summary["branch"], layers.summary["status"], strict=True))
    skipped = {name for name in status if status[name] == "skipped"}
    found = rules(estimate.method, split, settings, skipped)
    if not found:
        return estimate
    split = _with_every_origin(split, found)
    books = _Books(Estimate.join([estimate], names), split, settings, primary[names[0]])
    with np.errstate(all="ignore"):
        for rule in found:
            books.apply(rule, layers)
        derived = tables(books.case, books.figures)
    return _with_rows_of(derived, {rule.branch for rule in found}, estimate)


def _layers(estimate: Estimate, triangles: Triangles, settings: Settings) -> Estimate | None:
    """The same method on the layers that lie beside a quota share."""
    apart = layers_apart(estimate.method, triangles, settings)
    names = [
        rule.branch
        for rule in rules(estimate.method, triangles, settings, ())
        if rule.branch in rule.terms
    ]
    if not names:
        return None
    basis = triangles.primary_bases[0]
    return run(estimate.method, apart.take(names), settings, basis)


def _with_every_origin(triangles: Triangles, found: list[Rule]) -> Triangles:
    """A part that is a difference may have a reserve in an origin for which it has no rows."""
    cubes: dict[str, Any] = {basis: triangles.amounts(basis).copy() for basis in BASES}
    for rule in found:
        at, whole = map(triangles.branches.index, (rule.branch, next(iter(rule.terms))))
        empty = np.isnan(np.fmax(cubes["paid"][at], cubes["incurred"][at])).all(axis=1)
        for cube in cubes.values():
            if not np.isnan(cube[at]).all():
                cube[at, empty] = 0 * cube[whole, empty]
    return replace(triangles, **cubes)


def _with_rows_of(derived: Estimate, names: set[str], estimate: Estimate) -> Estimate:
    order = {name: place for place, name in enumerate(estimate.summary["branch"])}

    def rows(table: str) -> pd.DataFrame:
        old, new = getattr(estimate, table), getattr(derived, table)
        both = [old[~old["branch"].isin(names)], new[new["branch"].isin(names)]]
        return in_order(pd.concat(both), order)

    ranges = {name: (derived if name in names else estimate).quantiles.get(name) for name in order}
    given = estimate.parameters
    unapplied = given["branch"].isin(names) & given["name"].str.split(":").str[0].isin(OVERRIDES)
    return replace(
        estimate,
        summary=rows("summary"),
        notes=rows("notes"),
        by_origin=rows("by_origin"),
        cash_flows=rows("cash_flows"),
        parameters=in_order(pd.concat([given[~unapplied], derived.parameters]), order),
        quantiles={name: levels for name, levels in ranges.items() if levels is not None},
    )


class _Books:
    """An estimate's tables as arrays, in which one branch's figures can be made from others'."""

    def __init__(
        self, estimate: Estimate, triangles: Triangles, settings: Settings, basis: Basis
    ) -> None:
        self.case = Case(estimate.method, triangles, settings, basis)
        self.places = {name: place for place, name in enumerate(triangles.branches)}
        self.figures = _figures(estimate, triangles, periods_to_run_off(self.case))
        self.status = estimate.summary["status"].tolist()

    def apply(self, rule: Rule, layers: Estimate | None) -> None:
        case, figures, at = self.case, self.figures, self.places[rule.branch]
        alone = self._reserve(at)
        if layers and rule.branch in rule.terms:
            self._take_layer(Estimate.join([layers], [rule.branch]), at)
            figures = self.figures
        if lacking := [name for name in rule.terms if self.status[self.places[name]] != "ok"]:
            self.status[at] = self.status[self.places[lacking[0]]]
            case.skip(at, f"it is {rule.words}, and {lacking[0]} has no figures", self.status[at])
            return
        figures.ultimate[at] = case.latest[at] + rule.of(
            figures.ultimate - case.latest, self.places
        )
        figures.next_year[at] = rule.of(figures.next_year, self.places)
        self._time(rule, at)
        if rule.share is None:
            figures.quantiles[at] += self._reserve(at) - alone
        else:
            self._scale_range(rule.share, at, self.places[case.triangles.layers[rule.branch]])
        self._explain(rule, at, alone)
        self.status[at] = "ok"

    def _take_layer(self, layer: Estimate, at: int) -> None:
        """In the place of the whole ceded part's own projection, whose range stays."""
        case, rows = self.case, layer.by_origin.eval("ultimate = ultimate - latest")
        ((name, notes),) = layer.notes_by_branch().items()
        own = _figures(replace(layer, by_origin=rows), case.triangles.take([name]), 1)
        periods = max(own.flows.shape[2], self.figures.flows.shape[2])
        flows, theirs = (_longer(each.flows, periods) for each in (self.figures, own))
        flows[:, at] = theirs[:, 0]
        self.figures = replace(self.figures, flows=flows)
        self.figures.ultimate[at] = case.latest[at] + own.ultimate[0]
        self.figures.next_year[at] = own.next_year[0]
        self.status[at] = layer.summary["status"].item()
        for note in notes:
            case.note(at, note.within("in its layer"))

    def _reserve(self, at: int) -> float:
        return float((self.figures.ultimate[at] - self.case.latest[at]).sum())

    def _time(self, rule: Rule, at: int) -> None:
        """Where a share differs by origin, the differences are paid as the chain ladder says."""
        case, flows = self.case, self.figures.flows
        even = {name: float(np.ravel(weight)[-1]) for name, weight in rule.terms.items()}
        for values in flows:
            values[at] = rule._replace(terms={**even}).of(values, self.places)
        step = case.triangles.calendar.development_months
        for name, weight in rule.terms.items():
            if np.any(uneven := weight - even[name]):
                source = self.places[name]
                extra = uneven @ self._payments(source)
                flows[:, at] += [extra, *present_values(extra, step, case.assumptions[source])]
        if np.isnan(flows[2, at]).all():
            flows[2, at] = present_values(flows[0, at], step, case.assumptions[at])[1]
        flows[:, at] *= np.abs(flows[0, at]) > 1e-14 * np.abs(case.latest).sum(axis=1)[at]

    def _payments(self, at: int) -> Array:
        """o × period."""
        case = self.case.on("paid")
        timed = by_chain_ladder(case, self.figures.ultimate)
        return np.diff(emergence(case, timed, self.figures.flows.shape[2])[at], prepend=0.0)

    def _scale_range(self, share: Array, at: int, gross: int) -> None:
        figures = self.figures
        weights = np.nan_to_num(figures.errors["se"][gross])
        scale = divide(share @ weights, weights.sum(), otherwise=share[-1])
        for name in ERRORS:
            figures.errors[name][at] = share * figures.errors[name][gross]
            figures.total_errors[name][at] = scale * figures.total_errors[name][gross]
        about = figures.quantiles[gross] - self._reserve(gross)
        figures.quantiles[at] = self._reserve(at) + scale * about

    def _explain(self, rule: Rule, at: int, alone: float) -> None:
        case, reserve = self.case, self._reserve(at)
        for name, weight in rule.terms.items():
            shares = np.where(case.present[at], weight, np.nan)
            case.record(f"{FOLLOWS}:{name}", shares, by="origin", branch=at)
        differs = abs(reserve - alone) >= 0.5
        aside = "; projected on its own, its reserve would be {alone}" if differs else ""
        case.note(at, "booked as {rule}" + aside, "derived", rule=rule.words, alone=alone)
        if keys := overridden(rule, case.method, case.triangles, case.settings):
            own = f"its own {', '.join(keys)} cannot move the booked figure, which is {rule.words}"
            case.note(at, f"overridden: {own}", "overridden")
        if reserve < -0.5 and all(self._reserve(self.places[name]) >= 0 for name in rule.terms):
            case.note(at, f"{rule.words} is a negative reserve", "untrusted")
        gap = np.abs(case.latest[at] - rule.of(case.latest, self.places)).sum()
        whole = sum(np.abs(case.latest[self.places[name]]).sum() for name in rule.terms)
        if rule.branch not in rule.terms and gap > 1e-3 * whole:
            text = "its {basis} amounts differ by {gap} from those of {rule}"
            case.note(at, text, "untrusted", basis=case.basis, gap=gap, rule=rule.words)


def _longer(flows: Array, periods: int) -> Array:
    return np.concatenate(
        [flows, np.repeat(0 * flows[..., :1], periods - flows.shape[2], axis=2)], axis=2
    )


def _figures(estimate: Estimate, triangles: Triangles, periods: int) -> Figures:
    """NaN for a branch without figures, and 0 for an origin or a period that it does not have."""
    summary, branches = estimate.summary, pd.Index(triangles.branches)
    nothing = np.where(summary["status"] == "ok", 0.0, np.nan)
    rows = estimate.by_origin
    cells = (
        branches.get_indexer(rows["branch"]),
        pd.Index(triangles.labels).get_indexer(rows["origin"]),
    )

    def by_origin(column: str) -> Array:
        values = np.tile(nothing[:, None], len(triangles.labels))
        values[cells] = rows[column]
        return values

    paid = estimate.cash_flows
    period = paid.groupby("branch").cumcount().to_numpy()
    timed = branches.isin(paid["branch"]) | (summary["reserve"] == 0).to_numpy()
    known = np.array([timed, timed, timed & summary["discounted"].notna()])
    periods = max(period.max(initial=0) + 1, periods)
    flows = np.tile(np.where(known, 0.0, np.nan)[..., None], periods)
    flows[:, branches.get_indexer(paid["branch"]), period] = paid[list(FLOWS)].to_numpy().T
    unranged = np.full(len(LEVELS), np.nan)
    return Figures(
        ultimate=by_origin("ultimate"),
        next_year=by_origin("next_year"),
        flows=flows,
        errors={name: by_origin(name) for name in ERRORS},
        total_errors={name: summary[name].to_numpy(float, copy=True) for name in ERRORS},
        quantiles=np.array([estimate.quantiles.get(name, unranged) for name in branches]),
    )
