"""Taylor's (1977) separation: payments are volume × a share by age × a level by calendar period."""

import numpy as np

from reserving.arrays import Array, Mask
from reserving.assumptions import AVERAGING_KEYS, TAIL_KEYS
from reserving.case import Case
from reserving.data.calendar import month_end
from reserving.development.calendar_effects import Separated, diagonals, separate
from reserving.development.counts import FAMILY, ultimate_counts
from reserving.development.tails import tail_factors
from reserving.priors import exposure_to_date
from reserving.projection import Projection, cut_to_elapsed
from reserving.registry import method

INDEX = "calendar_index"  # in parameters.csv, by the end of each diagonal
FEWEST_DIAGONALS = 3


@method(
    "separation", title="Separation", family=FAMILY, uses=[*TAIL_KEYS, "policies"], same_grain=True
)
def separation(case: Case) -> Projection:
    if case.basis != "paid":
        case.skip(case.live, "it prices each payment by its date, so it needs the paid basis")
        return Projection(case.latest)
    volume, payments = _volume(case), np.zeros(case.amounts.shape)
    costs = case.increments / np.where(volume > 0, volume, np.nan)[..., None]
    for branch in case.each():
        if fit := _fit(case, branch, costs[branch]):
            levels = _carried_on(case, branch, fit)[diagonals(costs[branch])]
            payments[branch] = volume[branch, :, None] * fit.shares * levels
            _record(case, branch, costs[branch], fit)
    to_come = np.where(case.future, payments, 0.0).cumsum(axis=2)
    return cut_to_elapsed(case, case.latest[..., None] + to_come, tail_factors(case))


def _volume(case: Case) -> Array:
    """b × o: whole origins' ultimate claims, or else exposure. Premium has prices in it."""
    counted = case.on(case.basis)
    counted.assumptions = [given.without(*AVERAGING_KEYS) for given in case.assumptions]
    volume = ultimate_counts(counted)
    exposed: Mask = ~np.isnan(case.triangles.exposure).all(axis=1)
    exposed[[branch for branch, _ in case.stated("policies")]] = True
    case.skip(
        ~exposed & np.isnan(case.triangles.reported_count).all(axis=(1, 2)),
        "no reported_count or exposure: add a claim-level or policies feed, or set policies",
    )
    exposed &= ~counted.live
    case.adopt(counted, ~exposed)
    for branch in np.flatnonzero(exposed & case.live).tolist():
        volume[branch] = exposure_to_date(case, branch, case.present[branch]) / case.share[branch]
        case.note(branch, "costs are per unit of exposure, so the index includes claim frequency")
    lacking = ~(volume > 0) & (case.latest != 0)
    case.skip(
        lacking.any(axis=1),
        lambda b: f"payments but no claims or exposure for {case.name_origins(lacking[b])}",
    )
    return volume


def _fit(case: Case, branch: int, costs: Array) -> Separated | None:
    unseen = np.isnan(costs).all(axis=0) & case.future[branch].any(axis=0)
    if unseen.any():
        age = case.triangles.ages[unseen.argmax()]
        case.skip(branch, f"no increment at age {age}: add earlier valuations")
    elif not (fit := separate(costs)) or not fit.levels[-1] > 0:
        case.skip(branch, "recoveries or periods with no payments leave no level of prices")
    elif (fit.levels > 0).sum() < FEWEST_DIAGONALS:
        case.skip(branch, f"an index needs payments in {FEWEST_DIAGONALS} periods: add history")
    else:
        return fit
    return None


def _carried_on(case: Case, branch: int, fit: Separated) -> Array:
    """The level of every diagonal, at its own trend from the latest.

    At today's prices, that trend is only what claims have risen by beyond `price_index`.
    """
    year = 12 // case.triangles.calendar.origin_months
    trend, known = fit.trend(year), np.flatnonzero(~np.isnan(fit.levels))
    places = np.arange(sum(case.amounts.shape[1:]))
    case.record("trend", trend, branch=branch)
    assumed = f"future_inflation, plus its trend of {trend:z.1%} a year beyond price_index"
    if case.assumptions[branch].future_inflation is None:
        assumed = f"{trend:z.1%} a year, its index's trend, since future_inflation is not set"
    case.note(branch, f"inflation from now on is taken as {assumed}")
    ahead = (places - known[-1]).clip(0) / year
    return np.asarray(np.interp(places, known, fit.levels[known]) * (1 + trend) ** ahead)


def _record(case: Case, branch: int, costs: Array, fit: Separated) -> None:
    """The index is in the money of each period, whatever prices the triangles have been put at."""
    triangles = case.triangles
    case.record("share", fit.shares[: case.horizon[branch] + 1], by="age", branch=branch)
    if pricing := triangles.priced.get(triangles.branches[branch]):
        if not (in_money_of_the_day := separate(costs * pricing.paying)):
            return
        fit = in_money_of_the_day
    first, length = triangles.valuations[0, 0], triangles.calendar.origin_months
    ends = [str(month_end(first + length * place)) for place in range(len(fit.levels))]
    case.record(INDEX, fit.levels, by=ends, branch=branch)
