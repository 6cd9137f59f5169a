"""claims_development.csv, laid out for IFRS 17's paragraph 130 and Solvency II's S.19.01."""

from collections.abc import Iterable, Sequence
from datetime import date
from itertools import chain, repeat
from typing import Any

import numpy as np
import pandas as pd
from xlsxwriter.utility import xl_range, xl_rowcol_to_cell

from reports.finished import FinishedClose, records
from reports.formats import long_date
from reports.workbook.cells import add_styles, write_text
from reserving.arrays import Array
from reserving.assumptions import Settings
from reserving.closing.claims_development import BOOKED, RECOMPUTED
from reserving.closing.parts import methods_behind
from reserving.data.calendar import Calendar, month_of

YEARS_SHOWN = 10  # IFRS 17 asks for no more; earlier years are one column
MOST_NAMED = 20
SOLVENCY = {
    "paid": "Claims paid in each year, not cumulative",
    "provision": "Undiscounted claims provision at each year's end, as it was booked then",
    "case reserves": "Case reserves (reported but not settled) at each year's end",
}


def write_returns(book: Any, close: FinishedClose) -> None:
    years, styles = _Years(close), add_styles(book)
    marked = {"num_format": '#,##0.00"*"', "font_color": "#2C6AA0", "italic": True}
    styles |= {RECOMPUTED: book.add_format(marked)}
    whole = [name for name in close.triangles.branches if name not in close.triangles.layers]
    net = [close.triangles.parts_of(name).get("net", name) for name in whole]
    for scope, names in (("gross", whole), ("net", net)):
        sheet = _Sheet(book.add_worksheet(f"IFRS 17 {scope}"), styles)
        sheet.begin(
            f"Claims development, {scope}", "the disclosure of IFRS 17 paragraph 130", close
        )
        if scope == "net" and net == whole:
            sheet.text("No reinsurance is set, so net is the same as gross.")
        _explain_estimates(sheet, close)
        _write_development(sheet, years, names, close, scope if net != whole else "gross")
    blocks = [("All branches, gross", whole)] + [("All branches, net", net)] * (net != whole)
    blocks += [
        (name, [name])
        for name in close.triangles.branches
        if not (part := close.triangles.part(name)) or part.by_treaty
    ]
    for name, title in SOLVENCY.items():
        sheet = _Sheet(book.add_worksheet(f"S.19.01 {name}"), styles)
        sheet.begin(title, "Solvency II's template S.19.01", close)
        if estimated := name == "provision":
            _explain_estimates(sheet, close)
        for heading, names in blocks:
            sheet.heads(heading, map(str, range(len(years.labels))))
            rows = years.labels, years.solvency(name, names), years.recomputed & estimated
            for label, row, marks in zip(*rows, strict=True):
                sheet.given(label, row, recomputed=marks)


def _explain_estimates(sheet: "_Sheet", close: FinishedClose) -> None:
    """Where the estimates are from, and which of the blend's figures they are."""
    rows = close.tables["claims_development"]
    dates = rows.groupby("source")["valuation"].agg(lambda days: ", ".join(sorted(set(days))))
    if BOOKED in dates:
        sheet.text(f"Booked before Runoff, as the feed gives them: {dates[BOOKED]}.")
    if RECOMPUTED in dates:
        sheet.text(f"* Recomputed by backfill, and not as booked then: {dates[RECOMPUTED]}.")
    for central, names in _centrals(close).items():
        every = len(names) == len(close.triangles.branches)
        where = "every branch" if every else ", ".join(names[:MOST_NAMED])
        more = f" and {len(names) - MOST_NAMED:,} more" * (len(names) > MOST_NAMED and not every)
        sheet.text(f"The blend's {central} is booked in {where}{more}.")


def _centrals(close: FinishedClose) -> dict[str, list[str]]:
    """The branches whose booked figure rests on the blend, by `central`."""
    stated, data = close.manifest.settings, close.triangles
    settings = Settings.parse({key: stated.get(key, {}) for key in ("defaults", "branches")})
    found: dict[str, list[str]] = {}
    for name, basis in zip(data.branches, data.primary_bases, strict=True):
        given = settings.of(name, data)
        if "blend" in methods_behind(close.method, given, data):
            found.setdefault(given.on(basis).central, []).append(name)
    return found


class _Years:
    """Each branch's figures by year of origin and year of development. NaN is unknown."""

    def __init__(self, close: FinishedClose) -> None:
        triangles, rows = close.triangles, close.tables["claims_development"]
        calendar = Calendar(year_end=triangles.calendar.year_end)
        first = calendar.origin_of(int(triangles.origins[0]))
        count = (month_of(triangles.as_of) - first) // 12 + 1
        self.labels = [calendar.label(first + 12 * year) for year in range(count)]
        self.branches = pd.Index(triangles.branches)
        begun = dict(zip(triangles.labels, (triangles.origins - first) // 12, strict=True))
        if triangles.calendar.origin_months == 12:
            self.labels[: len(begun)] = begun
        valued = {day: month_of(date.fromisoformat(day)) for day in rows["valuation"].unique()}
        year = rows["origin"].map(begun).to_numpy(int)
        age = (rows["valuation"].map(valued).to_numpy(int) - first) // 12 - year
        # An origin that had no claims yet at a close had nothing booked.
        closed = rows["ultimate"].notna().groupby(rows["valuation"]).transform("any")
        unseen = closed & rows["ultimate"].isna() & (rows["paid"] == 0)
        unseen &= (rows["case_reserve"].fillna(0) == 0) & (
            rows["valuation"] != str(triangles.as_of)
        )
        reserve = _reserves_then(close, rows).mask(unseen, 0.0)
        rows = rows.assign(ultimate=rows["ultimate"].mask(unseen, 0.0), reserve=reserve)
        self.cells = (self.branches.get_indexer(pd.Index(rows["branch"])), year, age)
        self.counts = self._by_year(np.ones(len(rows)))
        made = (rows["source"] == RECOMPUTED).to_numpy(float)
        self.recomputed = np.asarray(self._by_year(made).any(axis=0))  # origin × development
        self.figures = {
            name: self._by_year(rows[name].to_numpy(float))
            for name in ("paid", "case_reserve", "ultimate", "reserve")
        }

    def _by_year(self, values: Array) -> Array:
        sums = np.zeros((len(self.branches), len(self.labels), len(self.labels)))
        np.add.at(sums, self.cells, values)
        return sums

    def of(self, figure: str, names: Sequence[str]) -> Array:
        """Origin × development. A sum that lacks a branch is unknown."""
        rows = [self.branches.get_loc(name) for name in names]
        return np.where(self.counts[rows].any(axis=0), self.figures[figure][rows].sum(0), np.nan)

    def latest(self, figure: str, names: Sequence[str]) -> Array:
        """By origin, at the current date."""
        rows = [self.branches.get_loc(name) for name in names]
        return np.fliplr(self.figures[figure][rows].sum(axis=0)).diagonal()

    def solvency(self, triangle: str, names: Sequence[str]) -> Array:
        if triangle == "paid":
            return np.diff(self.of("paid", names), axis=1, prepend=0.0)
        return self.of("reserve" if triangle == "provision" else "case_reserve", names)


def _reserves_then(close: FinishedClose, rows: pd.DataFrame) -> pd.Series:
    """As each close booked them. Its ultimate less today's view of what was paid is not that."""
    today = close.booked("reserves").assign(as_of=str(close.triangles.as_of))
    booked = pd.concat([close.past_ultimates, today]).set_index(["branch", "origin", "as_of"])
    cells = pd.MultiIndex.from_frame(rows[["branch", "origin", "valuation"]])
    return pd.Series(booked["reserve"].reindex(cells).to_numpy(float), rows.index)


class _Sheet:
    """Written line by line, with each line's label in the first column."""

    def __init__(self, sheet: Any, styles: dict[str, Any]) -> None:
        self.sheet, self.styles, self.line = sheet, styles, -1
        sheet.set_column(0, 0, 52)
        sheet.set_column(1, 200, 16)
        sheet.freeze_panes(0, 1)

    def begin(self, title: str, purpose: str, close: FinishedClose) -> None:
        data = close.triangles
        self.text(f"{title}, at {long_date(data.as_of)}", "title")
        self.text(f"An input to {purpose}, not a filing.")
        origin = "underwriting" if data.calendar.underwriting else "accident"
        self.text(
            f"By {origin} year and years since, at today's exchange rates but for past estimates."
        )
        self.text(
            "An empty cell is unknown: nothing was booked, or there is no data, at that year's end."
        )
        if (month_of(data.as_of) + 1 - data.calendar.first_month) % 12:
            self.text("The year has not ended, so the last diagonal is the year to date.")

    def text(self, text: str, style: str | None = None) -> None:
        self.line += 1
        write_text(self.sheet, self.line, 0, text, self.styles.get(style or ""))

    def heads(self, title: str, heads: Iterable[str]) -> None:
        self.line += 1
        self.text(title, "title")
        for column, head in enumerate(heads, 1):
            write_text(self.sheet, self.line, column, head, self.styles["head"])

    def given(
        self, label: str, values: Iterable[float], start: int = 1, recomputed: Iterable[bool] = ()
    ) -> None:
        self.text(label)
        marks = chain(recomputed, repeat(False))
        for column, (value, marked) in enumerate(zip(values, marks, strict=False), start):
            if np.isfinite(value):
                style = self.styles[RECOMPUTED if marked else "given"]
                self.sheet.write_number(self.line, column, value, style)

    def formula(self, column: int, formula: str, value: float) -> None:
        """A formula would take an empty cell for zero, so an unknown figure gets none."""
        if np.isfinite(value):
            self.sheet.write_formula(self.line, column, formula, self.styles["money"], value)

    def total_above(self, column: int, lines: int, value: float) -> None:
        self.formula(
            column, f"SUM({xl_range(self.line - lines, column, self.line - 1, column)})", value
        )


def _write_development(
    sheet: _Sheet, years: _Years, names: Sequence[str], close: FinishedClose, scope: str
) -> None:
    unpaid = [name for name in names if close.primary[name] != "paid"]
    names = [name for name in names if name not in unpaid]
    hidden = max(len(years.labels) - YEARS_SHOWN, 0)

    def shown(values: Array) -> Array:
        return np.append([values[:hidden].sum()] * bool(hidden), values[hidden:])

    labels = ["Earlier"] * bool(hidden) + years.labels[hidden:]
    sheet.heads("Undiscounted estimate of the ultimate", [*labels, "Total"])
    estimates = years.of("ultimate", names)[hidden:, :YEARS_SHOWN]
    for age, row in enumerate(estimates.T):
        later = f"{age} year{'s' * (age > 1)} later" if age else "At the end of the year"
        sheet.given(later, row, 1 + bool(hidden), years.recomputed[hidden:, age])
    ultimate, paid = (shown(years.latest(name, names)) for name in ("ultimate", "paid"))
    last = len(labels) + 1
    for label, values in (("Current estimate", ultimate), ("Cumulative claims paid", paid)):
        sheet.given(label, values)
        sheet.formula(last, f"SUM({xl_range(sheet.line, 1, sheet.line, last - 1)})", values.sum())
    sheet.text("Undiscounted reserve", "title")
    reserves = np.append(ultimate - paid, (ultimate - paid).sum())
    for column, reserve in enumerate(reserves, 1):
        cells = (xl_rowcol_to_cell(sheet.line - back, column) for back in (2, 1))
        sheet.formula(column, "-".join(cells), reserve)
    booked = close.booked("summary").set_index("branch")["reserve"]
    (total,) = records(close.tables["total"].query("scope == @scope"))
    _reconcile(sheet, last, reserves[-1], booked[unpaid], total)


def _reconcile(sheet: _Sheet, column: int, reserve: float, unpaid: pd.Series, total: Any) -> None:
    """From the table's reserve to the booked one, and on to what the accounts carry."""
    sheet.heads("Reconciliation", [])
    sheet.text("Undiscounted reserve, as above")
    sheet.formula(column, xl_rowcol_to_cell(sheet.line - 3, column), reserve)
    lines = [reserve]
    if len(unpaid):
        lines.append(unpaid.sum(skipna=False))
        sheet.given("IBNR of branches that have no paid amounts", lines[-1:], column)
    sheet.given("Booked reserve, as in total.csv", [total.reserve], column)
    sheet.text("Difference")
    above = xl_range(sheet.line - 1 - len(lines), column, sheet.line - 2, column)
    difference = f"ROUND({xl_rowcol_to_cell(sheet.line - 1, column)}-SUM({above}),2)"
    sheet.formula(column, difference, round(total.reserve - sum(lines), 2) + 0.0)

    discounted = np.isfinite(total.discounted)
    risk = total.discounted_risk_adjustment if discounted else total.risk_adjustment
    steps = {
        "Booked reserve": total.reserve,
        "Effect of discounting, and of any extra inflation": total.discounted - total.reserve,
        "Risk adjustment" + ", discounted" * bool(discounted): risk,
        "Claims handling expense, undiscounted": total.handling,
    }
    sheet.heads("Towards the liability for incurred claims", [])
    for label, value in steps.items():
        sheet.given(label if np.isfinite(value) else f"{label}: none", [value], column)
    sheet.text("Total of these", "title")
    sheet.total_above(column, len(steps), total.reserve + np.nansum(list(steps.values())[1:]))
