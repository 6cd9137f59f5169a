"""The sheet that the workbook opens on: the report's first table, with its reserves live."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from xlsxwriter.utility import xl_rowcol_to_cell

from reports.finished import FinishedClose, records
from reports.formats import long_date
from reports.workbook.cells import write_text
from reports.workbook.selection_sheet import Booked

HEADS = (
    *("Paid to date", "Case reserves", "IBNR", "Reserve", "Ultimate"),
    *("5th percentile", "95th percentile", "Discounted", "Handling expense", "Change"),
)
PAID, CASE, IBNR, RESERVE, ULTIMATE, LOW, HIGH, *_ = range(1, len(HEADS) + 1)


class OverviewSheet:
    def __init__(
        self, sheet: Any, styles: Any, close: FinishedClose, booked: Mapping[str, Booked]
    ) -> None:
        self.sheet, self.styles, self.close, self.booked = sheet, styles, close, booked
        self.figures = {row.branch: row for row in records(close.booked("summary"))}
        self.lines: dict[str, tuple[int, list[float]]] = {}  # each branch's row and values
        self.opening, self.row = dict[str, float](), 4
        if (steps := close.tables.get("movement")) is not None:
            self.opening = dict.fromkeys(self.figures, 0.0)
            self.opening |= steps.groupby("branch")["opening"].sum(skipna=False).to_dict()

    def write(self) -> None:
        close, sheet, data = self.close, self.sheet, self.close.triangles
        title = f"Claims reserves at {long_date(data.as_of)}, version {close.manifest.version}"
        write_text(sheet, 0, 0, title, self.styles["title"])
        said = [close.settings.company, close.settings.note, close.settings.currency]
        write_text(sheet, 1, 0, " · ".join(filter(None, said)))
        sheet.write_string(3, 0, "Branch", self.styles["label"])
        sheet.write_row(3, 1, HEADS, self.styles["head"])
        sheet.set_column(0, 0, min(max(map(len, [*data.branches, " " * 26])) + 2, 60))
        sheet.set_column(1, len(HEADS), 16)
        sheet.freeze_panes(4, 1)
        totals = {row.scope: row for row in records(close.tables["total"])}
        gross = [name for name in data.branches if name not in data.layers]
        self._gross(gross)
        self._sum("Total, gross" if "net" in totals else "Total", totals["gross"], gross)
        parts = {name: part for name in data.layers if (part := data.part(name))}
        self._section("Reinsurance", [name for name in parts if parts[name].by_treaty])
        if "net" in totals:
            self._sum("Total, net", totals["net"], [data.parts_of(n).get("net", n) for n in gross])
        self._section("Parts, counted above", [name for name in parts if not parts[name].by_treaty])

    def _gross(self, names: Sequence[str]) -> None:
        stated, groups = self.close.manifest.settings, self.close.tables.get("groups")
        usual, own = stated.get("defaults", {}), stated.get("branches", {})
        group_of = {name: (usual | own.get(name, {})).get("group") for name in names}
        for subtotal in () if groups is None else records(groups[groups["scope"] == "gross"]):
            members = [name for name in names if group_of[name] == subtotal.group]
            for name in members:
                self._branch(name)
            self._sum(f"Subtotal, {subtotal.group}", subtotal, members)
        for name in names:
            if name not in self.lines:
                self._branch(name)

    def _section(self, title: str, names: Sequence[str]) -> None:
        if names:
            self.sheet.write_string(self.row + 1, 0, title, self.styles["title"])
            self.row += 2
        for name in names:
            self._branch(name)

    def _branch(self, name: str) -> None:
        row, own = self.row, self.figures[name]
        on_paid = own.basis == "paid"
        values = [
            *((own.latest, own.reserve - own.ibnr) if on_paid else (np.nan, np.nan)),
            *(own.ibnr, own.reserve, own.ultimate),
            *(self.close.fifth_percentile(own), own.p95),
            *(own.discounted, own.handling, own.reserve - self.opening.get(name, np.nan)),
        ]
        formulas: dict[int, str] = {}
        if booked := self.booked.get(name):
            link = f"internal:Selection!A{booked.row + 1}"
            self.sheet.write_url(row, 0, link, self.styles["link"])
            paid, case, reserve = (xl_rowcol_to_cell(row, at) for at in (PAID, CASE, RESERVE))
            formulas = {RESERVE: booked.reserve.formulas[0], IBNR: f"{reserve}-{case}"}
            formulas |= {ULTIMATE: f"{paid}+{reserve}"} if on_paid else {}
        else:
            self.sheet.write_string(row, RESERVE, "none", self.styles["head"])
        self._line(name, values, formulas, "link" if booked else "plain")
        self.lines[name] = row, values

    def _sum(self, title: str, figures: Any, members: Sequence[str]) -> None:
        rows = sorted(self.lines[name][0] for name in members)
        values = np.sum([self.lines[name][1] for name in members], axis=0).tolist()
        values[LOW - 1 : HIGH] = figures.p05, figures.p95
        # Runs of rows, since a formula has room for only 255 arguments.
        starts, ends = ([r for r in rows if r + step not in rows] for step in (-1, 1))
        formulas = {
            at: "+".join(
                f"SUM({xl_rowcol_to_cell(start, at)}:{xl_rowcol_to_cell(end, at)})"
                for start, end in zip(starts, ends, strict=True)
            )
            for at in range(1, len(HEADS) + 1)
            if at not in (LOW, HIGH)
        }
        self._line(title, values, formulas, "title")

    def _line(self, title: str, values: list[float], formulas: dict[int, str], style: str) -> None:
        write_text(self.sheet, self.row, 0, title, self.styles[style])
        live = self.styles["whole_sum" if style == "title" else "whole"]
        for at, value in enumerate(values, 1):
            if np.isfinite(value) and 0 < len(formulas.get(at, "")) < 8192:
                self.sheet.write_formula(self.row, at, formulas[at], live, value)
            elif np.isfinite(value):
                self.sheet.write_number(self.row, at, value, self.styles["whole_given"])
        self.row += 1
