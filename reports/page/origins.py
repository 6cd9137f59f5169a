"""One branch's tables by origin."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from markupsafe import Markup

from reports.formats import NONE, beside, exists, figure, ratio, table, tagged
from reports.page.branch_data import Branch
from reports.page.movement import moved, movement_table
from reports.page.overview import link
from reserving.estimating.overrides import ADJUSTMENT, TYPED

MOST_ROWS = 12
SIDE_BY_SIDE = {
    "Chain ladder, paid": ("chain_ladder", "paid"),
    "Chain ladder, incurred": ("chain_ladder", "incurred"),
    "Bornhuetter–Ferguson, paid": ("bornhuetter_ferguson", "paid"),
    "Bornhuetter–Ferguson, incurred": ("bornhuetter_ferguson", "incurred"),
}


def is_long(branch: Branch) -> bool:
    return len(branch.origins) > MOST_ROWS


def _lines(branch: Branch, whole: bool) -> dict[str, list[str]]:
    """The origins that each row adds up. Unless all are wanted, the oldest share one row."""
    origins = branch.origins
    older = [] if whole or not is_long(branch) else origins[: 1 - MOST_ROWS]
    lines = {f"Up to {older[-1]}": older} if older else {}
    return lines | {origin: [origin] for origin in origins[len(older) :]} | {"Total": origins}


def _marked(branch: Branch, name: str, origins: list[str]) -> Markup:
    """A row's name, with a mark where its booked ultimate is not all a method's."""
    kinds = {"typed": dict.fromkeys(branch.parameter("selected", TYPED), 1.0), "held": branch.held}
    marks = [
        kind if all(own.get(origin) == 1 for origin in origins) else f"part {kind}"
        for kind, own in kinds.items()
        if name != "Total" and not own.keys().isdisjoint(origins)
    ]
    struck = name != "Total" and any(row.origin in origins for row in branch.rows["events"])
    return tagged(name, ", ".join(marks + ["event"] * struck))


def _sum(by_origin: Mapping[str, float], origins: list[str]) -> float:
    return float(sum(by_origin.get(origin, np.nan) for origin in origins))


def booked_table(branch: Branch, whole: bool = False) -> Markup:
    rows, money = {row.origin: row for row in branch.rows["reserves"]}, branch.money
    if not rows:
        return Markup()

    def column(name: str) -> dict[str, float]:
        return {origin: getattr(row, name) for origin, row in rows.items()}

    amounts = {
        "Earned premium": branch.premiums,
        f"{branch.booked.basis.title()} to date": column("latest"),
        "Case reserves": {origin: branch.case_reserves(row) for origin, row in rows.items()},
        "IBNR": column("ibnr"),
        "Reserve": column("reserve"),
        "Of which adjustments": branch.parameter("selected", ADJUSTMENT),
        "Ultimate": column("ultimate"),
        "Next year": column("next_year"),
        "Handling expense": column("handling"),
    }
    lines = []
    for name, origins in _lines(branch, whole).items():
        # Errors do not add up, so a row of several origins has none.
        own = branch.booked if name == "Total" else rows.get(name)
        errors = (own.se, own.one_year_se) if own else (None, None)
        sums = [_sum(each, origins) for each in amounts.values()]
        lines.append([_marked(branch, name, origins), *sums, *errors])
    columns = [
        ("Origin", None),
        *((t, money) for t in (*amounts, "Prediction error", "One-year error")),
    ]
    return table(columns, lines, "origins", [-1], sparing=True)


def ultimates_table(branch: Branch, whole: bool = False) -> Markup:
    """Each ultimate with its loss ratio. The last close's is of the premium earned by then."""
    money, premiums = branch.money, branch.premiums
    chosen = SIDE_BY_SIDE | {f"Cape Cod, {branch.basis}": ("cape_cod", branch.basis)}
    chosen["Blend"] = ("blend", branch.basis)
    ultimates = {
        title + ("" if branch.result(*key) else " (not to be trusted)"): branch.ultimates[key]
        for title, key in chosen.items()
        if key in branch.ultimates
    }
    ultimates["Booked"] = {row.origin: row.ultimate for row in branch.rows["reserves"]}
    last, earned = _last_close(branch)

    def cell(ultimate: float, premium: float) -> Markup | None:
        loss_ratio = ratio(ultimate, premium)
        shown = f"{figure(100 * loss_ratio)}%" if exists(loss_ratio) else ""
        return beside(money(ultimate), shown) if exists(ultimate) else None

    lines = []
    for name, origins in _lines(branch, whole).items():
        cells = [cell(_sum(each, origins), _sum(premiums, origins)) for each in ultimates.values()]
        then = [origin for origin in origins if origin in last]
        before = cell(_sum(last, then), _sum(earned, then)) if then else None
        lines.append([_marked(branch, name, origins), *cells, before])
    if not any(cell for line in lines for cell in line[1:]):
        return Markup()
    columns: list[Any] = [
        (title, lambda cell: cell or NONE) for title in (*ultimates, "Last close")
    ]
    return table([("Origin", None), *columns], lines, "ultimates", [-1], sparing=True)


def _last_close(branch: Branch) -> tuple[dict[str, float], dict[str, float]]:
    """Its ultimates, and the premiums of the origins that had ended by then or whose can be told."""
    day = branch.close.since
    ultimates = {row.origin: row.ultimate for row in branch.rows["past"] if row.as_of == day}
    if not ultimates:
        return {}, {}
    triangles, month = branch.triangles, int(day[:4]) * 12 + int(day[5:7]) - 1
    ended = triangles.origins + triangles.calendar.origin_months - 1 <= month
    earned = np.where(ended, triangles.premium[0], np.nan)
    for origin, age in zip(*np.nonzero(triangles.valuations == month), strict=True):
        earned[origin] = earned[origin] if ended[origin] else triangles.earned[0, origin, age]
    return ultimates, dict(zip(triangles.labels, earned, strict=True))


def origin_movement(branch: Branch) -> Markup:
    rows = branch.rows["movement"]
    groups = [(row.origin, moved([row])) for row in rows] + [("Total", moved(rows))]
    return movement_table(groups, branch.money, "Origin") if rows else Markup()


def ultimates_by_close(branch: Branch) -> Markup:
    """The last eight closed dates and this one."""
    ultimates = {(row.as_of, row.origin): row.ultimate for row in branch.rows["past"]}
    if not ultimates:
        return Markup()
    today = str(branch.close.triangles.as_of)
    dates = [*sorted({day for day, _ in ultimates})[-8:], today]
    ultimates |= {(today, row.origin): row.ultimate for row in branch.rows["reserves"]}
    rows = [[origin, *(ultimates.get((day, origin)) for day in dates)] for origin in branch.origins]
    return table([("Origin", None), *((day, branch.money) for day in dates)], rows, "past")


def parts_table(branch: Branch, others: Mapping[str, Branch]) -> Markup:
    layers = branch.close.triangles.layers
    parts = [others[name] for name, gross in layers.items() if gross == branch.name]
    rows = [
        [
            link(each),
            own.latest,
            each.case_reserves(own),
            own.ibnr,
            own.reserve,
            own.ultimate,
            own.se,
        ]
        for each in (branch, *parts)
        for own in [each.booked]
    ]
    titles = ("To date", "Case reserves", "IBNR", "Reserve", "Ultimate", "Prediction error")
    columns = [("Part", None), *((title, branch.money) for title in titles)]
    return table(columns, rows, "layers", [0], sparing=True) if parts else Markup()
