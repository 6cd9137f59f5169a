"""How each method's earlier forecasts would have turned out."""

from datetime import date
from typing import Any

import numpy as np
import pandas as pd

from reserving.arrays import Array
from reserving.assumptions import Settings, keys_with
from reserving.case import Case, Fits
from reserving.data.triangles import Basis, Triangles
from reserving.estimating.earlier_diagonals import earlier, outcomes
from reserving.estimating.run import project
from reserving.estimating.tabulate import backtest_table
from reserving.registry import find
from reserving.traits import Trait

SIMULATIONS = 1000
FIGURES = ("expected", "actual", "origins", "ultimate_then", "ultimate_now")
KEYS = ["branch", "basis", "method"]


def backtest(
    method: str,
    triangles: Triangles,
    settings: Settings,
    basis: Basis,
    fits: Fits | None = None,
    today: pd.DataFrame | None = None,
) -> pd.DataFrame:
    """Refit one origin period back, then two and so on, and forecast the period after each.

    `today` has the method's rows of reserves.csv, to set beside its earlier ultimates.
    """
    blind, now = _without_hindsight(settings, triangles.as_of), _ultimates(triangles, today)
    months = triangles.calendar.origin_months
    count = min(settings.backtests, 1) if find(method).costly else settings.backtests
    rows: list[tuple[Any, ...]] = []
    # The selection is made today too, and has no past to test.
    for then in earlier(triangles, months, 0 if method == "selected" else count):
        case, projection = project(method, then, blind, basis, fits=fits)
        whole = case.present & (then.elapsed == 1)
        with np.errstate(all="ignore"):
            compared = outcomes(case, projection, triangles, months)
            ultimates = projection.ultimate, now[:, : len(then.origins)]
            sums = np.sum([*compared, *(np.where(whole, u, 0.0) for u in ultimates)], axis=2)
        rows += [(b, str(then.as_of), *sums[:, b]) for b in np.flatnonzero(compared[2].any(axis=1))]
    rows.sort()
    return backtest_table(
        Case(method, triangles, settings, basis),
        np.array([row[0] for row in rows], np.intp),
        [row[1] for row in rows],
        **{name: np.array([row[at] for row in rows], float) for at, name in enumerate(FIGURES, 2)},
    )


def _without_hindsight(settings: Settings, today: date) -> Settings:
    hindsight = keys_with(Trait.HINDSIGHT)
    return settings.model_copy(
        update={
            "defaults": settings.defaults.without(*hindsight),
            "branches": {name: own.without(*hindsight) for name, own in settings.branches.items()},
            "simulations": min(settings.simulations, SIMULATIONS),
            "last_close": {},
            "written_for": today,
        }
    )


def _ultimates(triangles: Triangles, rows: pd.DataFrame | None) -> Array:
    table = np.full(triangles.premium.shape, np.nan)
    if rows is not None:
        branch = pd.Index(triangles.branches).get_indexer(pd.Index(rows["branch"]))
        origin = pd.Index(triangles.labels).get_indexer(pd.Index(rows["origin"]))
        table[branch, origin] = rows["ultimate"]
    return table


def track_record(rows: pd.DataFrame) -> pd.DataFrame:
    """Each method's record, from backtest.csv.

    - `error` and `bias` are shares of what the branch paid in the periods forecast, on both bases.
    - `rank` is among the `ranked` methods of the basis that sat its usual test: the same dates and
      origins. Any other has none, and is read against `peer_error`, the median on its own dates.
    - `moved` is how far the ultimates have moved since, as a share of the branch's.
    """
    # A close from before the last three columns has none.
    rows = rows.reindex(columns=[*KEYS, "valuation", *FIGURES]).fillna({"origins": 0})
    parts = _misses(rows.astype(dict.fromkeys(FIGURES, float)))
    methods = parts.groupby(KEYS, sort=False)
    sums = methods[["error", "bias", "peer_error", "scale", "moved", "size"]].sum(min_count=1)
    scale, size = (sums.pop(name).where(lambda total: total > 0) for name in ("scale", "size"))
    record = sums[["error", "bias", "peer_error"]].div(scale, axis=0)
    record = record.assign(dates=methods.size(), moved=sums["moved"] / size)
    # Rounded, so that methods with one forecast between them share a place.
    alike = record["error"].round(9).where(_sat_the_usual_test(parts)).groupby(KEYS[:2])
    return record.assign(
        rank=alike.rank(method="min"), ranked=alike.transform("count")
    ).reset_index()


def _misses(rows: pd.DataFrame) -> pd.DataFrame:
    """Each forecast's miss and the date's common scales. `test` numbers a date with its origins."""
    miss, actual = rows["expected"] - rows["actual"], rows["actual"].abs()
    date = [rows["branch"], rows["valuation"]]
    test = rows.groupby(["branch", "basis", "valuation", "origins"]).ngroup()
    paid = actual.where(rows["basis"] == "paid").groupby(date).transform("median")
    return rows[KEYS].assign(
        test=test,
        error=miss.abs(),
        bias=miss,
        peer_error=miss.abs().groupby(test).transform("median"),
        scale=paid.fillna(actual.groupby(date).transform("median")),
        moved=(rows["ultimate_now"] - rows["ultimate_then"]).abs(),
        size=rows["ultimate_now"].abs().groupby(date).transform("median"),
    )


def _sat_the_usual_test(parts: pd.DataFrame) -> pd.Series:
    """By method: its tests are the set that most of its branch's methods on that basis sat."""
    sat = parts.groupby(KEYS, sort=False)["test"].agg(frozenset)
    sets = pd.DataFrame({"set": pd.factorize(sat)[0], "dates": sat.map(len)})
    sets["methods"] = sets.groupby("set")["dates"].transform("size")
    usual = sets.sort_values(["methods", "dates", "set"]).groupby(KEYS[:2])["set"].transform("last")
    return sets["set"] == usual.reindex(sets.index)
