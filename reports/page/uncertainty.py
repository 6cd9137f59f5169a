"""How far the booked figures could move: their ranges, risk adjustments and sensitivities."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from markupsafe import Markup

from reports.finished import FinishedClose, records
from reports.formats import NONE, Money, beside, exists, table
from reports.page import charts
from reports.page.branch_data import Branch, trusted
from reports.page.commentary import CHANGES
from reports.page.overview import link
from reports.page.strips import Scale

WIDEST = 2.0  # of a reserve, either way: a small branch's range must not flatten the others'


def range_table(close: FinishedClose, gross: Sequence[Branch], money: Money) -> Markup:
    """Each range is drawn as shares of its own reserve, so that branches of any size compare."""
    totals = list(records(close.tables["total"]))
    sound = all(trusted(branch.booked) for branch in gross)
    lines: list[tuple[str, Any, list[float], Any]] = []
    for branch in gross:
        booked, believed = branch.booked, [each.reserve for each in branch.agreement.believed]
        ends = [branch.close.fifth_percentile(booked), booked.p95]
        ends += [min(believed, default=np.nan), max(believed, default=np.nan)]
        share = next((row for row in branch.rows["risk_adjustment"] if row.scope == "gross"), None)
        lines.append((link(branch), booked, _relative(ends, booked, trusted(booked)), share))
    for total in totals:
        name = f"Total, {total.scope}" if len(totals) > 1 else "Total"
        ends = [total.p05, total.p95, np.nan, np.nan]
        lines.append((name, total, _relative(ends, total, sound), total))
    reach = np.clip([0, *(end for line in lines for end in line[2])], -WIDEST, WIDEST)
    scale = Scale.over(reach, 0.01, "%")

    def strip(low: float, high: float, least: float, most: float) -> Markup:
        shapes = [scale.band(least, most), scale.rule(0), scale.bar(low, high, charts.BLUE, 20)]
        return scale.strip(shapes)

    rows = [
        [
            *(name, own.reserve, strip(*ends), own.se, own.one_year_se),
            *((share.risk_adjustment, share.discounted_risk_adjustment) if share else (None, None)),
        ]
        for name, own, ends, share in lines
    ]
    titles = ("Prediction error", "One-year error", "Risk adjustment", "Discounted risk adjustment")
    columns: list[Any] = [("Branch", None), ("Reserve", money), (scale.axis(), Markup)]
    columns += [(title, money) for title in titles]
    return table(columns, rows, "ranges", range(len(gross), len(rows)), sparing=True)


def _relative(ends: list[float], booked: Any, drawn: bool) -> list[float]:
    return [end / booked.reserve - 1 if drawn and booked.reserve > 0 else np.nan for end in ends]


def sensitivity_table(gross: Sequence[Branch], money: Money) -> Markup:
    if not any(branch.rows["sensitivities"] for branch in gross):
        return Markup()
    lines = []
    for branch in gross:
        changes = {row.assumption: row.change for row in branch.rows["sensitivities"]}
        lines.append([branch.booked.reserve, *(changes.get(key, np.nan) for key in CHANGES)])
    lines.append(np.sum(lines, axis=0).tolist())

    def cell(booked: float, change: float) -> str:
        if not exists(booked + change):
            return NONE
        return beside(money(booked + change), money.signed(change) if change else "same")

    rows = [
        [name, booked, *(cell(booked, change) for change in changes)]
        for name, (booked, *changes) in zip([*map(link, gross), "Total"], lines, strict=True)
    ]
    columns: list[Any] = [("Branch", None), ("Booked reserve", money)]
    columns += [(f"With {words}", lambda shown: shown) for words in CHANGES.values()]
    return table(columns, rows, "sensitivities", [-1])
