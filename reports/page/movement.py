"""What moved since the last close, as a sentence, a chart and tables."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from markupsafe import Markup

from reports.finished import FinishedClose, records
from reports.formats import (
    CARRIED,
    Money,
    exists,
    isolated,
    percent,
    ratio,
    sentence,
    table,
    tagged,
)
from reports.page import charts
from reports.page.branch_data import Branch
from reports.page.strips import Scale
from reserving.estimating.overrides import ADJUSTMENT

CHANGES = {
    "paid": "Payments",
    "new_accidents": "New accidents",
    "restatement": "Restated history",
    "experience": "Experience",
    "inflation": "Inflation variance",
    "assumptions": "Assumptions",
    "adjustments": "Adjustments",
    "exchange": "Exchange rates",
}
DISCOUNTED_CHANGES = {
    "paid": "Payments",
    "unwinding": "Unwinding of the discount",
    "estimates": "New accidents and estimates",
    "rate_change": "Interest rates",
    "exchange": "Exchange rates",
}
# Most books are spared these.
OPTIONAL = ("inflation", "adjustments", "exchange")
MOST_ADJUSTMENTS = 12
Steps = dict[str, float]


def added_up(rows: Sequence[Any], changes: Mapping[str, str]) -> Steps:
    """Each step's effect on the reserve. One that is not known for one row is not known for all."""
    names = ("opening", *changes, "closing")
    steps = {step: float(sum(getattr(row, step, 0.0) for row in rows)) for step in names}
    return steps | {"paid": -steps["paid"]}


def moved(rows: Sequence[Any]) -> Steps:
    """Rows of movement.csv added up, with the payments that were expected and their outcome."""
    steps = added_up(rows, CHANGES)
    steps["assumptions"] -= steps["adjustments"]  # the file counts them in both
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
    return {
        step: title
        for step, title in changes.items()
        if step not in OPTIONAL or any(abs(steps[step]) >= 0.005 for steps in lines)
    }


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


def adjustment_title(row: Any, branch: str = "") -> Markup:
    """Of a row of adjustments.csv."""
    places = [isolated(each) for each in (branch, row.origin) if each]
    title = Markup("Adjustment") + " to " * bool(places) + Markup(", ").join(places)
    if row.name != ADJUSTMENT:
        title += Markup(": {}").format(isolated(row.name))
    ended = "ended" * bool(row.previous and exists(row.previous) and not row.amount)
    return tagged(title, CARRIED if row.carried_forward else ended)


def _each_adjustment(whole: float, branches: Sequence[Branch]) -> list[tuple[str, float]]:
    """Those that reach the gross reserve. A part's does if its branch is the sum of its parts."""
    projected = {branch.name for branch in branches if not branch.is_derived}
    lines: list[tuple[str, float]] = [
        (
            adjustment_title(row, branch.name),
            row.amount - np.nan_to_num(row.previous),
        )
        for branch in branches
        if not branch.part or not (branch.part.by_treaty or branch.part.gross in projected)
        for row in branch.rows["adjustments"]
    ]
    lines = sorted(lines, key=lambda line: -abs(line[1]))[:MOST_ADJUSTMENTS]
    rest = whole - sum(amount for _, amount in lines)
    return lines + [("Other adjustments", rest)] * bool(abs(rest) >= 0.005)


def waterfall(steps: Steps, branches: Sequence[Branch], money: Money) -> Markup:
    changes, shown = [], _shown(CHANGES, [steps])
    for step, title in CHANGES.items():
        if step == "adjustments":
            changes += _each_adjustment(steps[step], branches)
        elif step in shown:
            changes.append((title, steps[step]))
    levels = steps["opening"] + np.cumsum([0, *(amount for _, amount in changes)])
    if not np.isfinite(levels).all():
        return Markup()
    scale = Scale.over(levels, money.settings.units)

    def level(title: str, amount: float) -> list[str]:
        return [title, money(amount), scale.strip([scale.bar(amount, amount, charts.INK, 100)])]

    rows = [level("Opening", steps["opening"])]
    for (title, amount), start in zip(changes, levels, strict=False):
        colour = charts.ORANGE if amount > 0 else charts.BLUE
        moves = money(amount) != money(0)
        bar = scale.bar(start, start + amount, colour) if moves else scale.rule(start)
        rows.append([title, money.signed(amount), scale.strip([bar])])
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
