"""Triangles and link ratios as shaded tables."""

from collections.abc import Callable, Iterator, Sequence

import numpy as np
from markupsafe import Markup, escape

from reports.formats import figure, scrolling
from reports.page.branch_data import Branch
from reserving.arrays import Array, divide
from reserving.data.triangles import BASES

COLUMNS = 14  # as many as a printed page holds
MOST_ORIGINS, MOST_AGES = 40, 42


def heat_maps(branch: Branch) -> Iterator[tuple[str, Markup]]:
    """Each one's title and tables."""
    triangles = branch.triangles
    whole = triangles.regrouped()
    for basis in BASES:
        amounts = triangles.amounts(basis)[0]
        if np.isnan(amounts).all():
            continue
        cells = whole.amounts(basis)[0]
        shades = np.rint(4 * divide(cells, np.nanmax(np.abs(amounts)), otherwise=0.0).clip(0))
        cut = " (the latest origins and youngest ages; triangles.csv has all)" * (
            len(cells) > MOST_ORIGINS or len(triangles.ages) > MOST_AGES
        )
        money = branch.money
        yield f"Cumulative {basis}{cut}", _tables(whole.labels, whole.ages, cells, -shades, money)

        projected = branch.projected(basis)
        restated = " as restated" * bool(branch.parameter("chain_ladder", "evened", basis))
        ratios = divide(projected[:, 1:], projected[:, :-1])
        ages = triangles.ages[:-1].tolist()
        chosen = branch.parameter("chain_ladder", "factor", basis)
        factors = np.array([chosen.get(str(age), np.nan) for age in ages], float)
        apart = np.nan_to_num(ratios - factors)
        # Against the age's own scatter, but a miss too small to matter stays pale.
        scatter = np.sqrt(divide((apart**2).sum(axis=0), (~np.isnan(ratios)).sum(axis=0), 0.0))
        shades = np.rint(2 * apart / np.maximum(scatter, 0.003)).clip(-4, 4)
        left_out = set(branch.parameter("chain_ladder", "excluded", basis))
        yield (
            f"Link ratios on {basis}{restated}, from each age{cut}",
            _tables(
                [*triangles.labels, "Factor"],
                ages,
                np.vstack([ratios, factors]),
                np.vstack([shades, 0 * factors]),
                lambda value: figure(value, 3),
                left_out,
            ),
        )


def _tables(
    labels: Sequence[str],
    ages: Sequence[int] | np.ndarray,
    values: Array,
    shades: Array,
    show: Callable[[float], str],
    left_out: frozenset[str] | set[str] = frozenset(),
) -> Markup:
    tables, steps = [], np.nan_to_num(shades).astype(int).tolist()
    for start in range(0, min(len(ages), MOST_AGES), COLUMNS):
        across = range(start, min(start + COLUMNS, len(ages)))
        lines = []
        for row in range(max(len(labels) - MOST_ORIGINS - 1, 0), len(labels)):
            cells = []
            for at in across:
                value, shade = float(values[row, at]), steps[row][at]
                text = show(value) if value == value else ""
                if f"{labels[row]}:{ages[at]}" in left_out:
                    cells.append(f'<td class=excluded title="Excluded"><s>{text}</s></td>')
                else:
                    cells.append(
                        f"<td class=h{shade}>{text}</td>" if shade and text else f"<td>{text}</td>"
                    )
            if not np.isnan(values[row, across]).all():
                opening = "<tr class=strong>" if labels[row] == "Factor" else "<tr>"
                lines.append(
                    f"{opening}<th scope=row>{escape(labels[row])}</th>{''.join(cells)}</tr>"
                )
        head = "".join(f"<th scope=col>{ages[at]}</th>" for at in across)
        if lines:
            tables.append(
                scrolling(
                    f"<table class=heat><thead><tr><th class=text>Months</th>{head}</tr></thead>",
                    lines,
                )
            )
    return Markup().join(tables)
