"""The first screen's table: a row for each branch, with the groups' subtotals and the totals."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from markupsafe import Markup

from reports.finished import FinishedClose, records
from reports.formats import Money, change, exists, isolated, ratio, table
from reports.page.branch_data import Branch
from reports.page.movement import moved


def link(branch: Branch) -> Markup:
    return Markup('<a href="#{}">{}</a>').format(branch.anchor, isolated(branch.name))


def branch_table(close: FinishedClose, branches: Sequence[Branch], money: Money) -> Markup:
    """Gross branches by group, and their total; then reinsurance; then any other parts."""
    named = {branch.name: branch for branch in branches}
    gross = [branch for branch in branches if not branch.part]
    totals = {row.scope: row for row in records(close.tables["total"])}
    groups = close.tables.get("groups")
    subtotals = {} if groups is None else {(row.group, row.scope): row for row in records(groups)}
    rows: list[list[Any]] = []
    strong, parts_of = [], close.triangles.parts_of

    def add(each: Sequence[Branch]) -> None:
        rows.extend(_line(link(b), b.booked, b.close.fifth_percentile(b.booked), [b]) for b in each)

    def add_sum(name: str, figures: Any, members: Sequence[Branch]) -> None:
        if figures.scope == "net":
            members = [named.get(parts_of(each.name).get("net", ""), each) for each in members]
        strong.append(len(rows))
        rows.append(_line(name, figures, figures.p05, members))

    members = {group: [b for b in gross if b.group == group] for group, _ in subtotals}
    for group, own in members.items():
        add(own)
        add_sum(f"Subtotal, {group}", subtotals[group, "gross"], own)
    add([branch for branch in gross if branch.group not in members])
    add_sum("Total, gross" if "net" in totals else "Total", totals["gross"], gross)
    treaties = [b for b in branches if b.part and b.part.by_treaty]
    add(treaties)
    for group, own in members.items():
        if (group, "net") in subtotals and any("net" in parts_of(each.name) for each in own):
            add_sum(f"Subtotal, {group}, net", subtotals[group, "net"], own)
    if "net" in totals:
        add_sum("Total, net", totals["net"], gross)
    add([b for b in branches if b.part and not b.part.by_treaty])

    latest = "Paid to date" if all(branch.basis == "paid" for branch in branches) else "To date"
    titles = [latest, "Case reserves", "IBNR", "Reserve", "Ultimate", "5th percentile"]
    titles += ["95th percentile", "Discounted", "Handling expense"]
    columns: list[Any] = [("Branch", None), *((title, money) for title in titles)]
    columns[4] = ("Reserve", lambda shown: shown if isinstance(shown, str) else money(shown))
    columns += [("Change", money.signed), ("%", change)]
    return table(columns, rows, "branches", strong, sparing=True)


def _line(name: str, figures: Any, low: float, members: Sequence[Branch]) -> list[Any]:
    steps = [row for each in members for row in each.rows["movement"]]
    opening = moved(steps)["opening"] if "movement" in members[0].close.tables else np.nan
    case_reserves = sum(each.case_reserves(each.booked) for each in members)
    reserve = figures.reserve if exists(figures.reserve) else Markup("<mark>none</mark>")
    return [
        *(name, figures.latest, case_reserves, figures.ibnr, reserve, figures.ultimate),
        *(low, figures.p95, figures.discounted, figures.handling),
        *(figures.reserve - opening, ratio(figures.reserve - opening, opening)),
    ]
