"""The blend's error: Mack's for its members, and what his model leaves out."""

from dataclasses import replace

import numpy as np

from reserving.arrays import Array, Mask, divide
from reserving.assumptions import TAIL_ERROR_KEYS
from reserving.case import Case
from reserving.development.factors import Factors, complete, select_factors
from reserving.development.mack_errors import (
    Errors,
    Scatter,
    note_certain_tail,
    prediction_errors,
    scatter,
)
from reserving.development.tail_errors import tail_link
from reserving.development.thin_links import support
from reserving.estimating.quantiles import NORMAL_SCORES
from reserving.methods.blend.members import Member
from reserving.projection import Projection

BASES_CORRELATION = 0.5
SHARED_SHOCK = 0.1  # of the reserve: changes to come, such as inflation, that strike all origins
EXPLAINED_GAP = 2.0  # standard errors between the bases that chance accounts for

# Johnson's SU about its median, in standard errors: reserves overshoot by more than they fall short.
_SHAPE = np.sinh((NORMAL_SCORES + 0.7) / 1.5)
SHAPE = (_SHAPE - np.median(_SHAPE)) / _SHAPE.std()


def statistical_errors(
    own: Member, other: Member, both: Mask, weight: Array, conversion: Array
) -> Array:
    """Mack's errors of the two bases together: to the end and over a year, 2 × b × (o + total)."""
    one = _chain_ladder_errors(own)
    two = np.where(both[:, None], _chain_ladder_errors(other) * conversion[:, None], np.nan)
    a, b = weight[:, None] * one, (1 - weight[:, None]) * two
    together = np.sqrt(a**2 + b**2 + 2 * BASES_CORRELATION * a * b)
    return np.where(np.isnan(together), np.fmax(one, two), together)


def tail_errors(case: Case, own: Member, other: Member, ultimate: Array, tail: Array) -> Array:
    """The tail's own errors, shaped likewise. Both bases share the tail, so neither dilutes them."""
    stated = any(pair for key in (*TAIL_ERROR_KEYS, "benchmark") for pair in case.stated(key))
    if not stated:
        note_certain_tail(case, tail)
        return np.zeros(1)
    (selected, mine), (others, theirs) = _links(own), _links(other)
    live = own.case.live[:, None]
    selected = np.where(live, selected, others)
    variance = np.where(live, mine.variance, theirs.variance)
    spread = replace(mine, variance=variance, weight=np.where(live, mine.weight, theirs.weight))
    link = tail_link(case, spread, selected, tail)
    at_horizon = (ultimate / case.share / tail[:, None])[..., None] * np.ones(case.amounts.shape)
    certain = replace(spread, variance=np.zeros(selected.shape))
    return _table(prediction_errors(case, certain, np.ones(selected.shape), at_horizon, link))


def with_model_error(case: Case, errors: Array, ultimate: Array, gap: Array, own: Member) -> Array:
    """The statistical errors with the bases' gap, the drift and a shock added.

    As much of the whole is known within a year as of the statistical part.
    """
    statistical, one_year = errors
    drift = np.where(own.case.live[:, None], own.drift, 0.0)
    reserve, gap, drift = (
        _with_total(np.where(case.present, each, 0.0))
        for each in (ultimate - case.latest, gap, drift)
    )
    unexplained = np.maximum(gap**2 - (EXPLAINED_GAP * statistical) ** 2, 0)
    se = np.sqrt(statistical**2 + unexplained + drift**2 + (SHARED_SHOCK * reserve) ** 2)
    return np.array([se, se * divide(one_year, statistical, otherwise=1.0).clip(max=1)])


def towards_the_median(case: Case, ultimate: Array, errors: Array, weight: Array) -> Array:
    """The ultimates, less the skew of that part of them which was estimated as a mean."""
    reserve = np.where(case.present, ultimate - case.latest, 0.0)
    spread = np.nan_to_num(divide(errors[0, :, -1], np.abs(reserve).sum(axis=1))).clip(max=1)
    return ultimate - (weight * SHAPE.mean() * spread)[:, None] * np.abs(reserve)


def central(case: Case, median: Array, errors: Array) -> Array:
    """The ultimates to book. The mean's excess is shared among origins by their errors."""
    wanted, se = case.values("central") == "mean", np.nan_to_num(errors[0])
    case.note(
        wanted & np.isnan(errors[0, :, -1]),
        "the blend has no range and so no mean, and its median is booked",
        "idle_setting",
    )
    own = np.where(case.present, se[:, :-1], 0.0)
    shares = divide(own, own.sum(axis=1, keepdims=True), otherwise=0.0)
    return median + wanted[:, None] * SHAPE.mean() * se[:, -1:] * shares


def give_range(case: Case, projection: Projection, median: Array, errors: Array) -> None:
    se, soon = errors
    case.note(np.isnan(se[:, -1]), "too few link ratios to estimate a range: add earlier origins")
    projection.se, projection.total_se = se[:, :-1], se[:, -1]
    projection.one_year_se, projection.total_one_year_se = soon[:, :-1], soon[:, -1]
    reserve = np.where(case.present, median - case.latest, 0.0).sum(axis=1)
    total = case.latest.sum(axis=1) + reserve
    projection.quantiles = total[:, None] + se[:, -1:] * SHAPE


def _chain_ladder_errors(member: Member) -> Array:
    """Mack's and Merz and Wüthrich's errors, about the member's own ultimates."""
    case = member.case
    selected, spread = _links(member)
    expected = member.projection.ultimate / case.share
    path = expected[..., None] * member.pattern[:, None]
    path = np.where(case.live[:, None, None], path, complete(case, selected))
    errors = _table(prediction_errors(case, spread, selected, path))
    return np.where(case.live[:, None], errors, np.nan)


def _table(errors: Errors) -> Array:
    one_year = np.sqrt(np.column_stack([errors.one_year, errors.total_one_year]))
    return np.array([np.column_stack([errors.se, errors.total_se]), one_year])


def _links(member: Member) -> tuple[Array, Scatter]:
    factors = select_factors(member.case)
    selected = np.where(np.isfinite(factors.selected), factors.selected, 1.0)
    return selected, _scatter(member, factors, selected)


def _scatter(member: Member, factors: Factors, selected: Array) -> Scatter:
    """A steadied factor's ratios say nothing of its error, which is taken as its whole movement."""
    thin = member.steadied[:, None]
    telling = replace(
        factors, start=np.where(thin, 0.0, factors.start), end=np.where(thin, 0.0, factors.end)
    )
    spread = scatter(member.case, telling, selected)
    weight = support(member.case, factors).load ** spread.power[:, 0]
    return replace(
        spread,
        variance=np.where(member.steadied, (selected - 1) ** 2 * weight, spread.variance),
        weight=np.where(member.steadied, weight, spread.weight),
    )


def _with_total(by_origin: Array) -> Array:
    return np.column_stack([by_origin, by_origin.sum(axis=1)])
