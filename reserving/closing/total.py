"""The company's total: the branches' reserves added up, and a range that lets them move together."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from reserving.arrays import Array
from reserving.estimating.estimate import Estimate
from reserving.estimating.quantiles import NORMAL_SCORES, QUANTILES
from reserving.projection import LEVELS, sample_quantiles

SIMULATIONS = 100_000
GRID = np.linspace(NORMAL_SCORES[0], NORMAL_SCORES[-1], 8001)


def company_total(
    estimates: Sequence[Estimate],
    layers: Mapping[str, str],
    correlation: float,
    confidence: float,
    seed: int,
) -> pd.DataFrame:
    """The rows of total.csv, from one method's estimates with each branch in one of them.

    Gross counts each branch once. Net puts a branch's net part in its place. A total that lacks
    a branch is no total, so it has no figures.
    """
    summary = pd.concat([each.summary for each in estimates]).set_index("branch").sort_index()
    quantiles = {name: values for each in estimates for name, values in each.quantiles.items()}
    gross = [name for name in summary.index if name not in layers]
    scopes = {"gross": gross}
    if any(f"{name}/net" in layers for name in gross):
        scopes["net"] = [f"{name}/net" if f"{name}/net" in layers else name for name in gross]
    rows = []
    for scope, names in scopes.items():
        own = summary.loc[names]
        sums = own[["latest", "ultimate", "reserve", "ibnr", "discounted"]].sum(skipna=False)
        lacking = own.index[own["reserve"].isna()].tolist()
        unranged = [name for name in names if name not in quantiles]
        levels, se, note = np.full(len(LEVELS), np.nan), np.nan, ""
        if lacking or unranged:
            note = f"no {'reserve' if lacking else 'range'} for {', '.join(lacking or unranged)}"
        elif len(names) == 1:
            levels, se = quantiles[names[0]], own["se"].item()
        else:
            draws = _draw([quantiles[name] for name in names], correlation, seed)
            levels, se = sample_quantiles(draws), draws.std()
        rows.append(
            {"scope": scope, "method": estimates[0].method, "note": note, **sums, "se": se}
            | {name: np.interp(level, LEVELS, levels) for name, level in QUANTILES.items()}
            | {"p05": np.interp(0.05, LEVELS, levels)}
            | {"correlation": correlation, "confidence": confidence}
            | {"risk_adjustment": np.interp(confidence, LEVELS, levels) - sums["reserve"]}
        )
    return pd.DataFrame(rows)


def _draw(quantiles: Sequence[Array], correlation: float, seed: int) -> Array:
    """Totals under a Gaussian copula with one correlation between every two branches."""
    random = np.random.default_rng(seed)
    shared = np.sqrt(correlation) * random.standard_normal(SIMULATIONS)
    totals = np.zeros(SIMULATIONS)
    for levels in quantiles:
        scores = shared + np.sqrt(1 - correlation) * random.standard_normal(SIMULATIONS)
        # Through an even grid of scores, which is much quicker to look up in.
        place = np.rint((scores - GRID[0]) / (GRID[1] - GRID[0])).astype(int)
        totals += np.interp(GRID, NORMAL_SCORES, levels).take(place, mode="clip")
    return totals
