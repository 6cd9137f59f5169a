"""The methods that use premium, and the blend's members, in formulas on the chain ladder's sheets."""

import json
from typing import Any

import numpy as np

from reports.workbook.chain_ladder_sheet import Ladder, Projected
from reports.workbook.figures import ADDITIONS, Figures
from reports.workbook.formulas import Column, Table, added
from reserving.arrays import Array, divide
from reserving.data.triangles import BASES, Basis
from reserving.estimating.weights import Choice
from reserving.levels import trend_index
from reserving.registry import find

MEMBERS = {"paid": "On paid", "incurred": "On incurred", "group": "From its group"}


class MethodsSheet:
    def __init__(self, sheet: Any, styles: Any, ladders: dict[tuple[str, Basis], Ladder]) -> None:
        self.sheet, self.styles, self.ladders = sheet, styles, ladders
        self.top = 2

    def write(self, branch: Figures) -> dict[Choice, Column]:
        """Returns the ultimates of each method that has formulas."""
        found: dict[Choice, Column] = {}
        for basis in BASES:
            ladder = self.ladders.get((branch.name, basis))
            if not ladder or not ladder.projected:
                continue
            found["chain_ladder", basis] = found["mack", basis] = ladder.projected.ultimate
            found |= self._from_a_prior(branch, basis, ladder.projected)
            if branch.ultimates.get(("cape_cod", basis)):
                found["cape_cod", basis] = self._cape_cod(branch, basis, ladder.projected)
        if branch.parameters[blend := ("blend", branch.booked[1])]["member:" + blend[1]]:
            found[blend] = self._blend(branch, blend)
        return found

    def _table(self, branch: Figures, title: str) -> Table:
        table = Table(self.sheet, self.styles, self.top, f"{branch.name}: {title}", branch.origins)
        self.top = table.total + 2
        return table

    def _from_a_prior(self, branch: Figures, basis: Basis, cl: Projected) -> dict[Choice, Column]:
        choice = "bornhuetter_ferguson", basis
        if not branch.ultimates.get(choice):
            return {}
        table = self._table(branch, f"Bornhuetter–Ferguson on {basis}")
        latest, to_come = _development(table, cl)
        expected = branch.parameter(choice, "prior_ultimate")
        earned = branch.triangles.premium[branch.place, branch.rows]
        if (np.abs(earned) > 0)[np.nan_to_num(expected) != 0].all():
            premium = table.given("Premium", earned)
            ratio = table.given("Prior loss ratio", divide(expected, earned), "set_ratio")
            prior = table.live("Prior ultimate", premium * ratio)
        else:
            prior = table.given("Prior ultimate", expected)
        own = latest + to_come * prior
        formulas = {
            "bornhuetter_ferguson": own,
            "benktander": latest + to_come * own,
            "expected_loss": prior,
        }
        return {
            (id, basis): _ultimate(table, branch, (id, basis), formula)
            for id, formula in formulas.items()
            if id == choice[0] or (id, basis) in branch.selected
        }

    def _cape_cod(self, branch: Figures, basis: Basis, cl: Projected) -> Column:
        choice, table = ("cape_cod", basis), self._table(branch, f"Cape Cod on {basis}")
        latest, to_come = _development(table, cl)
        earned = branch.triangles.premium[branch.place, branch.rows]
        premium, ratios = table.given("Premium", earned), branch.parameter(choice, "loss_ratio")
        level = divide(branch.parameter(choice, "prior_ultimate"), ratios * earned, otherwise=1.0)
        if not np.allclose(level, 1, rtol=1e-12):
            premium *= table.given("On-level factor and loads", level, "set")
        used = table.live("Premium used up", premium * (to_come.constant(1) - to_come))
        ratio = _loss_ratios(table, branch, branch.parameters[choice]["assumption"], latest, used)
        prior = table.live("Prior ultimate", premium * table.live("Loss ratio", ratio, "ratio"))
        return _ultimate(table, branch, choice, latest + to_come * prior)

    def _blend(self, branch: Figures, choice: Choice) -> Column:
        table, terms = self._table(branch, "the blend's members and their weights"), []
        for member, weight in branch.parameters[choice]["weight"].items():
            ultimate = table.given(MEMBERS[member], branch.parameter(choice, f"member:{member}"))
            weights = np.full(len(branch.origins), weight)
            terms.append(ultimate * table.given("Weight", weights, "set_ratio"))
        terms += table.any_given("To the median or mean", branch.parameter(choice, "centring"))
        return _ultimate(table, branch, choice, added(terms))


def _development(table: Table, cl: Projected) -> tuple[Column, Column]:
    one = cl.latest.constant(1)
    latest = table.live("Latest", cl.latest)
    return latest, table.live("Share to come", one - one / (cl.to_ultimate * cl.share), "ratio")


def _loss_ratios(
    table: Table, branch: Figures, stated: dict[str, Any], latest: Column, used: Column
) -> Column:
    """Losses are trended to each origin, and weigh less by `decay` for each year from it."""
    data, trend, decay = branch.triangles, stated.get("trend"), stated.get("decay", 1)
    levels = latest.constant(1)
    if trend:
        rates = (
            {int(y): r for y, r in json.loads(trend).items()} if isinstance(trend, str) else trend
        )
        levels = table.given("Level of cost", trend_index(data, rates)[branch.rows], "set")
        latest = table.live("Latest, at the newest level", latest / levels)
    if decay == 1:
        ratio = table.total_of(latest) / table.total_of(used)
        ratio = ratio.take([0] * len(branch.origins))
    elif decay == 0:
        ratio = latest / used
    else:
        middle = (data.origins + data.elapsed * data.calendar.origin_months / 2) / 12
        years = table.given("Average accident, in years", middle[branch.rows], "set")
        rate = table.given("Decay", np.full(len(branch.origins), decay), "set")
        ratio = _decayed(rate, years, latest) / _decayed(rate, years, used)
    return ratio * levels if trend else ratio


def _decayed(rate: Column, years: Column, amounts: Column) -> Column:
    weights: Array = rate.values[:, None] ** np.abs(years.values[:, None] - years.values)
    formulas = [
        f"SUMPRODUCT({each}^ABS({years.span}-{year}),{amounts.span})"
        for each, year in zip(rate.formulas, years.formulas, strict=True)
    ]
    return Column(formulas, weights @ amounts.values)


def _ultimate(table: Table, branch: Figures, choice: Choice, own: Column) -> Column:
    more = [
        table.any_given(title, branch.parameter(choice, key)) for key, title in ADDITIONS.items()
    ]
    whole = added([own, *(column for columns in more for column in columns)])
    return table.reaching(find(choice[0]).title, whole, branch.alone(choice), "Not a formula")
