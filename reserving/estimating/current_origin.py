"""What holds of the running origin under every method, once it has been projected."""

from collections.abc import Sequence

import numpy as np

from reserving.case import Case
from reserving.development.benchmarks import younger
from reserving.projection import Projection


def settle_current_origin(case: Case, projection: Projection, uses: Sequence[str]) -> Projection:
    """A selection is left alone: its methods have been through this, and an adjustment is meant."""
    triangles = case.triangles
    if case.method != "selected":
        _skip_first_period(case, uses)
        if triangles.elapsed[-1] < 1:
            _hold_above_paid(case, projection)
    for branch, note in case.running.notes.items():
        if case.present[branch, -1]:
            case.note(branch, note)
    if case.running.notes:
        uneven = case.share != triangles.elapsed
        case.record("earned_share", np.where(uneven, case.share, np.nan), by="origin")
    loaded = (case.running.load != 1) | (case.share != triangles.elapsed)
    if loaded.any():
        case.record("premium_load", np.where(loaded, case.running.load, np.nan), by="origin")
    if triangles.calendar.underwriting:
        periods = f"whole underwriting {triangles.calendar.origin_grain}s".replace("fs", "f-years")
        case.note(
            case.live, f"covers {periods}, with the accidents still to come on their policies"
        )
    return projection


def _skip_first_period(case: Case, uses: Sequence[str]) -> None:
    """For methods that stop at the oldest age, where that is within the first origin's own period."""
    if "tail" not in uses:
        return
    oldest, length = case.triangles.ages[case.horizon], case.triangles.calendar.origin_months
    blind = oldest <= length
    blind[
        [b for b, tail in case.stated("tail") if oldest[b] == length and tail != "open_claims"]
    ] = 0
    if "benchmark" in uses:
        blind &= ~younger(case)
    if "prior_pattern" in uses:
        blind[[b for b, shares in case.stated("prior_pattern") if shares != "oldest_origin"]] = 0
    remedy = "set a benchmark" if "benchmark" in uses else "select another method"
    case.skip(
        blind,
        f"one origin in its first {case.triangles.calendar.origin_grain} says nothing of what "
        f"follows: {'set prior_pattern' if 'prior_pattern' in uses else remedy}",
    )


def _hold_above_paid(case: Case, projection: Projection) -> None:
    """Scaling to the accidents so far must not take the ultimate below what has been paid."""
    paid = case.triangles.latest("paid")[:, -1]
    paid = np.where(np.isnan(paid), case.latest[:, -1], paid)
    ultimate = projection.ultimate[:, -1]
    lift = np.minimum(paid, ultimate / case.share[:, -1]) - ultimate
    lifted = case.live & case.present[:, -1] & (lift > 0)
    if not lifted.any():
        return
    case.note(
        lifted & (lift > 1e-9 * np.abs(paid)),
        f"{case.triangles.labels[-1]} has already paid more than its share of the projection, "
        "which contradicts even accidents, and has no reserve: check or set earned_share",
        "uneven_accidents",
    )
    case.record("up_to_paid", np.where(lifted, lift, np.nan), by=case.triangles.labels[-1:])
    projection.ultimate = projection.ultimate.copy()
    projection.ultimate[lifted, -1] = np.minimum(paid, ultimate / case.share[:, -1])[lifted]
    if projection.completed is not None:
        projection.completed = projection.completed.copy()
        projection.completed[lifted, -1] = projection.ultimate[lifted, -1:]
    if projection.quantiles is not None:
        projection.quantiles = projection.quantiles + np.where(lifted, lift, 0.0)[:, None]
