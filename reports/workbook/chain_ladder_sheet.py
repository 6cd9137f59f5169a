"""Each triangle and its chain ladder in live formulas: where an auditor's trail begins."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from xlsxwriter.utility import xl_range, xl_rowcol_to_cell

from reports.workbook.cells import add_sheet, write_text
from reports.workbook.figures import ADDITIONS, Figures
from reports.workbook.formulas import Column, Table, added
from reserving.arrays import Array, Mask, last_true
from reserving.data.triangles import BASES, Basis

# By whether each ratio is used (u), its start (s) and its end (e).
AVERAGES = {
    "volume": "SUMPRODUCT({u},{e})/SUMPRODUCT({u},{s})",
    "regression": "SUMPRODUCT({u},{s},{e})/SUMPRODUCT({u},{s},{s})",
    "simple": "SUMPRODUCT({u}*({s}<>0)*{e}/({s}+({s}=0)))/SUMPRODUCT({u}*({s}<>0))",
    "max": "SUMPRODUCT(MAX({u}*({s}<>0)*{e}/({s}+({s}=0))))",
    "geometric": "EXP(SUMPRODUCT({u}*({s}<>0)*LN(ABS(({e}+({e}=0))/({s}+({s}=0)))))"
    "/SUMPRODUCT({u}*({s}<>0)))",
}
FIRST = 7  # the column of the first age; before it are the origin and its results


class Projected(NamedTuple):
    """A branch's chain ladder on one basis, for other methods' formulas to refer to."""

    latest: Column  # as restated
    to_ultimate: Column
    share: Column
    ultimate: Column


class Ladder(NamedTuple):
    recorded: Column  # the latest diagonal
    projected: Projected | None


def write_chain_ladders(
    book: Any, styles: Any, branches: Sequence[Figures]
) -> dict[tuple[str, Basis], Ladder]:
    """The first sheet has each branch on the basis that it is booked on, and the next on incurred."""
    sheets, tops, found = {}, {True: 2, False: 2}, {}
    for basis in BASES:
        for branch in sorted(branches, key=lambda each: each.name):
            if not branch.triangles.has(basis)[branch.place]:
                continue
            first = basis == branch.booked[1]
            if first not in sheets:
                title = "Chain ladder" if first else "Chain ladder on incurred"
                sheets[first] = add_sheet(book, title, FIRST + len(branch.triangles.ages))
            block = _Block(sheets[first], styles, tops[first], branch, basis)
            found[branch.name, basis] = block.write()
            tops[first] = block.free + 2
    return found


class _Block:
    """One branch: its results beside the triangle that is projected, and what they rest on."""

    def __init__(self, sheet: Any, styles: Any, top: int, branch: Figures, basis: Basis) -> None:
        self.sheet, self.styles, self.branch, self.basis = sheet, styles, branch, basis
        self.choice = "chain_ladder", basis
        self.given, self.origins = branch.parameters[self.choice], branch.origins
        self.recorded = branch.amounts(basis)
        self.amounts = self.recorded.copy()
        ages = branch.triangles.ages.tolist()
        for cell, amount in self.given["evened"].items():
            origin, _, age = cell.rpartition(":")
            self.amounts[self.origins.index(origin), ages.index(int(age))] = amount
        self.latest = last_true(~np.isnan(self.amounts)).clip(0)
        self.ages = ages[: self.latest.max() + 1]
        title = f"{branch.name}, on {basis}{', as restated' * bool(self.given['evened'])}"
        self.table = Table(sheet, styles, top, title, self.origins)
        self.free = self.table.total + 1  # the first row not yet used

    def write(self) -> Ladder:
        table, factors = self.table, self.free
        self.sheet.write_row(table.first - 1, FIRST, self.ages, self.styles["head"])
        has_factors = bool(self.given["tail"])
        self.free += 2 * has_factors
        used, flags = self._ratios_used() if has_factors else (np.empty(0, bool), 0)
        recorded = self._triangle()
        latest = table.live("Latest", self._diagonal(table.first, self.amounts))
        if not has_factors:
            write_text(self.sheet, table.first, 2, "This close has no chain ladder for it.")
            return Ladder(recorded, None)
        to_ultimate = self._factors(factors, used, flags)
        cells = [xl_rowcol_to_cell(factors + 1, FIRST + age) for age in self.latest]
        cdf = table.live("To ultimate", Column(cells, to_ultimate[self.latest]), "factor")
        shares = self.branch.parameter(self.choice, "earned_share")
        elapsed = self.branch.triangles.elapsed[self.branch.rows]
        share = table.given("Share to date", np.where(np.isnan(shares), elapsed, shares), "set")
        ultimate = table.live("Ultimate", added([latest * cdf * share, *self._additions()]))
        to_date = table.live(self.basis.capitalize(), recorded)
        table.live("Reserve" if self.basis == "paid" else "IBNR", ultimate - to_date)
        return Ladder(recorded, Projected(latest, cdf, share, ultimate))

    def _grid(self, title: str, values: Array, heads: list[Any] | None = None) -> int:
        """Given values by origin, below all that is there. Returns their first row."""
        first, self.free = self.free + 2, self.free + 2 + len(self.origins)
        self.sheet.write_string(first - 1, 0, title, self.styles["title"])
        self.sheet.write_row(first - 1, FIRST, heads or self.ages, self.styles["head"])
        for row, origin in enumerate(self.origins, first):
            self.sheet.write_string(row, 0, origin)
        self._cells(first, values, "flag" if title == "Ratios used" else "given")
        return first

    def _cells(self, first: int, values: Array, style: str = "given") -> None:
        write, shown = self.sheet.write_number, self.styles[style]
        for row, line in enumerate(values.tolist(), first):
            for column, value in enumerate(line, FIRST):
                if value == value:
                    write(row, column, value, shown)

    def _diagonal(self, first: int, amounts: Array) -> Column:
        places = list(enumerate(self.latest.tolist()))
        cells = [self.table.prefix + xl_rowcol_to_cell(first + at, FIRST + k) for at, k in places]
        return Column(cells, np.nan_to_num([amounts[place] for place in places]))

    def _triangle(self) -> Column:
        """Returns the latest diagonal as recorded."""
        if not self.given["evened"]:
            self._cells(self.table.first, self.recorded)
            return self._diagonal(self.table.first, self.recorded)
        recorded = self._grid("As recorded", self.recorded)
        change = self._grid("Restated by", self.amounts - self.recorded)
        for at, age in np.argwhere(~np.isnan(self.amounts)).tolist():
            formula = "+".join(
                xl_rowcol_to_cell(row + at, FIRST + age) for row in (recorded, change)
            )
            place = self.table.first + at, FIRST + age
            self.sheet.write_formula(*place, formula, self.styles["money"], self.amounts[at, age])
        return self._diagonal(recorded, self.recorded)

    def _ratios_used(self) -> tuple[Mask, int]:
        exists = ~np.isnan(self.amounts[:, 1:] + self.amounts[:, :-1])
        used: Mask = exists.copy()
        for at, link in np.argwhere(exists).tolist() if self.given["excluded"] else ():
            used[at, link] = f"{self.origins[at]}:{self.ages[link]}" not in self.given["excluded"]
        return used, self._grid("Ratios used", np.where(exists, used, np.nan))

    def _additions(self) -> list[Column]:
        amounts = {t: self.branch.parameter(self.choice, name) for name, t in ADDITIONS.items()}
        amounts = {title: each for title, each in amounts.items() if not np.isnan(each).all()}
        if not amounts:
            return []
        values = np.column_stack(list(amounts.values()))
        first = self._grid("Added to the projection", values, list(amounts))
        rows = range(first, first + len(self.origins))
        return [
            Column([xl_rowcol_to_cell(row, column) for row in rows], np.nan_to_num(each))
            for column, each in enumerate(amounts.values(), FIRST)
        ]

    def _factors(self, line: int, used: Mask, flags: int) -> Array:
        """Returns each age's factor to ultimate."""
        sheet, given, first, style = self.sheet, self.given, self.table.first, self.styles["factor"]
        sheet.write_column(line, 0, ["Factor, then tail", "To ultimate"], self.styles["title"])
        factors = [given["factor"].get(str(age), 1.0) for age in self.ages[:-1]]
        factors.append(given["tail"][""])
        usual = given["assumption"].get("average", "volume")
        to_ultimate = np.cumprod(factors[::-1])[::-1]
        for link, (age, factor) in enumerate(zip(self.ages, factors, strict=True)):
            column = FIRST + link
            average = str(given["average"].get(str(age), usual))
            if age != self.ages[-1] and _is_the_average(
                average, factor, self.amounts[used[:, link], link : link + 2]
            ):
                ranges = {"u": self._span(flags, column), "s": self._span(first, column)}
                formula = AVERAGES[average].format(**ranges, e=self._span(first, column + 1))
                sheet.write_formula(line, column, formula, style, factor)
            else:
                sheet.write_number(line, column, factor, self.styles["set"])
            later = f"PRODUCT({xl_range(line, column, line, FIRST + len(factors) - 1)})"
            sheet.write_formula(line + 1, column, later, style, to_ultimate[link])
        return to_ultimate

    def _span(self, line: int, column: int) -> str:
        return str(xl_range(line, column, line + len(self.origins) - 1, column))


def _is_the_average(average: str, factor: float, pairs: np.ndarray) -> bool:
    """Otherwise the actuary set the factor, or there was nothing to average."""
    start, end = pairs.T
    ratios = end[start != 0] / start[start != 0]
    if not len(ratios) or not start.sum():
        return False
    averages = {
        "volume": lambda: end.sum() / start.sum(),
        "regression": lambda: start @ end / (start @ start),
        "simple": ratios.mean,
        "max": ratios.max,
        "geometric": lambda: np.exp(np.log(ratios).mean()) if (ratios > 0).all() else np.nan,
    }
    return average in averages and bool(abs(averages[average]() - factor) <= 1e-12 * abs(factor))
