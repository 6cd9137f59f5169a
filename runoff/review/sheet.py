"""One branch and basis, laid out for the page's template."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from reports.formats import Money
from reserving.arrays import divide
from reserving.assumptions import BENCHMARK_KEYS, OTHER_ORIGINS
from reserving.case import Case
from reserving.data.parts import parts_among
from reserving.data.triangles import BASES, Basis
from reserving.development.factors import Factors, select_factors
from reserving.development.links import by_link
from reserving.development.tail_curves import CURVES, curve
from reserving.development.tails import tail_factors, tail_timing
from reserving.registry import find, methods
from runoff.review.choices import AVERAGE_KEYS, AVERAGES, Choosing
from runoff.review.curve import Curve, draw
from runoff.review.reviewed import ByOrigin
from runoff.review.what_if import WhatIf, WhatIfResult

USUAL = ("chain_ladder", "bornhuetter_ferguson", "cape_cod", "odp_bootstrap", "bayesian_growth")


class Column(NamedTuple):
    name: str  # as `select` has it
    title: str
    basis: str
    result: WhatIfResult


class Reserves(NamedTuple):
    """By origin: as the draft has them, as published, and at the close before."""

    now: ByOrigin
    published: ByOrigin
    before: ByOrigin


def total(amounts: ByOrigin) -> float:
    return sum(amounts.values()) if amounts else math.nan


def _gross_total(branches: dict[str, ByOrigin]) -> ByOrigin:
    """A total that lacks a branch is no total."""
    sums: ByOrigin = {}
    parts = parts_among(branches)
    for amounts in (own for name, own in branches.items() if name not in parts):
        if not amounts:
            return {}
        for origin, amount in amounts.items():
            sums[origin] = sums.get(origin, 0.0) + amount
    return sums


@dataclass
class Sheet:
    what_if: WhatIf
    at: Choosing
    added: Sequence[str]  # methods that the reader has asked to see

    @cached_property
    def case(self) -> Case:
        return self.at.case()

    @cached_property
    def bases(self) -> list[Basis]:
        return [basis for basis in BASES if self.case.triangles.has(basis)[0]]

    @cached_property
    def origins(self) -> list[str]:
        return np.array(self.at.triangles.labels)[self.case.present[0]].tolist()

    @cached_property
    def ages(self) -> list[int]:
        """Those that a link ratio leads from."""
        return self.at.triangles.ages[: self.case.horizon[0]].tolist()

    @cached_property
    def factors(self) -> Factors:
        return select_factors(self.case)

    @cached_property
    def measured(self) -> list[int]:
        """The ages at which a ratio starts. Between year-ends, factors are only interpolated."""
        return [age for at, age in enumerate(self.ages) if self.factors.links.head[0, at] == at]

    def ratios(self) -> list[tuple[str, list[tuple[int, float, str]]]]:
        """By origin, each age's ratio and its state: used, excluded, unused or absent."""
        links = self.factors.links
        ratios = divide(*links.ends(self.case.amounts)[::-1])[0].tolist()
        named, rows = set(map(tuple, self.at.excluded())), []
        for row, origin in enumerate(self.at.triangles.labels):
            exists, used = links.exists[0, row].tolist(), self.factors.used[0, row].tolist()
            states = [
                "excluded" if (origin, age) in named else "used" if used[at] else "unused"
                for at, age in enumerate(self.ages)
            ]
            states = [
                state if exists[at] and age in self.measured else "absent"
                for at, (age, state) in enumerate(zip(self.ages, states, strict=True))
            ]
            if any(exists):
                rows.append((origin, list(zip(self.ages, ratios[row], states, strict=False))))
        return rows

    def averages(self) -> list[tuple[str, list[tuple[int, float, bool]]]]:
        """Each usual average of the ratios that are not excluded, and where it is the one in force."""
        bare = self.at.given.without(*AVERAGE_KEYS, "factors", "tail_from")
        unset = {"average": "volume", "periods": 0, "drop_high": 0, "drop_low": 0}
        now = {key: by_link(self.case, self.factors.links, key, unset[key])[0] for key in unset}
        rows = []
        for title, keys in AVERAGES.items():
            given = bare.model_copy(update=keys)
            values = benchmarked = select_factors(self.at.case(given)).selected[0]
            if given.benchmark:
                values = select_factors(self.at.case(given.without(*BENCHMARK_KEYS))).selected[0]
            chosen = np.logical_and.reduce([now[k] == keys.get(k, unset[k]) for k in unset])
            chosen &= np.isclose(benchmarked, self.factors.selected[0], rtol=1e-12)
            rows.append((title, list(zip(self.ages, values, chosen, strict=False))))
        return rows

    def earlier_factors(self) -> list[tuple[str, list[tuple[int | None, float]], float]]:
        """Each close's title, its factors and its tail. One from another age is given with that age."""
        reviewed, step = self.what_if.reviewed, self.at.triangles.calendar.development_months
        rows = []
        for title, figures in ("Published", reviewed.published), ("Last close", reviewed.before):
            if figures and (own := figures.factors.get((self.at.branch, self.at.basis))):
                ages, cells = [int(age) for age in own if age], []
                for age in self.ages:
                    near = next((a for a in ages if -step / 2 <= a - age < step / 2), age)
                    cells.append((near if near != age else None, own.get(str(near), math.nan)))
                rows.append((title, cells, own.get("", math.nan)))
        return rows

    @cached_property
    def tail(self) -> float:
        tail = tail_factors(case := self.at.case())
        return float(tail[0]) if case.live[0] else math.nan

    def curve(self) -> Curve | None:
        """The selected factors, and a fitted tail's curve through them, or else the tail's own steps."""
        triangles, count = self.at.triangles, len(self.ages)
        step, links = triangles.calendar.development_months, np.arange(max(2 * count, 6))
        if self.at.given.tail in CURVES:
            tail = curve(self.at.case(), 0, self.factors.unsmoothed[0], links)
        else:
            grown = 1 + (self.tail - 1) * tail_timing(self.case)[0]
            tail = np.append(np.ones(count), grown[1:] / grown[:-1])
        tail = np.empty(0) if tail is None else tail
        ages = triangles.ages[0] + step * np.arange(count + len(tail), dtype=float)
        return draw((ages[:count], self.factors.selected[0, :count]), (ages[: len(tail)], tail))

    @cached_property
    def weights(self) -> dict[str, dict[str, float]]:
        return self.at.weights()

    @cached_property
    def choices(self) -> dict[str, tuple[str, Basis]]:
        """Every method that `select` could name, on each basis."""
        return {
            self.at.name_of(id, basis): (id, basis)
            for id, method in methods().items()
            for basis in ([self.at.primary] if method.single_basis else self.bases)
            if id != "selected"
        }

    @cached_property
    def columns(self) -> list[Column]:
        at, published = self.at, self.what_if.reviewed.published.ultimates
        usual = [id for id in USUAL if id in USUAL[:3] or (at.branch, at.basis, id) in published]
        names = ["blend", *(at.name_of("chain_ladder", basis) for basis in self.bases)]
        names += [at.name_of(id, at.basis) for id in usual]
        names += [*(name for weights in self.weights.values() for name in weights), *self.added]
        chosen = [
            (name, *self.choices[name]) for name in dict.fromkeys(names) if name in self.choices
        ]
        return [
            Column(
                name,
                find(id).title,
                "" if find(id).single_basis else basis,
                self.what_if.by_method(id, basis, at.branch),
            )
            for name, id, basis in chosen
        ]

    def entry(self, key: str, origin: str | None = None) -> Any:
        """What an input shows of an assumption that is one value, or a table by origin."""
        value = getattr(self.case.assumptions[0], key)
        return (
            value.get(origin or OTHER_ORIGINS)
            if isinstance(value, dict)
            else None
            if origin
            else value
        )

    @cached_property
    def follows(self) -> str | None:
        """What the branch's booked figure is made from, if it is not projected itself."""
        notes = self.what_if.booked[self.at.branch].notes
        return next(
            (str(dict(note.values)["rule"]) for note in notes if note.code == "derived"), None
        )

    def own_weight(self, origin: str, name: str) -> float | None:
        """Only where the origin's weights are not those of all."""
        own = self.weights[origin]
        return own.get(name) if own != self.weights[OTHER_ORIGINS] else None

    def reserves(self, branch: str | None = None) -> Reserves:
        """Of one branch, or the gross total."""
        reviewed = self.what_if.reviewed
        closes = (
            {name: each.reserves for name, each in self.what_if.booked.items()},
            reviewed.published.booked,
            reviewed.before.booked if reviewed.before else {},
        )
        if branch:
            return Reserves(*(each.get(branch, {}) for each in closes))
        return Reserves(*map(_gross_total, closes))

    @cached_property
    def money(self) -> Money:
        typical = total(self.what_if.reviewed.published.booked.get(self.at.branch, {}))
        return Money(self.what_if.draft.config.report, math.inf if math.isnan(typical) else typical)
