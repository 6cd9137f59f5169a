"""When a reserve is expected to be paid, and what that is worth with inflation and interest."""

import numpy as np

from reserving.arrays import Array, pick
from reserving.assumptions import Assumptions
from reserving.case import Case
from reserving.projection import Projection
from reserving.restating.stage import by_chain_ladder as by_chain_ladder
from reserving.restating.stage import tail_shares


def emergence(case: Case, projection: Projection, periods: int | None = None) -> Array:
    """b × o × period: the development expected within 1, 2, 3… development periods from now.

    Runs until all of it has emerged, or for `periods`. NaN where the method gives no timing.
    """
    timing = tail_shares(case)
    count = periods or _periods(case, timing)
    if projection.completed is None:
        return np.full((*case.latest.shape, count), np.nan)
    path = np.where(case.future, projection.completed, case.latest[..., None])
    horizon = case.horizon[:, None, None]
    reached = case.age[..., None] + np.arange(1, count + 1)
    tail = projection.ultimate - pick(path, case.horizon[:, None])
    after = (reached - horizon).clip(0, timing.shape[2] - 1)
    emerged = np.take_along_axis(path, np.minimum(reached, horizon), axis=2)
    emerged += tail[..., None] * np.take_along_axis(timing, after, axis=2)
    return np.where(case.present[..., None], emerged - case.latest[..., None], 0.0)


def periods_to_run_off(case: Case) -> int:
    return _periods(case, tail_shares(case))


def _periods(case: Case, tail: Array) -> int:
    return int(case.amounts.shape[2] + tail.shape[2] - 2)


def payments(case: Case, projection: Projection) -> Array:
    """b × period: the reserve by development period of payment; NaN where that is unknown.

    An incurred projection says nothing of payment dates, so its reserve follows the paid chain
    ladder's pattern. So does that of a method with no timing of its own.
    """
    if case.basis != "paid" or projection.completed is None:
        unpaid_origin = case.present & np.isnan(case.triangles.latest("paid"))
        case = case.on("paid")
        projection = by_chain_ladder(case, projection.ultimate)
        case.skip(unpaid_origin.any(axis=1), "an origin has no paid amount")
    paid = np.diff(emergence(case, projection).sum(axis=1), axis=1, prepend=0.0)
    # What rounding leaves of a difference of large amounts is no payment.
    paid[np.abs(paid) < 1e-14 * np.abs(case.latest).sum(axis=1, keepdims=True)] = 0.0
    return np.where(case.live[:, None], paid, np.nan)


def present_values(expected: Array, months: int, assumptions: Assumptions) -> tuple[Array, Array]:
    """Payments in consecutive periods of so many months, inflated, and then discounted too."""
    years = payment_years(expected.shape[-1], months, assumptions)
    inflated = expected * (1 + assumptions.inflation) ** years
    return inflated, inflated / accumulation(years, assumptions)


def payment_years(periods: int, months: int, assumptions: Assumptions) -> Array:
    """How long until the payments of each period."""
    early = 0.5 if assumptions.payment_timing == "mid" else 0.0
    return (np.arange(1, periods + 1) - early) * months / 12


def accumulation(years: Array, assumptions: Assumptions) -> Array:
    """What 1 grows to in so many years; NaN without `interest`.

    A yield curve holds annual spot rates by term in years, and is flat beyond its ends.
    """
    interest = assumptions.interest
    if interest is None or interest == {}:
        return np.full_like(years, np.nan)
    if not isinstance(interest, dict):
        interest = dict(enumerate(interest if isinstance(interest, list) else [interest], 1))
    terms, rates = zip(*sorted(interest.items()), strict=True)
    return np.asarray((1 + np.interp(years, terms, rates)) ** years)
