"""The report's first screen, and what moved: the answer, before any evidence."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from markupsafe import Markup

from reports import charts
from reports.branch_data import Branch, records
from reports.finished import FinishedClose
from reports.formats import Money, change, exists, isolated, percent, ratio, sentence, table
from reserving.movement import STEPS

STEP_TITLES = [
    "Opening",
    "Payments",
    "New accidents",
    "Restated history",
    "Experience",
    "Assumptions",
    "Closing",
]
# Notes that put a booked figure in doubt, rather than describe it.
DOUBTS = (
    "not to be trusted",
    "cannot see",
    "still develops",
    "still unpaid",
    "not converged",
    "adjusted by",
    "last valued",
    "no paid amount",
)
SURPRISE = 0.1  # of the opening reserve
MOST_NAMED = 3


def link(branch: Branch) -> Markup:
    return Markup('<a href="#{}">{}</a>').format(branch.anchor, isolated(branch.name))


def moved(rows: Sequence[Any]) -> dict[str, float]:
    """Rows of movement.csv added up. A step that is not known for one is not known for all."""
    steps = {step: float(sum(getattr(row, step) for row in rows)) for step in STEPS}
    compared = [row for row in rows if exists(row.expected_paid)]
    whole = all(exists(row.expected_paid) or not row.opening for row in rows)
    steps["expected"] = sum(row.expected_paid for row in compared) if whole else np.nan
    steps["actual"] = sum(row.paid for row in compared) if whole else np.nan
    return steps


def company_movement(close: FinishedClose) -> dict[str, float] | None:
    if "movement" not in close.tables:
        return None
    return moved(list(records(close.gross(close.tables["movement"]))))


def drivers(steps: dict[str, float], money: Money) -> str:
    """The steps that matter, largest first, in a sentence."""
    effects = {
        title.lower(): steps[step]
        for step, title in zip(STEPS[1:-1], STEP_TITLES[1:-1], strict=True)
    }
    effects["payments"] *= -1
    if not all(map(exists, effects.values())):
        return "Not every step of the movement could be estimated."
    parts = [
        f"{name} {'added' if amount > 0 else 'took off'} {money(abs(amount))}"
        for name, amount in sorted(effects.items(), key=lambda item: -abs(item[1]))
        if money(abs(amount)) != money(0)
    ]
    return sentence(", ".join(parts))


def waterfall(steps: dict[str, float], money: Money) -> Markup:
    changes = money.scaled(np.array([steps[step] for step in STEPS[1:-1]]) * [-1, 1, 1, 1, 1])
    levels = money.scaled(steps["opening"]) + np.append(0, changes.cumsum())
    places = np.arange(1, 6)
    marks = [
        charts.mark(
            "segment",
            charts.INK,
            x0=[-0.35, 5.65],
            x1=[0.35, 6.35],
            y0=levels[[0, -1]],
            y1=levels[[0, -1]],
            line_width=4,
        ),
        charts.mark(
            "segment",
            charts.GREY,
            x0=np.arange(6) + 0.35,
            x1=np.arange(6) + 0.65,
            y0=levels,
            y1=levels,
        ),
        charts.bars(
            places, np.where(changes > 0, levels[1:], np.nan), charts.ORANGE, bottom=levels[:-1]
        ),
        charts.bars(
            places, np.where(changes <= 0, levels[1:], np.nan), charts.BLUE, bottom=levels[:-1]
        ),
        charts.mark(
            "text",
            charts.INK,
            x=np.arange(7),
            y=np.r_[levels[0], np.maximum(levels[:-1], levels[1:]), levels[-1]],
            text=[
                money(steps["opening"]),
                *(money.signed(c * money.settings.units) for c in changes),
                money(steps["closing"]),
            ],
            text_align="center",
            y_offset=-6,
        ),
    ]
    return charts.chart(
        "From the opening to the closing reserve",
        marks,
        STEP_TITLES,
        width=1040,
        height=260,
        padding=0.3,
    )


def movement_table(
    groups: Sequence[tuple[Any, dict[str, float]]], money: Money, first: str, total: bool = True
) -> Markup:
    columns = [
        (first, None),
        *((title, money.signed if 0 < at < 6 else money) for at, title in enumerate(STEP_TITLES)),
        ("Expected paid", money),
        ("Actual paid", money),
        ("Actual ÷ expected", percent),
    ]
    rows = [
        [
            name,
            *(-steps[step] if step == "paid" else steps[step] for step in STEPS),
            *(steps[key] if steps["opening"] else None for key in ("expected", "actual")),
            ratio(steps["actual"], steps["expected"] * (money(steps["expected"]) != money(0))),
        ]
        for name, steps in groups
    ]
    return table(columns, rows, "movement", [-1] if total else [])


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


def attention(close: FinishedClose, branches: Sequence[Branch], money: Money) -> list[Markup]:
    """What a person should look at before signing, gravest first."""
    items = _about(
        [(b, f"has no reserve: {b.booked.note}") for b in branches if b.booked.status != "ok"]
    )
    summary = close.tables["summary"]
    if failed := sorted(set(summary.loc[summary["status"] == "failed", "method"])):
        items.append(
            Markup("These methods failed and have no figures: {}.").format(", ".join(failed))
        )
    if close.method != "selected":
        items.append(
            Markup("No selection was run, so the headline is that of {}.").format(close.method)
        )
    ok = [branch for branch in branches if branch.booked.status == "ok"]
    for doubt in DOUBTS:
        items += _about(
            [(b, f"– {n}") for b in ok for n in b.booked.note.split("; ") if doubt in n]
        )
    items += _about(
        [
            (b, f"is reserved {money(-b.booked.ibnr)} below its case reserves")
            for b in ok
            if b.booked.ibnr < -0.02 * abs(b.booked.reserve) and money(b.booked.ibnr) != money(0)
        ]
    )
    surprises = [(b, moved(b.rows["movement"])) for b in ok]
    items += _about(
        [
            (
                b,
                f"developed {'worse' if s['experience'] > 0 else 'better'} than expected, "
                f"by {money(abs(s['experience']))}",
            )
            for b, s in surprises
            if s["opening"] and abs(s["experience"]) > SURPRISE * abs(s["opening"])
        ]
    )
    checks: pd.DataFrame = close.tables["checks"]
    return items + [isolated(note) for note in checks.loc[~checks["passed"], "note"]]


def _about(findings: Sequence[tuple[Branch, str]]) -> list[Markup]:
    """A sentence for each branch; where there are many, for the first with a count of the rest."""
    if len(findings) <= MOST_NAMED:
        return [
            Markup("{} {}.").format(link(branch), text.rstrip(".")) for branch, text in findings
        ]
    (branch, text), others = findings[0], [link(each) for each, _ in findings[1:6]]
    more = f" and {len(findings) - 6} more" if len(findings) > 6 else ""
    return [
        Markup("{} {}. Likewise {}{}.").format(link(branch), text, Markup(", ").join(others), more)
    ]
