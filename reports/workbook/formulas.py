"""Columns of formulas that know their own results, and the tables that hold them."""

from __future__ import annotations

import operator
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from xlsxwriter.utility import quote_sheetname, xl_rowcol_to_cell

from reports.workbook.cells import write_text
from reserving.arrays import Array

OPERATORS = {"+": operator.add, "-": operator.sub, "*": operator.mul, "/": operator.truediv}
SUM, PRODUCT, ATOM = range(3)  # how tightly a formula's outermost operator binds


@dataclass(frozen=True)
class Column:
    """A formula for each row. A reader that does not recalculate sees `values`."""

    formulas: Sequence[str]
    values: Array
    binding: int = ATOM

    def __add__(self, other: Column) -> Column:
        return self._with("+", other)

    def __sub__(self, other: Column) -> Column:
        return self._with("-", other)

    def __mul__(self, other: Column) -> Column:
        return self._with("*", other)

    def __truediv__(self, other: Column) -> Column:
        return self._with("/", other)

    def _with(self, sign: str, other: Column) -> Column:
        binding = SUM if sign in "+-" else PRODUCT
        left, right = self._within(binding), other._within(binding + (sign in "-/"))
        with np.errstate(all="ignore"):
            values = OPERATORS[sign](self.values, other.values)
        return Column([a + sign + b for a, b in zip(left, right, strict=True)], values, binding)

    def _within(self, binding: int) -> Sequence[str]:
        return self.formulas if self.binding >= binding else [f"({f})" for f in self.formulas]

    def constant(self, value: int) -> Column:
        return Column([str(value)] * len(self.values), np.full(len(self.values), float(value)))

    def where(self, rows: Any, otherwise: Column) -> Column:
        formulas = np.where(rows, self.formulas, otherwise.formulas).tolist()
        values = np.where(rows, self.values, otherwise.values)
        return Column(formulas, values, min(self.binding, otherwise.binding))

    def take(self, rows: Sequence[int]) -> Column:
        """Row −1 is 0."""
        formulas = [self.formulas[row] if row >= 0 else "0" for row in rows]
        return Column(formulas, np.append(self.values, 0.0)[list(rows)], self.binding)

    @property
    def span(self) -> str:
        """Of a column that a table has written: all its cells, as one range."""
        return f"{self.formulas[0]}:{self.formulas[-1].rpartition('!')[2]}"


def larger(one: Column, other: Column) -> Column:
    pairs = zip(one.formulas, other.formulas, strict=True)
    return Column([f"MAX({a},{b})" for a, b in pairs], np.fmax(one.values, other.values))


def added(columns: Sequence[Column]) -> Column:
    return sum(columns[1:], columns[0])


class Table:
    """A title, a row of headers, a row for each label and a total. Columns are added in turn."""

    def __init__(
        self, sheet: Any, styles: Any, top: int, title: str, labels: Sequence[str]
    ) -> None:
        self.sheet, self.styles, self.labels = sheet, styles, labels
        self.first, self.total, self.width = top + 2, top + 2 + len(labels), 1
        self.prefix = f"{quote_sheetname(sheet.name)}!"
        write_text(sheet, top, 0, title, styles["title"])
        sheet.write_string(top + 1, 0, "Origin", styles["label"])
        for row, label in enumerate(labels, self.first):
            sheet.write_string(row, 0, label)
        sheet.write_string(self.total, 0, "Total", styles["title"])

    def given(self, title: str, values: Array, style: str = "given") -> Column:
        """Values that no formula gives. NaN is an empty cell, which formulas take for 0."""
        for row, value in enumerate(values.tolist(), self.first):
            if np.isfinite(value):
                self.sheet.write_number(row, self.width, value, self.styles[style])
        return self._written(title, np.where(np.isfinite(values), values, 0.0), style)

    def any_given(self, title: str, values: Array) -> list[Column]:
        """The same, if there is anything to show."""
        return [self.given(title, values)] if np.nan_to_num(values).any() else []

    def live(self, title: str, column: Column, style: str = "money") -> Column:
        """A row that has no finite result is left empty."""
        for row, (formula, value) in enumerate(
            zip(column.formulas, column.values.tolist(), strict=True), self.first
        ):
            if np.isfinite(value):
                own = formula.replace(self.prefix, "")
                self.sheet.write_formula(row, self.width, own, self.styles[style], value)
        return self._written(title, np.where(np.isfinite(column.values), column.values, 0.0), style)

    def reaching(self, title: str, column: Column, target: Array, rest: str) -> Column:
        """A formula, after a given column for whatever it leaves of the close's own figures."""
        left = target - np.where(np.isfinite(column.values), column.values, 0.0)
        column = column.where(np.isfinite(column.values), column.constant(0))
        left[np.abs(left) <= 1e-9 * np.abs(np.nan_to_num(target)).max(initial=0)] = np.nan
        return self.live(title, added([column, *self.any_given(rest, left)]))

    def total_of(self, column: Column) -> Column:
        """The cell under a column of money."""
        letters = column.formulas[0].rstrip("0123456789")
        return Column([f"{letters}{self.total + 1}"], column.values.sum(keepdims=True))

    def _written(self, title: str, values: Array, style: str) -> Column:
        place, self.width = self.width, self.width + 1
        write_text(self.sheet, self.first - 1, place, title, self.styles["head"])
        cells = [xl_rowcol_to_cell(row, place) for row in range(self.first, self.total)]
        if style in ("given", "money"):
            formula = f"SUM({cells[0]}:{cells[-1]})"
            self.sheet.write_formula(self.total, place, formula, self.styles["sum"], values.sum())
        return Column([self.prefix + cell for cell in cells], values)
