"""The first screen's table: a row for each branch, and the totals."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from markupsafe import Markup

from reports.finished import FinishedClose, records
from reports.formats import Money, change, exists, isolated, ratio, table
from reports.page.branch_data import Branch
from reports.page.movement import company_movement, moved


def link(branch: Branch) -> Markup:
    return Markup('<a href="#{}">{}</a>').format(branch.anchor, isolated(branch.name))


def branch_table(close: FinishedClose, branches: Sequence[Branch], money: Money) -> Markup:
    """Gross branches, their total, and then the parts of any layers."""
    steps, totals = company_movement(close), list(records(close.tables["total"]))

    def row(branch: Branch) -> list[Any]:
        booked = branch.booked
        opening = moved(branch.rows["movement"])["opening"]
        return line(link(branch), booked, branch.fifth_percentile(booked), opening)

    def line(name: Any, figures: Any, low: float, opening: float) -> list[Any]:
        since = (
            [figures.reserve - opening, ratio(figures.reserve - opening, opening)] if steps else []
        )
        shown = [getattr(figures, key) for key in ("latest", "ultimate", "ibnr", "reserve")]
        return [name, *shown, low, figures.p95, figures.discounted, *since]

    gross = [row(each) for each in branches if each.name not in close.triangles.layers]
    parts = [row(each) for each in branches if each.name in close.triangles.layers]
    gross.append(
        line(
            "Total, gross" if parts else "Total",
            totals[0],
            totals[0].p05,
            steps["opening"] if steps else np.nan,
        )
    )
    names = {each.name for each in branches}
    kept_net = [
        b for b in branches if f"{b.name}/net" not in names and b.name.rpartition("/")[2] != "ceded"
    ]
    net_opening = moved([row for each in kept_net for row in each.rows["movement"]])["opening"]
    net = [line("Total, net", each, each.p05, net_opening) for each in totals[1:]]
    latest = "Paid to date" if close.booked("summary")["basis"].eq("paid").all() else "To date"
    columns: list[Any] = [
        ("Branch", None),
        *(
            (t, money)
            for t in (
                latest,
                "Ultimate",
                "IBNR",
                "Reserve",
                "5th percentile",
                "95th percentile",
                "Discounted",
            )
        ),
    ]
    columns += [("Change", money.signed), ("%", change)] if steps else []
    rows = gross + parts + net
    kept = [
        at
        for at, (_, show) in enumerate(columns)
        if not show or at == 4 or any(exists(r[at]) for r in rows)
    ]
    strong = [len(gross) - 1, *([-1] if net else [])]
    return table(
        [columns[at] for at in kept], [[r[at] for at in kept] for r in rows], "branches", strong
    )
