"""One branch and basis: the figures above the tabs, and those of the tabs that only show."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from markupsafe import Markup

from reports.formats import Format, Money, ratio
from reserving.arrays import Array
from reserving.assumptions import OTHER_ORIGINS
from reserving.data.parts import parts_among
from reserving.data.triangles import BASES, Basis
from reserving.notes import Note, worded
from reserving.restating.events import held
from runoff.review.choosing import Choosing
from runoff.review.entries import Form, as_form
from runoff.review.results import Result
from runoff.review.reviewed import ByOrigin
from runoff.review.what_if import WhatIf


class Reserves(NamedTuple):
    """By origin: as the draft has them, as published, and at the close before."""

    now: ByOrigin
    published: ByOrigin
    before: ByOrigin


def total(amounts: ByOrigin) -> float:
    return sum(amounts.values()) if amounts else math.nan


def cells(values: Iterable[float], show: Format) -> Markup:
    """A row of figures."""
    return Markup("".join(f"<td>{show(value)}" for value in values))


def _total(branches: dict[str, ByOrigin], net: bool) -> ByOrigin:
    """A total that lacks a branch is no total. Net puts a branch's net part in its place."""
    sums: ByOrigin = {}
    parts = parts_among(branches)
    nets = {part.gross: name for name, part in parts.items() if net and part.kind == "net"}
    for amounts in (branches[nets.get(name, name)] for name in branches if name not in parts):
        if not amounts:
            return {}
        for origin, amount in amounts.items():
            sums[origin] = sums.get(origin, 0.0) + amount
    return sums


@dataclass
class Sheet:
    what_if: WhatIf
    at: Choosing

    @property
    def booked(self) -> Result:
        return self.what_if.booked[self.at.branch]

    @cached_property
    def money(self) -> Money:
        typical = total(self.what_if.reviewed.published.booked.get(self.at.branch, {}))
        return Money(self.at.draft.config.report, math.inf if math.isnan(typical) else typical)

    def worded(self, notes: Sequence[Note]) -> str:
        """In the page's units."""
        money = self.money
        return worded(notes, lambda amount, signed: (money.signed if signed else money)(amount))

    @cached_property
    def bases(self) -> list[Basis]:
        return [basis for basis in BASES if self.at.own.has(basis)[0]]

    @cached_property
    def origins(self) -> list[str]:
        own = self.at.own
        present = np.isfinite(np.fmax(own.latest("paid"), own.latest("incurred")))[0]
        return list(np.array(own.labels)[present].tolist())

    @cached_property
    def reserves(self) -> dict[str, Reserves]:
        """Of the branch, of the gross total, and of the net total if there is one."""
        reviewed = self.what_if.reviewed
        closes = (
            {name: each.reserves for name, each in self.what_if.booked.items()},
            reviewed.published.booked,
            reviewed.opening,
        )
        found = {"branch": Reserves(*(each.get(self.at.branch, {}) for each in closes))}
        ceded = any(part.kind == "net" for part in parts_among(closes[0]).values())
        for scope in ("gross", "net")[: 1 + ceded]:
            found[scope] = Reserves(*(_total(each, scope == "net") for each in closes))
        return found

    def ranges(self) -> dict[str, str]:
        return {
            scope: f"90% range {self.money(low)} to {self.money(high)}"
            for scope, (low, high) in self.what_if.ranges(self.at.branch).items()
            if not math.isnan(low)
        }

    def results(self) -> list[tuple[str, dict[str, float]]]:
        """What the booked figure is made of, by origin and then for all."""
        own, booked, rows = self.at.own, self.booked, []
        paid, incurred = (own.latest(basis)[0] for basis in BASES)
        reserves = self.reserves["branch"]
        for origin in dict.fromkeys(sorted([*self.origins, *booked.reserves])):
            at = own.labels.index(origin)
            row = {"premium": own.premium[0, at], "paid": paid[at], "case": incurred[at] - paid[at]}
            tables = {"ibnr": booked.ibnr, "ultimate": booked.ultimates} | reserves._asdict()
            rows.append((origin, row | {k: v.get(origin, math.nan) for k, v in tables.items()}))
        whole = {key: sum(row[key] for _, row in rows) for key in rows[0][1]}
        rows.append(("All", whole | {k: total(v) for k, v in reserves._asdict().items()}))
        return [
            (name, row | {"loss_ratio": ratio(row["ultimate"], row["premium"])})
            for name, row in rows
        ]

    def triangles(self) -> dict[str, Array]:
        """As recorded and, where that differs, as the methods are given it."""
        recorded, restated = self.at.own.amounts(self.at.basis)[0], self.at.case().amounts[0]
        same = np.allclose(recorded, restated, rtol=1e-9, atol=0, equal_nan=True)
        return {"recorded": recorded} | ({} if same else {"restated": restated})

    def grid(self, values: Array, show: Format) -> tuple[list[int], list[tuple[str, Markup]]]:
        """The ages of an origin × age array, and each origin's cells."""
        own, seen = self.at.own, ~np.isnan(values)
        kept = seen.any(axis=0)
        return own.ages[kept].tolist(), [
            (origin, cells(row, lambda value: show(value) if value == value else ""))
            for origin, row, on in zip(own.labels, values[:, kept].tolist(), seen, strict=True)
            if on.any()
        ]

    def forms(self, name: str) -> dict[str, Form]:
        """The branch's adjustments or events, and last a blank one."""
        draft, branch = self.at.draft, self.at.branch
        entries = draft.entries(name, [branch]) | {"": {"branch": branch}}
        return {id: as_form(entry, draft.config.report.units) for id, entry in entries.items()}

    @cached_property
    def events(self) -> dict[str, dict[str, float]]:
        """What each event has of this branch's claims."""
        found = {}
        for each in held(self.at.own, self.what_if.settings):
            rows = each.claims.by_claim(each.event.ultimate)
            sums = {key: float(rows[key].sum()) for key in ("paid", "incurred", "ultimate")}
            found[each.event.name] = sums | {"claims": len(rows["claim_id"])}
        return found

    def entry(self, key: str, origin: str | None = None) -> Any:
        """What an input shows of an assumption that is one value, or a table by origin."""
        value = getattr(self.at.given, key)
        if isinstance(value, dict):
            return value.get(origin or OTHER_ORIGINS)
        return None if origin else value

    def words(self, *key: str) -> tuple[str, bool]:
        """A comment or the summary, and whether the last close had the same."""
        before, text = self.what_if.reviewed.before, self.at.draft.get(*key) or ""
        then: Any = before.close.manifest.settings if before else {}
        for name in key:
            then = (then or {}).get(name)
        return text, bool(text) and text.split() == (then or "").split()
