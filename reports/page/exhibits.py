"""The papers' exhibits for one branch. Each is empty where its method has no figures."""

from collections import defaultdict
from typing import Any

import numpy as np
from markupsafe import Markup

from reports.formats import exists, table
from reports.page import charts
from reports.page.branch_data import Branch, trusted
from reserving.data.calendar import month_of
from reserving.methods.bornhuetter_ferguson import GRID
from reserving.projection import LEVELS

THREE = (charts.ORANGE, charts.BLUE, charts.GREEN)
PATTERNS = {"Prior": "bf_prior_pattern", "Chain ladder": "chain_ladder", "Additive": "additive"}
PRIORS = {
    "Prior": "bornhuetter_ferguson",
    "Loss development": "chain_ladder",
    "Cape Cod": "cape_cod",
}


def _grid(branch: Branch) -> list[list[Any]]:
    return [[branch.result(method) for method, _ in row] for row in GRID]


def grid_table(branch: Branch) -> Markup:
    reserves = [[cell.reserve if cell else None for cell in row] for row in _grid(branch)]
    known: list[Any] = [value for row in reserves for value in row if exists(value)]
    if len(known) < 2:
        return Markup()
    differ = branch.money(min(known)) != branch.money(max(known))

    def show(value: float | None) -> str:
        flag = "lowest " if value == min(known) else "highest " if value == max(known) else ""
        return flag * differ + branch.money(value)

    columns: list[Any] = [
        ("Prior ultimate", None),
        *((f"{name} pattern", show) for name in PATTERNS),
    ]
    rows = [[name, *row] for name, row in zip(PRIORS, reserves, strict=True)]
    caption = f"The reserve on {branch.basis}, for each prior ultimate and development pattern"
    return Markup("<figure><figcaption>{}</figcaption>{}</figure>").format(
        caption, table(columns, rows, "grid")
    )


def next_year_chart(branch: Branch) -> Markup:
    marks, scale = [], branch.money.scaled
    for row, shape in zip(_grid(branch), ("square", "circle", "triangle"), strict=True):
        for cell, colour in zip(row, THREE, strict=True):
            if cell:
                marks.append(
                    charts.dots(
                        [scale(cell.reserve)],
                        [scale(cell.next_year)],
                        colour,
                        marker=shape,
                        size=10,
                        fill_alpha=0.7,
                    )
                )
    caption = (
        "Next year's development against the whole reserve. Colours are the patterns, and shapes "
        "the prior ultimates: ■ prior, ● loss development, ▲ Cape Cod"
    )
    return charts.chart(caption, marks, "Reserve", "Next year") if len(marks) > 1 else Markup()


def _by_number(values: dict[str, Any]) -> tuple[list[int], np.ndarray]:
    return [int(key) for key in values], np.array(list(values.values()), float)


def patterns_chart(branch: Branch) -> Markup:
    marks = [
        charts.line(*_by_number(branch.drawn(method, "pattern")), colour, name)
        for (name, method), colour in zip(PATTERNS.items(), THREE, strict=True)
    ]
    return charts.chart("Development patterns:", marks, "Age in months", percent=True)


def priors_chart(branch: Branch) -> Markup:
    origins = branch.origins
    marks = [
        charts.line(
            np.arange(len(origins)),
            branch.money.scaled(branch.series(method, "prior_ultimate", origins)),
            colour,
            name,
        )
        for (name, method), colour in zip(PRIORS.items(), THREE, strict=True)
    ]
    return charts.chart("Prior ultimates:", marks, origins)


def errors_chart(branch: Branch) -> Markup:
    origins = branch.origins
    method = "odp_bootstrap" if branch.result("odp_bootstrap") else "mack"
    marks = [
        charts.bars(
            np.arange(len(origins)) + shift,
            branch.money.scaled(branch.series(method, f"{name}_se", origins)),
            colour,
            0.38,
            label=name.title(),
        )
        for name, shift, colour in (
            ("process", -0.2, charts.GREEN),
            ("estimation", 0.2, charts.GREY),
        )
    ]
    source = "The bootstrap's" if method == "odp_bootstrap" else "Mack's"
    return charts.chart(f"{source} prediction error by origin:", marks, origins)


def histogram(branch: Branch) -> Markup:
    quantiles = branch.close.quantiles.get((branch.name, branch.basis, "odp_bootstrap"))
    if not branch.result("odp_bootstrap") or quantiles is None or quantiles[0] == quantiles[-1]:
        return Markup()
    edges = np.linspace(quantiles[0], quantiles[-1], 31)
    shares, edges = np.diff(np.interp(edges, quantiles, LEVELS)), branch.money.scaled(edges)
    marks = [
        charts.bars((edges[1:] + edges[:-1]) / 2, shares, charts.GREEN, 0.9 * (edges[1] - edges[0]))
    ]
    return charts.chart("The bootstrap's simulated reserves", marks, "Reserve", percent=True)


def growth_chart(branch: Branch) -> Markup:
    colour = charts.FAMILY_COLOURS["growth"]
    ages, middle = _by_number(branch.drawn("bayesian_growth", "growth"))
    low, high = (
        _by_number(branch.drawn("bayesian_growth", f"growth_{end}"))[1] for end in ("low", "high")
    )
    marks = [
        charts.mark("varea", colour, x=ages, y1=low, y2=high, fill_alpha=0.2),
        charts.line(ages, middle, colour, "Bayesian, with its 90% band"),
        charts.line(*_by_number(branch.drawn("clark_ldf", "growth")), charts.GREY, "Clark"),
    ]
    return charts.chart("Growth curves:", marks, "Age in months", percent=True)


def fitted_chart(branch: Branch) -> Markup:
    """The log-linear model's increments, or else the growth curve's cumulative amounts."""
    increments = bool(branch.drawn("log_linear", "fitted"))
    fitted = branch.drawn("log_linear" if increments else "bayesian_growth", "fitted")
    if not fitted:
        return Markup()
    triangles = branch.triangles.regrouped()
    kept = np.isin(branch.triangles.ages, triangles.ages)
    amounts = branch.projected(triangles.primary_bases[0])[:, kept]
    amounts = np.diff(np.nan_to_num(amounts), prepend=0) if increments else amounts
    cells = [key.rpartition(":") for key in fitted]
    ages = triangles.ages.tolist()
    actual = np.array(
        [amounts[triangles.labels.index(o), ages.index(int(age))] for o, _, age in cells]
    )
    x, y = branch.money.scaled(np.array([actual, list(fitted.values())], float))
    marks = [
        charts.mark("segment", charts.GREY, x0=[0], y0=[0], x1=[x.max()], y1=[x.max()]),
        charts.dots(
            x, y, charts.FAMILY_COLOURS["log_linear" if increments else "growth"], fill_alpha=0.5
        ),
    ]
    model = "log-linear increments" if increments else "the growth curve's amounts"
    return charts.chart(f"Fitted against actual: {model}", marks, "Actual", "Fitted")


def loss_ratio_chart(branch: Branch) -> Markup:
    if not trusted(branch.booked):
        return Markup()
    rows, premiums = branch.rows["reserves"], branch.premiums
    premium = np.array([premiums[row.origin] or np.nan for row in rows])
    latest, ultimate = (
        np.array([getattr(row, key) for row in rows]) / premium for key in ("latest", "ultimate")
    )
    places = np.arange(len(rows))
    marks = [
        charts.bars(places, latest, charts.GREY, label="To date"),
        charts.bars(places, ultimate, charts.BLUE, bottom=latest, label="Still to come"),
    ]
    return charts.chart(
        "Ultimate loss ratios:",
        marks,
        [row.origin for row in rows],
        width=1040,
        height=200,
        percent=True,
    )


def cash_flow_exhibit(branch: Branch) -> Markup:
    """By twelve months from the valuation date."""
    years: dict[int, np.ndarray] = defaultdict(lambda: np.zeros(3))
    now = month_of(branch.close.triangles.as_of)
    for row in branch.rows["cash_flows"]:
        months = int(row.period_end[:4]) * 12 + int(row.period_end[5:7]) - 1 - now
        years[min((months - 1) // 12, 10)] += [row.expected, row.inflated, row.discounted]
    if not years:
        return Markup()
    names = [str(year + 1) if year < 10 else "later" for year in years]
    amounts = np.array(list(years.values()))
    places, scaled = np.arange(len(names)), branch.money.scaled(amounts)
    marks = [
        charts.bars(places, scaled[:, 1], charts.BLUE, label="Expected"),
        charts.dots(places, scaled[:, 2], charts.ORANGE, "Discounted", size=8),
    ]
    titles = ("Expected", "With extra inflation", "Discounted")
    rows = [
        [name, *row]
        for name, row in zip([*names, "Total"], [*amounts, amounts.sum(axis=0)], strict=True)
    ]
    listed = table(
        [("Year ahead", None), *((title, branch.money) for title in titles)],
        rows,
        "cash_flows",
        [-1],
    )
    drawn = charts.chart("Payments by year ahead:", marks if trusted(branch.booked) else [], names)
    return drawn + Markup("<figure>{}</figure>").format(listed)


def residual_charts(branch: Branch) -> Markup:
    residuals = branch.drawn("odp_bootstrap", "residual")
    dispersion = branch.drawn("odp_bootstrap", "dispersion").get("")
    if not residuals or not dispersion:
        return Markup()
    triangles, origins = branch.close.triangles, branch.origins
    cells = [key.rpartition(":") for key in residuals]
    origin = np.array([origins.index(label) for label, _, _ in cells])
    age = np.array([int(months) for _, _, months in cells])
    began = triangles.origins[triangles.labels.index(origins[0])]
    starts = np.array([triangles.origins[triangles.labels.index(label)] for label in origins])
    scaled = np.array(list(residuals.values()), float) / dispersion**0.5
    views: list[tuple[str, np.ndarray, Any]] = [
        ("origin", origin, origins),
        ("age", age, "Months"),
        ("calendar period", (starts[origin] + age - began) / 12, f"Years since {origins[0]} began"),
    ]
    drawn = []
    for name, x, axis in views:
        places, group = np.unique(x, return_inverse=True)
        mean = np.bincount(group, scaled) / np.bincount(group)
        marks = [
            charts.dots(x, scaled.round(2), charts.GREY, size=4, fill_alpha=0.4, line_alpha=0),
            charts.line(places, mean, charts.GREEN, "Mean"),
        ]
        drawn.append(charts.chart(f"Residuals by {name}:", marks, axis, width=340, height=220))
    return Markup().join(drawn)
