"""What moved since the last close, as a sentence, a chart and tables."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from markupsafe import Markup

from reports.finished import FinishedClose, records
from reports.formats import Money, exists, percent, ratio, sentence, table
from reports.page import charts
from reports.page.strips import Scale

CHANGES = {
    "paid": "Payments",
    "new_accidents": "New accidents",
    "restatement": "Restated history",
    "experience": "Experience",
    "assumptions": "Assumptions",
    "exchange": "Exchange rates",
}
DISCOUNTED_CHANGES = {
    "paid": "Payments",
    "unwinding": "Unwinding of the discount",
    "estimates": "New accidents and estimates",
    "rate_change": "Interest rates",
    "exchange": "Exchange rates",
}
Steps = dict[str, float]


def added_up(rows: Sequence[Any], changes: Mapping[str, str]) -> Steps:
    """Each step's effect on the reserve. One that is not known for one row is not known for all."""
    names = ("opening", *changes, "closing")
    steps = {step: float(sum(getattr(row, step) for row in rows)) for step in names}
    return steps | {"paid": -steps["paid"]}


def moved(rows: Sequence[Any]) -> Steps:
    """Rows of movement.csv added up, with the payments that were expected and their outcome."""
    steps = added_up(rows, CHANGES)
    compared = [row for row in rows if exists(row.expected_paid)]
    whole = all(exists(row.expected_paid) or not row.opening for row in rows)
    steps["expected"] = sum(row.expected_paid for row in compared) if whole else np.nan
    steps["actual"] = sum(row.paid for row in compared) if whole else np.nan
    return steps


def company_movement(close: FinishedClose) -> Steps | None:
    if "movement" not in close.tables:
        return None
    return moved(list(records(close.gross(close.tables["movement"]))))


def _shown(changes: Mapping[str, str], lines: Sequence[Steps]) -> dict[str, str]:
    """Books in one currency are spared a step for exchange rates."""
    foreign = any(steps["exchange"] for steps in lines if exists(steps["exchange"]))
    return {step: title for step, title in changes.items() if foreign or step != "exchange"}


def drivers(steps: Steps, money: Money) -> str:
    """The steps that matter, largest first, in a sentence."""
    if not all(exists(steps[step]) for step in CHANGES):
        return "Not every step of the movement could be estimated."
    parts = [
        f"{CHANGES[step].lower()} {'added' if steps[step] > 0 else 'took off'} {amount}"
        for step in sorted(CHANGES, key=lambda step: -abs(steps[step]))
        if (amount := money(abs(steps[step]))) != money(0)
    ]
    return sentence(", ".join(parts))


def waterfall(steps: Steps, money: Money) -> Markup:
    changes = _shown(CHANGES, [steps])
    levels = steps["opening"] + np.cumsum([0, *(steps[step] for step in changes)])
    if not np.isfinite(levels).all():
        return Markup()
    scale = Scale.over(levels, money.settings.units)

    def level(title: str, amount: float) -> list[str]:
        return [title, money(amount), scale.strip([scale.bar(amount, amount, charts.INK, 100)])]

    rows = [level("Opening", steps["opening"])]
    for (step, title), start in zip(changes.items(), levels, strict=False):
        colour = charts.ORANGE if steps[step] > 0 else charts.BLUE
        bar = scale.bar(start, start + steps[step], colour) if steps[step] else scale.rule(start)
        rows.append([title, money.signed(steps[step]), scale.strip([bar])])
    rows.append(level("Closing", steps["closing"]))
    columns: list[Any] = [("Step", None), ("Amount", str), (scale.axis(), Markup)]
    return table(columns, rows, "waterfall", [0, -1])


def _columns(changes: Mapping[str, str], money: Money, first: str) -> list[Any]:
    steps = [(title, money.signed) for title in changes.values()]
    return [(first, None), ("Opening", money), *steps, ("Closing", money)]


def movement_table(groups: Sequence[tuple[Any, Steps]], money: Money, first: str) -> Markup:
    changes = _shown(CHANGES, [steps for _, steps in groups])
    columns = _columns(changes, money, first)
    columns += [("Expected paid", money), ("Actual paid", money), ("Actual ÷ expected", percent)]
    rows = [
        [
            name,
            *(steps[step] for step in ("opening", *changes, "closing")),
            *(steps[key] if steps["opening"] else None for key in ("expected", "actual")),
            ratio(steps["actual"], steps["expected"] * (money(steps["expected"]) != money(0))),
        ]
        for name, steps in groups
    ]
    return table(columns, rows, "movement", [-1])


def discounted_table(groups: Sequence[tuple[Any, Sequence[Any]]], money: Money) -> Markup:
    """From each branch's rows of discounted_movement.csv. A total that lacks one is no total."""
    lines = [(name, added_up(rows, DISCOUNTED_CHANGES)) for name, rows in groups if rows]
    if not lines:
        return Markup()
    if whole := len(lines) == len(groups):
        every = [row for _, rows in groups for row in rows]
        lines.append(("Total", added_up(every, DISCOUNTED_CHANGES)))
    changes = _shown(DISCOUNTED_CHANGES, [steps for _, steps in lines])
    rows = [[name, *(each[s] for s in ("opening", *changes, "closing"))] for name, each in lines]
    return table(_columns(changes, money, "Branch"), rows, "discounted_movement", [-1] * whole)
