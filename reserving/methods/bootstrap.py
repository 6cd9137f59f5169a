"""The over-dispersed Poisson bootstrap of the chain ladder (England and Verrall 1999, 2002)."""

from dataclasses import dataclass

import numpy as np

from reserving.arrays import Array, Index, divide, from_the_end
from reserving.assumptions import DEVELOPMENT_KEYS
from reserving.case import Case
from reserving.development.factors import Factors, complete, require_factors, usable_factors
from reserving.development.mack_errors import note_certain_tail
from reserving.development.tails import tail_factors
from reserving.projection import LEVELS, Projection, cut_to_elapsed, moved_to, sample_quantiles
from reserving.registry import method

CELLS_AT_ONCE = 400_000
# A pseudo-triangle's column sum is kept above this share of the real one: near zero, one
# simulation's factor would outweigh all the others.
SMALLEST_SUM = 0.1
TOLERATED = 0.01  # the share of simulations that may need that floor


@dataclass(frozen=True)
class Model:
    """One branch. Column sums and latest amounts are linear in the residuals drawn for its cells."""

    residuals: Array
    dispersion: float  # φ
    loadings: Array  # (link starts, link increments, latest amounts) × cell, over `sums`' scale
    sums: Array  # their fitted values
    factors: Array
    age: Index


@method("odp_bootstrap", title="ODP bootstrap", family="prediction_error", uses=DEVELOPMENT_KEYS)
def odp_bootstrap(case: Case) -> Projection:
    factors = require_factors(case)
    selected = usable_factors(case, factors)
    tail = tail_factors(case)
    note_certain_tail(case, tail)
    ultimate, se = np.zeros((2, *case.latest.shape))
    total_se, quantiles = np.zeros(len(tail)), np.zeros((len(tail), len(LEVELS)))
    for branch in case.each():
        model = _fit(case, branch, factors, selected[branch, : case.horizon[branch]])
        if model is not None:
            present = case.present[branch]
            scale = case.share[branch, present] * tail[branch]
            ultimate[branch, present], se[branch, present], totals = _run(
                case, branch, model, scale
            )
            total_se[branch], quantiles[branch] = totals.std(ddof=1), sample_quantiles(totals)
    cv = divide(se, np.abs(ultimate - case.latest))
    case.record("cv", np.where(se > 0, cv, np.nan), by="origin")
    projection = moved_to(case, cut_to_elapsed(case, complete(case, selected), tail), ultimate)
    projection.se, projection.total_se, projection.quantiles = se, total_se, quantiles
    return projection


def _fit(case: Case, branch: int, factors: Factors, selected: Array) -> Model | None:
    present, links = case.present[branch], len(selected)
    age, amounts = case.age[branch, present], case.amounts[branch, present]
    origin, at = np.nonzero(case.observed[branch, present])
    before = case.previous[branch, present][origin, at]
    if (selected == 0).any():
        case.skip(branch, "amounts fall back to zero, so no increments can be fitted: use mack")
        return None
    to_go = from_the_end(np.multiply, selected)
    # Fitted amounts run back from the latest, and start afresh before each rejected ratio, so
    # that an outlier leaves its mark on no other cell.
    rejected = np.pad(factors.rejected[branch, present, :links], ((0, 0), (0, 1)))
    rejected &= case.observed[branch, present, : links + 1]
    stops = np.where(rejected, np.arange(links + 1), age[:, None])
    anchor = np.minimum.accumulate(stops[:, ::-1], axis=1)[:, ::-1]
    fitted = np.take_along_axis(amounts, anchor, axis=1) * to_go[anchor] / to_go
    mean = fitted[origin, at] - np.where(before < 0, 0.0, fitted[origin, before])
    mean[np.abs(mean) < 1e-12 * np.abs(fitted[origin, at])] = 0.0
    actual = amounts[origin, at] - np.where(before < 0, 0.0, amounts[origin, before])
    # What came before a late start varies like any amount, but is no increment with a residual.
    counted = ~np.isnan(case.increments[branch, present][origin, at]) & (mean != 0)
    counted &= ~rejected[origin, before]
    residuals = (actual - mean)[counted] / np.sqrt(np.abs(mean[counted]))
    freedom = counted.sum() - (len(set(origin[counted])) + len(set(at[counted])) - 1)
    if freedom < 1 or not counted.any():
        case.skip(branch, "too few increments to estimate their scatter: add earlier origins")
        return None
    dispersion = float((residuals**2).sum() / freedom)
    table = np.full(case.amounts.shape[1:], np.nan)
    table[np.flatnonzero(present)[origin[counted]], at[counted]] = residuals
    case.record("dispersion", dispersion, branch=branch)
    case.record("residual", table, by="cell", branch=branch)

    used, link = factors.used[branch, present][origin, :links].T, np.arange(links)[:, None]
    parts = np.vstack([used & (at <= link), used & (at == link + 1), origin == np.c_[: len(age)]])
    residuals = residuals * np.sqrt(counted.sum() / freedom)
    loadings = parts * np.sqrt(np.abs(mean))
    return Model(residuals, dispersion, loadings[:, mean != 0], parts @ mean, selected, age)


def _run(case: Case, branch: int, model: Model, scale: Array) -> tuple[Array, Array, Array]:
    """Each origin's mean ultimate and its error, and every simulation's total."""
    random, count = case.random(case.triangles.branches[branch]), case.settings.simulations
    latest = case.latest[branch, case.present[branch]]
    totals, moments, floored = np.empty((2, count)), np.zeros((2, 2, len(latest))), 0
    at_once = max(CELLS_AT_ONCE // model.loadings.shape[1], 256)
    for start in range(0, count, at_once):
        draws, unstable = _simulate(model, random, min(at_once, count - start))
        draws *= scale[:, None]
        totals[:, start : start + at_once] = draws.sum(axis=1)
        moments += draws.sum(axis=2), np.einsum("ijk,ijk->ij", draws, draws)
        floored += unstable
    mean = moments[0] / count
    estimation, whole = np.maximum(moments[1] - count * mean**2, 0) / (count - 1)
    total_estimation, total = totals.var(axis=1, ddof=1)
    for name, variance in (("estimation_se", estimation), ("process_se", whole - estimation)):
        values = np.full(len(case.triangles.origins), np.nan)
        values[case.present[branch]] = np.sqrt(np.maximum(variance, 0))
        case.record(name, values, by="origin", branch=branch)
    case.record("total_estimation_se", np.sqrt(total_estimation), branch=branch)
    case.record("total_process_se", np.sqrt(max(total - total_estimation, 0)), branch=branch)
    if floored > TOLERATED * count:
        case.note(
            branch,
            f"a column sum came near zero in {floored / count:.0%} of the simulations and was held "
            "off it",
            "untrusted",
        )
    return latest * scale + mean[1], np.sqrt(whole), totals[1] + latest @ scale


def _simulate(model: Model, random: np.random.Generator, count: int) -> tuple[Array, int]:
    """Future development, (expected, with process error) × origin × simulation."""
    links, cells = len(model.factors), model.loadings.shape[1]
    kind = np.uint16 if len(model.residuals) < 2**16 else np.uint32
    drawn = random.integers(len(model.residuals), size=(cells, count), dtype=kind)
    # Single precision is ample for the noise, which is added to exact sums.
    noise = model.loadings.astype(np.float32) @ model.residuals.astype(np.float32).take(drawn)
    starts, increments, latest = np.split(model.sums[:, None] + noise, [links, 2 * links])

    real = model.sums[:links, None]
    share = starts / np.where(real == 0, np.inf, real)
    unstable = (share < SMALLEST_SUM) & (real != 0)
    unstable[: model.age.min()] = False
    growth = increments / np.where(real == 0, np.inf, real * np.maximum(share, SMALLEST_SUM))
    growth += (model.factors - 1 - divide(model.sums[links : 2 * links], real[:, 0], 0.0))[:, None]

    # For each unit at an age: its net development, and its rises and falls added without sign.
    net, gross = np.zeros((2, links + 1, count))
    for link in reversed(range(links)):
        factor = 1 + growth[link]
        net[link] = growth[link] + factor * net[link + 1]
        gross[link] = np.abs(growth[link]) + np.abs(factor) * gross[link + 1]
    draws = np.empty((2, len(latest), count))
    draws[:] = latest * net[model.age]
    if model.dispersion > 0:
        # Gamma variates of one scale add, so one draw serves all rises, and one all falls.
        falls = np.maximum(np.abs(latest) * gross[model.age] - draws[0], 0) / 2
        rises = np.maximum(draws[0] + falls, 0)
        draws[1] = random.standard_gamma(rises / model.dispersion)
        draws[1] -= random.standard_gamma(falls / model.dispersion)
        draws[1] *= model.dispersion
    return draws, int(unstable.any(axis=0).sum())
