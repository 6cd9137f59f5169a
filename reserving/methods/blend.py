"""Runoff's own estimate: paid and incurred Benktander, weighted by their record, with model error.

docs/choosing.md gives the reasons for the constants, and how they were set and tested.
"""

from typing import NamedTuple

import numpy as np

from reserving.arrays import Array, Mask, divide, pick
from reserving.assumptions import DEVELOPMENT_KEYS
from reserving.case import Case
from reserving.development.drift import drift_effects
from reserving.development.factors import complete, select_factors
from reserving.development.mack_errors import note_certain_tail, prediction_errors, scatter
from reserving.development.tails import tail_factors
from reserving.estimating.earlier_diagonals import earlier, outcomes
from reserving.estimating.quantiles import NORMAL_SCORES
from reserving.methods.bornhuetter_ferguson import cape_cod_priors
from reserving.patterns import chain_ladder_pattern
from reserving.projection import Projection, at_horizon, develop, developed_share, moved_to
from reserving.registry import method

RECENCY = 0.7  # a year's link ratios against the next year's: settlement speed drifts
DECAY = 0.75  # of the Cape Cod loss ratio: so does pricing
PERSISTENCE = 0.5  # of the drift in that speed, into the future
HELD_OUT_YEARS = 3
CREDIBILITY = 0.2  # of the held-out record, against equal weights
BASES_CORRELATION = 0.5
SHARED_SHOCK = 0.1  # of the reserve: changes to come, such as inflation, that strike all origins
EXPLAINED_GAP = 2.0  # standard errors between the bases that chance accounts for

# Johnson's SU about its median, in standard errors: reserves overshoot by more than they fall short.
_SHAPE = np.sinh((NORMAL_SCORES + 0.7) / 1.5)
SHAPE = (_SHAPE - np.median(_SHAPE)) / _SHAPE.std()


class Member(NamedTuple):
    case: Case
    pattern: Array
    projection: Projection
    drift: Array  # b × o: what the drift in settlement speed would add, if it all went on


class Bases(NamedTuple):
    own: Member
    other: Member  # incurred, where the blend is on paid
    both: Mask  # b: incurred has figures, for the same origins and ages


@method(
    "blend",
    title="Blend",
    family="choosing",
    uses=[*DEVELOPMENT_KEYS, "trend", "decay"],
    single_basis=True,
)
def blend(case: Case) -> Projection:
    tail = _tail(case)
    bases = _bases(case)
    converted, conversion = _as_paid(case, bases, tail)
    weight = _weight(case, bases)
    first, second = _ultimates(bases, converted)
    projection = moved_to(case, bases.own.projection, second + weight[:, None] * (first - second))
    _record(case, bases, weight, conversion, tail)
    statistical = _statistical_error(bases, weight, conversion) * tail[:, None]
    _give_range(case, projection, statistical, first - second, bases.own)
    note_certain_tail(case, tail)
    return projection


def _tail(case: Case) -> Array:
    """The tail on the blend's own basis, without which the other basis is no use either."""
    tailed = case.on(case.basis)
    tail = tail_factors(tailed)
    case.skip(~tailed.live, lambda b: tailed.notes[b][0])
    return tail


def _bases(case: Case) -> Bases:
    """Each basis projected. Skips the branches that have neither."""
    own = _member(case.on(case.basis))
    other = _member(case.on("incurred")) if case.basis == "paid" else own
    aligned = ((other.case.present == case.present) & (other.case.age == case.age)).all(axis=1)
    both = other.case.live & aligned & (case.basis == "paid")
    case.skip(~own.case.live & ~both, lambda b: own.case.notes[b][0])
    for branch in own.case.each():
        for note in own.case.notes[branch]:
            case.note(branch, note)
    case.note(~own.case.live, "paid amounts give no pattern, so it rests on incurred alone")
    return Bases(own, other, both)


def _weight(case: Case, bases: Bases) -> Array:
    """The weight of the blend's own basis: all or nothing where only one basis has figures."""
    own, other, both = bases
    return np.where(both & own.case.live, _record_weight(case, own, other), own.case.live)


def _ultimates(bases: Bases, converted: Array) -> tuple[Array, Array]:
    """Each basis's b × o ultimates, with the other's in the place of one that has none."""
    first = np.where(bases.own.case.live[:, None], bases.own.projection.ultimate, converted)
    return first, np.where(bases.both[:, None], converted, first)


def _record(case: Case, bases: Bases, weight: Array, conversion: Array, tail: Array) -> None:
    case.parameters += bases.own.case.parameters
    case.record("weight", weight, by=[case.basis])
    case.record("weight", np.where(bases.both, 1 - weight, np.nan), by=["incurred"])
    case.record("paid_to_incurred", np.where(bases.both, conversion, np.nan))
    case.note(
        bases.both & (conversion * tail < 0.98),
        lambda b: (
            f"{1 - conversion[b]:.0%} of incurred is still unpaid at the oldest age, and only a "
            "tail on paid would reserve for it"
        ),
    )


def _statistical_error(bases: Bases, weight: Array, conversion: Array) -> Array:
    """Mack's errors of the two bases together, by origin and then in total."""
    own, other = _chain_ladder_error(bases.own), _chain_ladder_error(bases.other)
    other = np.where(bases.both[:, None], other * conversion[:, None], np.nan)
    return _combined(weight[:, None], own, other)


def _give_range(
    case: Case, projection: Projection, statistical: Array, gap: Array, own: Member
) -> None:
    """Add to the statistical error what Mack's model leaves out, and shape the distribution."""
    reserve = _with_total(np.where(case.present, projection.ultimate - case.latest, 0.0))
    gap = _with_total(np.where(case.present, gap, 0.0))
    drift = _with_total(np.where(case.present & own.case.live[:, None], own.drift, 0.0))
    unexplained = np.maximum(gap**2 - (EXPLAINED_GAP * statistical) ** 2, 0)
    se = np.sqrt(statistical**2 + unexplained + drift**2 + (SHARED_SHOCK * reserve) ** 2)
    case.note(np.isnan(se[:, -1]), "too few link ratios to estimate a range: add earlier origins")
    projection.se, projection.total_se = se[:, :-1], se[:, -1]
    total = case.latest.sum(axis=1) + reserve[:, -1]
    projection.quantiles = total[:, None] + se[:, -1:] * SHAPE


def _member(case: Case) -> Member:
    """One basis, on recent development. On paid, some of the drift in settlement speed goes on."""
    pattern = chain_ladder_pattern(case, RECENCY)
    seen = developed_share(case, pattern)
    prior = _benktander_prior(case, seen)
    steady = develop(case, pattern, prior)
    if case.basis != "paid":
        return Member(case, pattern, steady, np.zeros(seen.shape))
    rate, effect = drift_effects(case, RECENCY)
    case.record("settlement_drift", rate)
    drifted = seen * np.exp(-effect)
    drift = (1 - drifted) * _benktander_prior(case, drifted) - (1 - seen) * prior
    return Member(
        case, pattern, moved_to(case, steady, steady.ultimate + PERSISTENCE * drift), drift
    )


def _benktander_prior(case: Case, seen: Array) -> Array:
    """Bornhuetter–Ferguson's ultimate from Cape Cod's prior; without premium, the chain ladder's."""
    priced = case.on(case.basis)
    priced.assumptions = [
        given if "decay" in given.model_fields_set else given.model_copy(update={"decay": DECAY})
        for given in priced.assumptions
    ]
    prior = cape_cod_priors(priced, seen)
    has_prior = priced.live[:, None] & (case.triangles.premium > 0) & (seen <= 1)
    case.skip(
        (case.present & ((seen < 0) | ((seen == 0) & ~has_prior & (case.latest != 0)))).any(axis=1),
        "the pattern cannot scale these amounts up: set factors, or select another method",
    )
    unseen: Mask = case.future.any(axis=2) & ~has_prior & (case.latest == 0) & (seen < 1)
    case.note(
        unseen.any(axis=1),
        lambda b: f"cannot see {case.name_origins(unseen[b])}: no premium, nothing {case.basis}",
    )
    scaled_up = divide(case.latest, seen, otherwise=0.0)
    return np.where(has_prior, case.latest + (1 - seen) * prior, scaled_up)


def _as_paid(case: Case, bases: Bases, tail: Array) -> tuple[Array, Array]:
    """Incurred's projection as payments to the same horizon, by the oldest origins' ratio."""
    paid, incurred, _ = bases
    oldest = case.present & (case.age == case.horizon[:, None])
    sums = [np.where(oldest, member.case.latest, 0.0).sum(axis=1) for member in (paid, incurred)]
    conversion = np.where((sums[0] > 0) & (sums[1] > 0), divide(sums[0], sums[1]), 1.0).clip(max=1)
    at_oldest = incurred.projection.ultimate * at_horizon(incurred.case, incurred.pattern)[:, None]
    settled = case.latest * tail[:, None]
    floor = np.fmin(settled, np.where(paid.case.live[:, None], paid.projection.ultimate, np.nan))
    converted = np.maximum(at_oldest * (conversion * tail)[:, None], floor)
    return np.where(oldest, settled, converted), conversion


def _record_weight(case: Case, paid: Member, incurred: Member) -> Array:
    """The weight of paid: a half, moved towards the basis whose last forecasts missed by less."""
    misses = np.zeros((2, len(case.notes)))
    year = 12 // case.triangles.calendar.development_months
    for then in earlier(case.triangles, 12, HELD_OUT_YEARS if paid is not incurred else 0):
        squares, fair = [], []
        for now in (paid, incurred):
            past = _member(Case(case.method, then, case.settings, now.case.basis))
            expected, actual, compared = outcomes(past.case, past.projection, case.triangles, 12)
            reached = np.minimum(past.case.age + year, case.horizon[:, None])
            share = pick(now.pattern[:, None], reached).clip(0.1, 1)
            squares.append(((actual - expected) / share) ** 2)
            fair.append(compared)
        misses += np.where(fair[0] & fair[1], squares, 0.0).sum(axis=2)
    return 0.5 + CREDIBILITY * (divide(misses[1], misses.sum(axis=0), otherwise=0.5) - 0.5)


def _chain_ladder_error(member: Member) -> Array:
    """Mack's error by origin and then in total, about the member's own ultimates."""
    case = member.case
    factors = select_factors(case)
    selected = np.where(np.isfinite(factors.selected), factors.selected, 1.0)
    expected = member.projection.ultimate / case.share
    path = expected[..., None] * member.pattern[:, None]
    path = np.where(case.live[:, None, None], path, complete(case, selected))
    errors = prediction_errors(case, scatter(case, factors, selected), selected, path)
    return np.where(case.live[:, None], np.column_stack([errors.se, errors.total_se]), np.nan)


def _combined(weight: Array, one: Array, other: Array) -> Array:
    a, b = weight * one, (1 - weight) * other
    together = np.sqrt(a**2 + b**2 + 2 * BASES_CORRELATION * a * b)
    return np.where(np.isnan(together), np.fmax(one, other), together)


def _with_total(by_origin: Array) -> Array:
    return np.column_stack([by_origin, by_origin.sum(axis=1)])
