"""Inflation: what the triangle shows, what was given, and what the chain ladder carries forward."""

import numpy as np
from markupsafe import Markup

from reports.formats import exists
from reports.page import charts
from reports.page.branch_data import Branch
from reserving.arrays import Array
from reserving.closing.diagnostics import Finding
from reserving.data.calendar import month_end
from reserving.development.calendar_effects import carried_inflation
from reserving.methods.separation import INDEX

GIVEN = "price_index"


def chart(branch: Branch) -> Markup:
    """Each index as a share of its latest level, by diagonal."""
    ends, given, separated = _indices(branch)
    places, marks = np.arange(len(ends)), []
    for levels, colour, label in (
        (separated, charts.FAMILY_COLOURS["case_and_counts"], "Separation"),
        (given, charts.INK, "Given"),
    ):
        marks.append(charts.line(places, 100 * levels / levels[-1], colour, label))
    caption = "Prices in each period, latest = 100"
    return charts.chart(caption, marks, ends, height=220)


def carried(branch: Branch) -> str:
    """Measured by the given index, or else by the separation method's."""
    _, given, separated = _indices(branch)
    indexed, triangles = not np.isnan(given).all(), branch.triangles.regrouped()
    rate = carried_inflation(
        np.diff(triangles.paid[0], prepend=0),
        given if indexed else separated,
        12 // triangles.calendar.origin_months,
    )
    if not exists(rate):
        return ""
    if not indexed:
        return (
            f"By the separation method's index, the plain chain ladder on paid carries forward "
            f"inflation of about {_percent(rate)} a year."
        )
    future = branch.stated("future_inflation")
    assumed = "by year" if isinstance(future, dict) else f"of {_percent(future)}"
    return (
        f"Without the price index, the plain chain ladder on paid would carry forward inflation "
        f"of about {_percent(rate)} a year. The methods use future inflation {assumed} instead."
    )


def evidence(branch: Branch, finding: Finding) -> str:
    """For the cause "inflation has changed"."""
    triangles = branch.triangles.regrouped()
    began = month_end(triangles.valuations[finding.origin - 1, 0])
    text = (
        f"since {began:%B %Y}, payments on all origins have grown about {abs(finding.now):.0%} a "
        f"year {'faster' if finding.up else 'more slowly'} than before"
    )
    if finding.measure == "paid":
        text += ". Without incurred amounts, a change in the pace of settlement would look the same"
    else:
        text += ", and the cost of known claims has followed"
    if branch.stated(GIVEN):
        return text + ". The methods allow for it as far as the price index shows it"
    return (
        text
        + ". The methods carry past inflation on until price_index and future_inflation are set"
    )


def _percent(rate: float) -> str:
    return f"{rate:z.1%}".replace("-", "−")


def _indices(branch: Branch) -> tuple[list[str], Array, Array]:
    """The diagonals of whole origin periods, with the given and the separated index of each."""
    triangles = branch.triangles.regrouped()
    length, ends = triangles.calendar.origin_months, triangles.valuations[:, 0].tolist()
    given, separated = branch.parameter("chain_ladder", GIVEN), branch.drawn("separation", INDEX)

    def mean(end: int) -> float:
        """The given levels are by development period, which may be shorter."""
        days = (str(month_end(end - back)) for back in range(length))
        levels = [given[day] for day in days if day in given]
        return float(np.mean(levels)) if levels else np.nan

    levels = np.array([(mean(end), separated.get(str(month_end(end)), np.nan)) for end in ends])
    labels = [f"{month_end(end):%Y-%m}" for end in ends]
    levels = np.where(levels > 0, levels, np.nan)
    return labels, levels[:, 0], levels[:, 1]
