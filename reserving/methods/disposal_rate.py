"""Claims still to close, at each age's cost of closing one."""

import numpy as np

from reserving.arrays import Array, Mask, divide, pick
from reserving.assumptions import AVERAGING_KEYS, TAIL_KEYS
from reserving.case import Case
from reserving.development.counts import (
    FAMILY,
    ratios,
    require,
    severity_index,
    ultimate_counts,
)
from reserving.development.links import average, by_link, find_links
from reserving.development.tails import tail_factors
from reserving.projection import Projection, cut_to_elapsed
from reserving.registry import method


@method(
    "disposal_rate",
    title="Disposal rate",
    family=FAMILY,
    uses=[*AVERAGING_KEYS, *TAIL_KEYS, "severity_trend"],
)
def disposal_rate(case: Case) -> Projection:
    if case.basis != "paid":
        case.skip(case.live, "it prices each closure by its payments, so it needs the paid basis")
    closed = require(case, case.triangles.closed_count, "closed_count")
    counts = ultimate_counts(case)
    if not case.live.any():
        return Projection(case.latest)
    rates = _rates(case, counts)
    open_share = 1 - np.take_along_axis(rates, case.age, axis=1)
    closing = divide(counts - closed, open_share.clip(0), 0.0)[..., None] * np.diff(rates)[:, None]
    closing = np.where(case.future[..., 1:], closing, 0.0)
    stranded = case.future.any(axis=2) & (open_share <= 0) & (counts - closed >= 0.5)
    case.note(
        stranded.any(axis=1),
        lambda b: (
            f"no payment is projected for the open claims of {case.name_origins(stranded[b])}: "
            "older origins had none left at that age"
        ),
        "cannot_see",
    )
    index = severity_index(case)[..., None]
    payments = closing * _costs(case, index, (closing != 0).any(axis=1))[:, None] * index
    completed = case.latest[..., None] + np.insert(payments.cumsum(axis=2), 0, 0.0, axis=2)
    return cut_to_elapsed(case, completed, tail_factors(case))


def _rates(case: Case, counts: Array) -> Array:
    """b × k: the share of claims closed by each age, from the origins whose step to it counts."""
    closed = case.triangles.closed_count
    whole = np.broadcast_to(counts[..., None], closed.shape)
    rates = np.insert(ratios(case, whole[..., 1:], closed[..., 1:]), 0, np.nan, axis=1)
    rates = np.where(
        np.arange(rates.shape[1]) == case.first[:, None], _first_rate(case, counts), rates
    )
    case.record("disposal_rate", rates, by="age")
    lacking = np.isnan(np.diff(rates)) & case.future[..., 1:].any(axis=1)
    case.skip(lacking.any(axis=1), "closed_count is not known at every age: add earlier valuations")
    return np.nan_to_num(rates)


def _first_rate(case: Case, counts: Array) -> Array:
    """b × 1. No step leads to the youngest age, so it is averaged as the first step from it is."""
    closed = pick(case.triangles.closed_count, case.first[:, None])
    links, step = find_links(case), case.first.clip(max=len(case.triangles.ages) - 2)[:, None]
    periods, kinds = (
        np.take_along_axis(by_link(case, links, key, unset), step, axis=1)
        for key, unset in (("periods", np.inf), ("average", ""))
    )
    seen = ~np.isnan(closed)
    seen &= np.cumsum(seen[:, ::-1], axis=1)[:, ::-1] <= periods
    return average(
        case, kinds, *(np.where(seen, each, 0.0)[..., None] for each in (counts, closed))
    )


def _costs(case: Case, index: Array, needed: Mask) -> Array:
    """b × link: what is paid for each claim closed, at the newest origin's level."""
    paid = np.diff(case.amounts, axis=2) / index
    costs = ratios(case, np.diff(case.triangles.closed_count, axis=2), paid)
    unpriced = np.isnan(costs) & case.future[..., 1:].any(axis=1)
    unpriced &= needed | (np.nansum(paid, axis=1) != 0)
    lost = (np.nansum(paid, axis=1) * unpriced).sum(axis=1)
    for b in np.flatnonzero(unpriced.any(axis=1)).tolist():
        case.note(
            b,
            f"no claim closed from age {case.triangles.ages[unpriced[b].argmax()]} to the next, "
            "so no payment is projected there",
            "untrusted" if lost[b] > 0.05 * np.nansum(np.abs(paid[b])) else "remark",
        )
    case.record("cost_per_closure", costs, by="age")
    return np.nan_to_num(costs)
