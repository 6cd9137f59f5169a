"""What lies under a branch's triangles: how claims are handled, and the single ones that matter."""

from typing import Any

import numpy as np
from markupsafe import Markup

from reports.formats import Money, table
from reports.page import charts
from reports.page.branch_data import Branch
from reserving.closing.diagnostics import measures

AGE_COLOURS = (charts.ORANGE, charts.BLUE, charts.GREEN, charts.GREY)
MOST_ORIGINS = 24


def diagnostic_charts(branch: Branch) -> Markup:
    """By origin, with a line for each of the first four yearly ages: a change bends their ends."""
    triangles = branch.ordinary.regrouped()
    year = 12 // triangles.calendar.origin_months
    first = max(triangles.labels.index(branch.origins[0]), len(triangles.labels) - MOST_ORIGINS)
    labels, ages = triangles.labels[first:], range(year - 1, len(triangles.ages), year)
    cost = "incurred" if triangles.has("incurred")[0] else "paid"
    captions = {
        "paid_share": "Paid ÷ incurred",
        "closure_rate": "Closed ÷ reported claims",
        "average_case": "Average open case reserve",
        "average_cost": f"Average {cost} cost of a claim",
    }
    places, drawn = np.arange(len(labels)), []
    for name, values in measures(triangles).items():
        marks = []
        for age, colour in zip(ages or range(len(triangles.ages)), AGE_COLOURS, strict=False):
            column = values[first:, age]
            end = np.flatnonzero(~np.isnan(column))[-1:]
            marks.append(charts.line(places, column, colour, str(triangles.ages[age])))
            marks.append(charts.dots(end, column[end], colour))
        caption, shares = f"{captions[name]}, at month", name in ("paid_share", "closure_rate")
        drawn.append(charts.chart(caption, marks, labels, height=170, percent=shares))
    return Markup().join(drawn)


def single_claims(branch: Branch) -> Markup:
    """Those that moved most since the last close, and apart from them the largest."""
    titles = {"moved": "Moved most since the last close", "large": "The largest"}
    tables = []
    for kind, title in titles.items():
        claims = [claim for claim in branch.rows["claims"] if claim.kind == kind]
        if claims:
            figure = Markup("<figure><figcaption>{}</figcaption>{}</figure>")
            tables.append(figure.format(title, _claims_table(branch, claims, kind)))
    return Markup().join(tables)


def _claims_table(branch: Branch, claims: list[Any], kind: str) -> Markup:
    settings, calendar = branch.close.settings, branch.triangles.calendar
    money = Money(settings, 10 * max(abs(claim.incurred) for claim in claims))
    rows = [
        [
            (claim.claim_id if settings.claim_ids else f"Claim {place}")
            + (" (new)" if claim.is_new is True else ""),
            calendar.label(claim.origin),
            *(claim.paid, claim.case_reserve, claim.incurred, claim.change),
        ]
        for place, claim in enumerate(claims, 1)
    ]
    amounts = [(title, money) for title in ("Paid", "Case reserve", "Incurred")]
    columns = [("Claim", None), ("Origin", None), *amounts, ("Change", money.signed)]
    return table(columns, rows, f"claims-{kind}", sparing=True)
