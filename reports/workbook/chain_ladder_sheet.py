"""The chain ladder in live formulas, for an auditor to trace from a triangle to a reserve."""

from collections import defaultdict
from typing import Any

import numpy as np
from xlsxwriter.utility import xl_range, xl_rowcol_to_cell

from reports.finished import FinishedClose, records
from reports.workbook.cells import add_styles, write_text
from reserving.arrays import Array, Mask, last_true
from reserving.data.triangles import Triangles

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
RESULTS = ("Latest", "To ultimate", "Share to date", "Ultimate", "Paid", "Reserve")


def write_chain_ladder(book: Any, close: FinishedClose) -> None:
    sheet = book.add_worksheet("Chain ladder")
    styles = add_styles(book)
    sheet.write_string(0, 0, "Blue figures are given; black ones are formulas. Ages are in months.")
    sheet.set_column(0, 0, 24)
    sheet.set_column(1, FIRST + len(close.triangles.ages), 15)
    sheet.freeze_panes(1, 1)
    parameters: dict[tuple[str, str], Any] = defaultdict(lambda: defaultdict(dict))
    for row in records(close.tables["parameters"].query("method == 'chain_ladder'")):
        parameters[row.branch, row.basis][row.name][row.key] = row.value
    reserves = defaultdict(list)
    for row in records(close.tables["reserves"].query("method == 'chain_ladder'")):
        reserves[row.branch, row.basis].append(row)
    top = 2
    for key, rows in sorted(reserves.items()):
        if key[1] == close.primary[key[0]] and parameters[key]["tail"]:
            top = _Block(sheet, styles, top, close.triangles, rows, parameters[key]).write() + 2


class _Block:
    """One branch: its triangle, which ratios are used, its factors and its results."""

    def __init__(
        self, sheet: Any, styles: Any, top: int, triangles: Triangles, rows: list[Any], given: Any
    ) -> None:
        self.sheet, self.styles, self.rows, self.given = sheet, styles, rows, given
        names = [row.origin for row in rows]
        origins = [triangles.labels.index(name) for name in names]
        branch = triangles.branches.index(rows[0].branch)
        self.amounts = triangles.amounts(rows[0].basis)[branch, origins]
        for cell, amount in given["evened"].items():
            origin, _, age = cell.rpartition(":")
            self.amounts[names.index(origin), triangles.ages.tolist().index(int(age))] = amount
        self.elapsed = triangles.elapsed[origins]
        self.latest = last_true(~np.isnan(self.amounts))
        self.ages = triangles.ages[: self.latest.max() + 1].tolist()
        # The rows of its title, its first origin, their total and the first origin's flags.
        self.top, self.first = top, top + 2
        self.total, self.flags = top + len(rows) + 2, top + len(rows) + 6

    def write(self) -> int:
        """Returns the last row."""
        sheet, row = self.sheet, self.rows[0]
        sheet.write_row(self.top + 1, 0, ["Origin", *RESULTS, *self.ages], self.styles["head"])
        labels = {
            self.total: "Total",
            self.total + 1: "Factor, then tail",
            self.total + 2: "To ultimate",
            self.flags - 1: "Ratios used",
        }
        for line, label in labels.items():
            sheet.write_string(line, 0, label, self.styles["title"])
        ultimates = self._results(self._factors(self._triangle()))
        same = np.allclose(ultimates, [each.ultimate for each in self.rows], rtol=1e-9, atol=1e-6)
        remark = "" if same else " (projected alone: the sheet Booked says what is booked)"
        evened = ", evened for the accident mix" if self.given["evened"] else ""
        title = f"{row.branch}, on {row.basis}{evened}{remark}"
        write_text(sheet, self.top, 0, title, self.styles["title"])
        return self.flags + len(self.rows)

    def _triangle(self) -> Mask:
        """Returns which link ratios are used."""
        sheet, style = self.sheet, self.styles["given"]
        used: Mask = ~np.isnan(self.amounts[:, 1:] + self.amounts[:, :-1])
        for at, row in enumerate(self.rows):
            for line in (self.first, self.flags):
                sheet.write_string(line + at, 0, row.origin)
            for link, months in enumerate(self.ages):
                if not np.isnan(amount := self.amounts[at, link]):
                    sheet.write_number(self.first + at, FIRST + link, amount, style)
                if link < len(self.ages) - 1 and used[at, link]:
                    used[at, link] = f"{row.origin}:{months}" not in self.given["excluded"]
                    sheet.write_number(self.flags + at, FIRST + link, int(used[at, link]), style)
        return used

    def _factors(self, used: Mask) -> Array:
        """Returns each age's factor to ultimate."""
        sheet, given, line, style = self.sheet, self.given, self.total + 1, self.styles["factor"]
        factors = [given["factor"].get(str(age), 1.0) for age in self.ages[:-1]]
        factors.append(given["tail"][""])
        to_ultimate = np.cumprod(factors[::-1])[::-1]
        for link, (age, factor) in enumerate(zip(self.ages, factors, strict=True)):
            column = FIRST + link
            average = given["average"].get(str(age), given["assumption"].get("average", "volume"))
            if age != self.ages[-1] and _is_the_average(
                average, factor, self.amounts[used[:, link], link : link + 2]
            ):
                ranges = {"u": self._span(self.flags, column), "s": self._span(self.first, column)}
                formula = AVERAGES[average].format(**ranges, e=self._span(self.first, column + 1))
                sheet.write_formula(line, column, formula, style, factor)
            else:
                sheet.write_number(line, column, factor, self.styles["set"])
            later = f"PRODUCT({xl_range(line, column, line, FIRST + len(factors) - 1)})"
            sheet.write_formula(line + 1, column, later, style, to_ultimate[link])
        return to_ultimate

    def _results(self, to_ultimate: Array) -> list[float]:
        """Returns the ultimates."""
        sheet, money, cell = self.sheet, self.styles["money"], xl_rowcol_to_cell
        results = []
        for at, row in enumerate(self.rows):
            line, age = self.first + at, int(self.latest[at])
            share = self.given["earned_share"].get(row.origin, self.elapsed[at])
            latest, factor, part = (cell(line, column) for column in (1, 2, 3))
            amount = self.amounts[at, age]
            whole = amount * to_ultimate[age]
            formula, ultimate = f"{latest}*{factor}*{part}", whole * share
            if share < 1:  # scaling never takes the ultimate below what is paid
                formula = f"MAX({formula},MIN({latest},{latest}*{factor}))"
                ultimate = max(ultimate, min(amount, whole))
            if added := self.given["open_claims"].get(row.origin, 0) + self.given["outrun"].get(
                row.origin, 0
            ):
                formula, ultimate = f"{formula}+{added!r}", ultimate + added
            results.append((amount, ultimate, ultimate - row.latest))
            sheet.write_formula(line, 1, cell(line, FIRST + age), money, amount)
            source = cell(self.total + 2, FIRST + age)
            sheet.write_formula(line, 2, source, self.styles["factor"], to_ultimate[age])
            sheet.write_number(line, 3, share, self.styles["set"])
            sheet.write_formula(line, 4, formula, money, ultimate)
            if amount == row.latest:
                sheet.write_formula(line, 5, latest, money, row.latest)
            else:
                sheet.write_number(line, 5, row.latest, self.styles["given"])
            sheet.write_formula(line, 6, f"{cell(line, 4)}-{cell(line, 5)}", money, results[-1][2])
        for column, total in zip((1, 4, 6), np.sum(results, axis=0), strict=True):
            added = f"SUM({self._span(self.first, column)})"
            sheet.write_formula(self.total, column, added, money, total)
        return [ultimate for _, ultimate, _ in results]

    def _span(self, line: int, column: int) -> str:
        return str(xl_range(line, column, line + len(self.rows) - 1, column))


def _is_the_average(average: str, factor: float, pairs: np.ndarray) -> bool:
    """Otherwise the actuary set the factor, or there was nothing to average."""
    start, end = pairs.T
    ratios = end[start != 0] / start[start != 0]
    if not len(ratios) or not start.sum():
        return False
    averages = {
        "volume": end.sum() / start.sum(),
        "regression": start @ end / (start @ start),
        "simple": ratios.mean(),
        "max": ratios.max(),
        "geometric": np.exp(np.log(ratios).mean()) if (ratios > 0).all() else np.nan,
    }
    return bool(abs(averages.get(average, np.nan) - factor) <= 1e-12 * abs(factor))
