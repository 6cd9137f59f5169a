"""What moved since the last close, as a sentence, a chart and a table."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from markupsafe import Markup

from reports.finished import FinishedClose, records
from reports.formats import Money, exists, percent, ratio, sentence, table
from reports.page import charts
from reserving.closing.movement import STEPS

STEP_TITLES = [
    "Opening",
    "Payments",
    "New accidents",
    "Restated history",
    "Experience",
    "Assumptions",
    "Closing",
]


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
