"""Development patterns: the share of an origin's ultimate seen by each age, b × k."""

import numpy as np

from reserving.arrays import Array, divide, from_the_end
from reserving.case import Case
from reserving.development.factors import require_factors
from reserving.development.shapes import carried
from reserving.development.tails import tail_factors
from reserving.projection import at_horizon


def chain_ladder_pattern(case: Case, recency: float = 1.0) -> Array:
    """b × k: the share of the ultimate seen by each age, from the selected factors and the tail.

    Unless the actuary names an average, an origin weighs `recency` times the one a year younger.
    """
    factors = require_factors(case, recency)
    return _with_tail(case, from_the_end(np.multiply, divide(1, factors.selected)))


def timing_pattern(case: Case) -> Array:
    """The chain ladder's pattern, for methods that need it only to say when. NaN if it has none."""
    timing = case.on(case.basis)
    pattern = chain_ladder_pattern(timing)
    return np.where(timing.live[:, None], pattern, np.nan)


def additive_pattern(case: Case) -> Array:
    """The incremental loss ratios ζ[k] = ΣZ[i,k] / ΣP[i], cumulated and normalised."""
    premium = case.premium() / case.share
    seen = ~np.isnan(case.increments)
    ratios = divide(np.nansum(case.increments, axis=1), (premium[..., None] * seen).sum(axis=1))
    return pattern_from_increments(case, ratios, "an origin with premium")


def prior_pattern(case: Case) -> Array:
    """The actuary's own shares, or else the way that the oldest origin went."""
    oldest = (case.age == case.horizon[:, None]).argmax(axis=1)
    history = case.amounts[np.arange(len(oldest)), oldest]
    pattern = divide(history, at_horizon(case, history)[:, None])
    given = np.zeros(len(oldest), bool)
    for branch, value in case.stated("prior_pattern"):
        if value != "oldest_origin":
            given[branch] = True
            pattern[branch] = _given_pattern(case, branch)
    case.skip(
        ~given & ((at_horizon(case, history) == 0) | (case.horizon == case.first)),
        "the oldest origin shows no development to take a pattern from: set prior_pattern",
    )
    case.skip(
        _unusable(case, pattern),
        "the oldest origin is not observed at every age that is needed: set prior_pattern",
    )
    reached = at_horizon(case, pattern)
    own_tail = given & np.array([assumptions.tail is None for assumptions in case.assumptions])
    case.note(
        own_tail & (reached != 1),
        lambda b: f"prior_pattern is {reached[b]:.1%} at the oldest age: the rest is its own tail",
    )
    shares = divide(pattern, reached[:, None])
    return _with_tail(case, shares, np.where(own_tail, divide(1, reached), np.nan))


def pattern_from_increments(case: Case, increments: Array, source: str) -> Array:
    """A pattern from each age's expected increment, b × k, in any unit."""
    age = np.arange(increments.shape[1])
    within = (age >= case.first[:, None]) & (age <= case.horizon[:, None])
    missing = within & np.isnan(increments)
    case.skip(
        missing.any(axis=1),
        lambda b: (
            f"no increment at age {case.triangles.ages[missing[b].argmax()]} from {source}: "
            "add earlier valuations"
        ),
    )
    case.skip(case.horizon == case.first, "only one age is observed: add earlier origins")
    cumulative = np.where(within, increments, 0.0).cumsum(axis=1)
    case.skip(cumulative[:, -1] == 0, "the increments add up to zero, so they give no pattern")
    return _with_tail(case, divide(cumulative, cumulative[:, -1:]))


def _given_pattern(case: Case, branch: int) -> Array:
    ages = case.triangles.ages
    table = dict(sorted(_by_age(case, branch).items()))
    oldest = ages[case.horizon[branch]]
    if not table or (max(table) < oldest and table[max(table)] != 1):
        case.skip(branch, f"prior_pattern must reach age {oldest}, or end at 1")
        return np.full(len(ages), np.nan)
    if any(age not in table for age in ages if age <= min(oldest, max(table))):
        case.note(branch, "prior_pattern is interpolated to this valuation's ages")
    return carried(case, branch, np.array(list(table)), np.array(list(table.values())), ages)


def _by_age(case: Case, branch: int) -> dict[int, float]:
    """`prior_pattern`, given as a table by age or as a list of whole periods, as a table."""
    shares, calendar = case.assumptions[branch].prior_pattern, case.triangles.calendar
    if not isinstance(shares, list):
        return shares if isinstance(shares, dict) else {}
    step = calendar.development_months
    if step != calendar.origin_months and len(shares) <= case.horizon[branch]:
        case.skip(
            branch,
            f"the list in prior_pattern is too short for ages {step} months apart: "
            "give it as a table by age in months, as in { 12 = …, 24 = … }",
        )
    return {step * place: share for place, share in enumerate(shares, 1)}


def _unusable(case: Case, pattern: Array) -> np.ndarray:
    age = np.arange(pattern.shape[1])
    youngest = np.where(case.present, case.age, len(age)).min(axis=1)
    needed = (age >= youngest[:, None]) & (age <= case.horizon[:, None])
    return np.asarray((needed & ~np.isfinite(pattern)).any(axis=1))


def _with_tail(case: Case, shares: Array, own_tail: Array | float = np.nan) -> Array:
    """Shares of the amount at the horizon, as shares of the ultimate."""
    case.skip(_unusable(case, shares), "amounts fall back to zero, so they give no pattern")
    tail = np.where(np.isnan(own_tail), tail_factors(case), own_tail)
    past = np.arange(shares.shape[1]) > case.horizon[:, None]
    pattern = np.where(past, 1.0, shares) / tail[:, None]
    case.record("pattern", np.where(past, np.nan, pattern), by="age")
    return pattern
