"""How each method's earlier forecasts would have turned out."""

import numpy as np
import pandas as pd

from reserving.assumptions import Settings
from reserving.case import Case, Fits
from reserving.data.triangles import Basis, Triangles
from reserving.estimating.earlier_diagonals import earlier, outcomes
from reserving.estimating.running import project
from reserving.estimating.tabulate import backtest_table
from reserving.registry import find

SIMULATIONS = 1000
# An actuary sets these by looking at today's triangle, so they would carry it into the past.
HINDSIGHT = ("factors", "exclude", "adjustment")


def backtest(
    method: str, triangles: Triangles, settings: Settings, basis: Basis, fits: Fits | None = None
) -> pd.DataFrame:
    """Refit one origin period back, then two and so on, and forecast the period after each."""
    blind = settings.model_copy(
        update={
            "defaults": settings.defaults.without(*HINDSIGHT),
            "branches": {name: own.without(*HINDSIGHT) for name, own in settings.branches.items()},
            "simulations": min(settings.simulations, SIMULATIONS),
        }
    )
    months = triangles.calendar.origin_months
    count = min(settings.backtests, 1) if find(method).costly else settings.backtests
    rows = []
    # The selection is made today too, and has no past to test.
    for then in earlier(triangles, months, 0 if method == "selected" else count):
        case, projection = project(method, then, blind, basis, fits=fits)
        with np.errstate(all="ignore"):
            expected, actual, fair = outcomes(case, projection, triangles, months)
        rows += [
            (branch, str(then.as_of), expected[branch].sum(), actual[branch].sum())
            for branch in np.flatnonzero(fair.any(axis=1))
        ]
    rows.sort()
    return backtest_table(
        Case(method, triangles, settings, basis),
        np.array([row[0] for row in rows], np.intp),
        [row[1] for row in rows],
        *(np.array([row[column] for row in rows], float) for column in (2, 3)),
    )


def track_record(rows: pd.DataFrame) -> pd.DataFrame:
    """Each method's error and bias, as shares of the actual development, from backtest.csv."""
    miss = rows["expected"] - rows["actual"]
    parts = rows.assign(error=miss.abs(), bias=miss, scale=rows["actual"].abs(), dates=1)
    keys = ["branch", "basis", "method"]
    sums = parts.groupby(keys, sort=False)[["error", "bias", "scale", "dates"]].sum()
    scale = sums.pop("scale").where(lambda total: total > 0)
    return sums.assign(error=sums["error"] / scale, bias=sums["bias"] / scale).reset_index()
