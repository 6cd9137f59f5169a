"""Quarg and Mack's (2004) Munich chain ladder: paid and incurred, each correcting the other."""

from typing import NamedTuple

import numpy as np

from reserving.arrays import Array, divide
from reserving.assumptions import DEVELOPMENT_KEYS, TAIL_ERROR_KEYS
from reserving.case import Case
from reserving.development.factors import complete, require_factors, usable_factors
from reserving.development.mack_errors import Scatter, prediction_errors, scatter
from reserving.development.tail_errors import tail_link
from reserving.development.tails import tail_factors
from reserving.projection import Projection, cut_to_elapsed
from reserving.registry import method


class Side(NamedTuple):
    """One basis. All are b × link but λ, which is b."""

    factors: Array
    spread: Scatter
    usual_ratio: Array  # of the other basis to this one
    correction: Array  # λ σ / ρ
    slope: Array  # λ


@method(
    "munich",
    title="Munich chain ladder",
    family="prediction_error",
    uses=DEVELOPMENT_KEYS + TAIL_ERROR_KEYS,
)
def munich(case: Case) -> Projection:
    other = case.on("incurred" if case.basis == "paid" else "paid")
    case.skip(~other.live, f"no {other.basis} amounts: it needs both paid and incurred")
    case.skip(
        ((case.present != other.present) | (case.age != other.age)).any(axis=1),
        "paid and incurred stop at different ages: give both for each origin's latest valuation",
    )
    own, opposite = _side(case, other), _side(other, case)
    case.skip(~other.live, lambda b: f"on {other.basis}, {other.reason(b)}")
    case.skip(
        np.isnan(own.slope + opposite.slope),
        "the ratio of paid to incurred, or the link ratios, never vary: use chain_ladder",
    )
    case.record("lambda", own.slope)

    mine, theirs = [case.latest], [other.latest]
    for link in range(own.factors.shape[1]):
        ahead = case.future[..., link + 1]
        a, b = mine[-1], theirs[-1]
        mine.append(np.where(ahead, _step(own, link, a, b), a))
        theirs.append(np.where(ahead, _step(opposite, link, b, a), b))
    tail = tail_factors(case)
    projection = cut_to_elapsed(case, np.stack(mine, axis=2), tail)
    plain = complete(case, own.factors)
    case.note(
        (np.abs(mine[-1] - plain[..., -1]) > np.abs(plain[..., -1]).max(axis=1)[:, None]).any(1),
        "the correction is larger than any origin's chain-ladder ultimate",
        "untrusted",
    )
    last = tail_link(case, own.spread, own.factors, tail)
    errors = prediction_errors(case, own.spread, own.factors, plain, last)
    projection.se, projection.total_se = errors.se, errors.total_se
    case.note(np.isfinite(errors.total_se), "the error is Mack's for the plain chain ladder")
    return projection


def _step(side: Side, link: int, own: Array, other: Array) -> Array:
    unusual = other - side.usual_ratio[:, link, None] * own
    return side.factors[:, link, None] * own + side.correction[:, link, None] * unusual


def _side(case: Case, other: Case) -> Side:
    factors = require_factors(case)
    selected = usable_factors(case, factors)
    spread = scatter(case, factors, selected)
    both = (case.amounts > 0) & (other.amounts > 0)
    own, theirs = (np.where(both, side.amounts, 0.0)[..., :-1] for side in (case, other))
    usual = divide(theirs.sum(axis=1), own.sum(axis=1), otherwise=0.0)
    unusual = divide(theirs - usual[:, None] * own, np.sqrt(own), otherwise=0.0)
    rho = np.sqrt(divide((unusual**2).sum(axis=1), both[..., :-1].sum(axis=1) - 1, 0.0))
    # What rounding leaves of a ratio that never varies must not be divided by.
    rho = np.where(rho > 1e-9 * np.sqrt(own.max(axis=1)), rho, 0.0)
    sigma = np.nan_to_num(np.sqrt(spread.variance))

    miss = divide(factors.end - selected[:, None] * own, own ** (1 - spread.power / 2), 0.0)
    informative = (factors.used.sum(axis=1) > 1) & (sigma > 0) & (rho > 0)
    counted = factors.used & (own > 0) & informative[:, None]
    x = np.where(counted, unusual / rho[:, None], 0.0)
    y = np.where(counted, miss / sigma[:, None], 0.0)
    slope = divide((x * y).sum(axis=(1, 2)), (x**2).sum(axis=(1, 2)))
    level = divide(own.sum(axis=1), (own > 0).sum(axis=1), 1.0) ** ((1 - spread.power[:, 0]) / 2)
    return Side(selected, spread, usual, slope[:, None] * divide(sigma * level, rho, 0.0), slope)
