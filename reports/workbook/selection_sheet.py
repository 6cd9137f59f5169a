"""From the methods' ultimates to each branch's booked reserve, in live formulas."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from reports.workbook.chain_ladder_sheet import Ladder
from reports.workbook.figures import Figures
from reports.workbook.formulas import Column, Table, added, larger
from reserving.closing.adding_up import FOLLOWS
from reserving.data.triangles import Basis
from reserving.estimating.overrides import ADJUSTMENT, FLOOR, TYPED
from reserving.estimating.weights import Choice
from reserving.registry import find


class Booked(NamedTuple):
    row: int  # of its table
    by_origin: Column
    reserve: Column  # one cell


class SelectionSheet:
    def __init__(
        self,
        sheet: Any,
        styles: Any,
        branches: Mapping[str, Figures],
        ladders: Mapping[tuple[str, Basis], Ladder],
        methods: Mapping[str, Mapping[Choice, Column]],
    ) -> None:
        self.sheet, self.styles, self.top = sheet, styles, 2
        self.branches, self.ladders, self.methods = branches, ladders, methods
        self.booked: dict[str, Booked] = {}
        for name, branch in branches.items():
            if branch.ultimates.get(branch.booked):
                self._write(name)

    def _write(self, name: str) -> Booked:
        """A part that follows from others comes after them."""
        if name in self.booked:
            return self.booked[name]
        branch = self.branches[name]
        terms = {other: self._write(other) for other in branch.named(FOLLOWS) if other != name}
        top, title = self.top, f"{name}: the booked reserve"
        table = Table(self.sheet, self.styles, top, title, branch.origins)
        self.top = table.total + 2
        basis, booked = branch.booked[1], np.nan_to_num(branch.ultimate(branch.booked))
        settled = table.live(f"{basis.capitalize()} to date", self.ladders[name, basis].recorded)
        if terms:
            rest = "Its layer" if name in branch.named(FOLLOWS) else "Not a formula"
            formula = settled + self._from_others(table, branch, terms)
        else:
            rest, formula = "Not a formula", self._selected(table, branch)
        reserve = table.live("Reserve", table.reaching("Ultimate", formula, booked, rest) - settled)
        self.booked[name] = Booked(top, reserve, table.total_of(reserve))
        return self.booked[name]

    def _from_others(self, table: Table, branch: Figures, terms: Mapping[str, Booked]) -> Column:
        shares = []
        for name, booked in terms.items():
            theirs = self.branches[name].origins
            rows = [theirs.index(each) if each in theirs else -1 for each in branch.origins]
            reserve = table.live(f"Reserve of {name}", booked.by_origin.take(rows))
            weights = branch.parameter(branch.booked, f"{FOLLOWS}:{name}")
            shares.append(reserve * table.given("Share", weights, "set_ratio"))
        return added(shares)

    def _selected(self, table: Table, branch: Figures) -> Column:
        booked, terms = branch.booked, []
        if booked[0] != "selected":
            return self._method(table, branch, booked)
        for choice in branch.selected:
            weights = branch.parameter(booked, "weight:{}:{}".format(*choice))
            ultimate = self._method(table, branch, choice)
            terms.append(ultimate * table.given("Weight", weights, "set_ratio"))
        if branch.parameters[booked][FLOOR]:
            lift = branch.parameter(booked, FLOOR)
            incurred = self.ladders[branch.name, "incurred"].recorded
            floor = Column(incurred.formulas, np.where(np.isnan(lift), np.nan, incurred.values))
            floored = larger(added(terms), table.live("Floor", floor))
            terms = [floored.where(~np.isnan(lift), added(terms))]
        if branch.parameters[booked][TYPED]:
            terms.append(table.given("Typed ultimate", branch.parameter(booked, TYPED)))
        plain = branch.parameter(booked, ADJUSTMENT, 0.0)
        for name in branch.named(ADJUSTMENT):
            amounts = branch.parameter(booked, f"{ADJUSTMENT}:{name}", 0.0)
            terms.append(table.given(f"Adjustment: {name}", amounts))
            plain = np.where(np.isclose(plain, amounts, rtol=1e-10, atol=0), 0.0, plain - amounts)
        return added(terms + table.any_given("Adjustment", plain))

    def _method(self, table: Table, branch: Figures, choice: Choice) -> Column:
        found = find(choice[0])
        title = found.title if found.single_basis else f"{found.title} on {choice[1]}"
        if choice[0] == "incurred":
            return table.live(title, self.ladders[branch.name, "incurred"].recorded)
        if formula := self.methods[branch.name].get(choice):
            return table.live(title, formula)
        return table.given(title, branch.alone(choice))
