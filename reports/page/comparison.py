"""One branch's methods side by side, and its booked figures by origin."""

from collections import defaultdict
from typing import Any

import numpy as np
from markupsafe import Markup

from reports.formats import change, percent, ratio, sentence, table, title_of
from reports.page import charts
from reports.page.branch_data import Branch
from reports.page.movement import moved, movement_table
from reserving.registry import find


def _with_figures(branch: Branch) -> list[Any]:
    return [row for row in branch.rows["summary"] if row.status == "ok"]


def methods_chart(branch: Branch) -> Markup:
    rows, money = _with_figures(branch), branch.money
    order = list(dict.fromkeys(row.method for row in rows))[::-1]
    record = {(row.method, row.basis): row.error for row in branch.rows["record"]}
    groups = defaultdict(list)
    for row in rows:
        groups[find(row.method).family, row.basis].append(row)
    marks = []
    for (family, basis), own in groups.items():
        colour = charts.FAMILY_COLOURS.get(family, charts.GREY)
        shift = 0.17 if basis == "paid" else -0.17
        y = np.array([order.index(row.method) + shift for row in own])
        low, high, reserve = money.scaled(
            np.array([[branch.fifth_percentile(r), r.p95, r.reserve] for r in own])
        ).T
        hollow = {} if basis == "paid" else {"fill_color": "white"}
        marks.append(
            charts.mark(
                "segment", colour, x0=low, x1=high, y0=y, y1=y, line_width=2, line_alpha=0.5
            )
        )
        marks.append(charts.dots(reserve, y, colour, size=7, **hollow))
    if branch.booked.status == "ok":
        at = [money.scaled(branch.booked.reserve)]
        marks.insert(
            0,
            charts.mark(
                "segment",
                charts.INK,
                x0=at,
                x1=at,
                y0=[-0.6],
                y1=[len(order) - 0.4],
                line_dash="dashed",
            ),
        )
    tested = {m: record.get((m, branch.basis), record.get((m, "incurred"))) for m in order}
    return charts.chart(
        "Reserve by method: ● on paid, ○ on incurred, with 90% ranges. The dashed line is the "
        "booked reserve; the back-test error is on the right.",
        marks,
        y=[title_of(method) for method in order],
        width=1040,
        height=50 + 21 * len(order),
        right=[percent(tested[method]) for method in order],
    )


def methods_table(branch: Branch) -> Markup:
    money, record = branch.money, {(row.method, row.basis): row for row in branch.rows["record"]}
    notes, strong = list(method_notes(branch)), []
    rows: list[list[Any]] = []
    for row in _with_figures(branch):
        tested = record.get((row.method, row.basis))
        own = sorted(notes.index(note) + 1 for note in row.note.split("; ") if note in notes)
        strong += [len(rows)] * (row[:3] == branch.booked[:3])
        rows.append(
            [
                *(
                    title_of(row.method),
                    row.basis,
                    row.reserve,
                    row.next_year,
                    row.se,
                    row.one_year_se,
                ),
                *(
                    branch.fifth_percentile(row),
                    row.p95,
                    tested and tested.error,
                    tested and tested.bias,
                ),
                ", ".join(map(str, own)),
            ]
        )
    titles = ("Reserve", "Next year", "Error", "One-year error", "5th", "95th")
    columns: list[Any] = [("Method", None), ("Basis", None), *((title, money) for title in titles)]
    columns += [("Back-test error", percent), ("Bias", change), ("Notes", None)]
    return table(columns, rows, "methods", strong) if rows else Markup()


def method_notes(branch: Branch) -> dict[str, str]:
    """Each distinct note once, in the order in which the table numbers them."""
    notes = [note for row in _with_figures(branch) for note in row.note.split("; ") if note]
    return {note: sentence(note) for note in notes}


def without_figures(branch: Branch) -> list[tuple[str, str]]:
    """The methods that were skipped or failed, by reason."""
    reasons = defaultdict(list)
    for row in branch.rows["summary"]:
        if row.status != "ok":
            reason = row.note if row.status == "skipped" else f"failed: {row.note}"
            reasons[reason].append(f"{title_of(row.method)} on {row.basis}")
    return [(", ".join(names), reason) for reason, names in reasons.items()]


def origin_table(branch: Branch) -> Markup:
    rows, money = branch.rows["reserves"], branch.money
    if not rows:
        return Markup()
    premiums = branch.premiums

    def line(name: str, row: Any, premium: float) -> list[Any]:
        amounts = (premium, row.latest, row.ultimate, row.ibnr, row.reserve, row.next_year, row.se)
        return [name, *amounts, ratio(row.ultimate, premium)]

    titles = (
        "Earned premium",
        f"{rows[0].basis.title()} to date",
        "Ultimate",
        "IBNR",
        "Reserve",
        "Next year",
        "Error",
    )
    columns: list[Any] = [
        ("Origin", None),
        *((title, money) for title in titles),
        ("Ultimate loss ratio", percent),
    ]
    lines = [line(row.origin, row, premiums[row.origin]) for row in rows]
    lines.append(line("Total", branch.booked, sum(premiums[row.origin] for row in rows)))
    return table(columns, lines, "origins", [-1])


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


def layer_table(branch: Branch, others: dict[str, Branch]) -> Markup:
    gross = branch.close.triangles.gross_of(branch.name) or branch.name
    parts = {"Gross": gross, "Ceded": f"{gross}/ceded", "Net": f"{gross}/net"}
    found = {title: others[name].booked for title, name in parts.items() if name in others}
    if len(found) < 2:
        return Markup()
    rows = [[title, r.latest, r.ultimate, r.ibnr, r.reserve, r.se] for title, r in found.items()]
    titles = ("To date", "Ultimate", "IBNR", "Reserve", "Error")
    return table([("Part", None), *((title, branch.money) for title in titles)], rows, "layers")
