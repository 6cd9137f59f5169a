"""Runoff's own estimate: paid and incurred Benktander, weighted by their record, with model error.

docs/methods.md gives its steps, and docs/accuracy.md how its constants were set and tested.
"""

from collections import defaultdict
from typing import NamedTuple

import numpy as np

from reserving.arrays import Array, Mask, divide, pick
from reserving.assumptions import DEVELOPMENT_KEYS, TAIL_ERROR_KEYS, TAIL_KEYS, Assumptions
from reserving.case import Case
from reserving.data.triangles import BASES
from reserving.development.benchmarks import benchmarks, younger
from reserving.development.factors import select_factors
from reserving.development.open_claims import open_claims
from reserving.development.tail_curves import CURVES
from reserving.development.tails import has_own_tail, has_rule, record_uncovered, tail_factors
from reserving.estimating.earlier_diagonals import earlier, outcomes
from reserving.methods.blend.errors import (
    central,
    give_range,
    statistical_errors,
    tail_errors,
    towards_the_median,
    with_model_error,
)
from reserving.methods.blend.group import others_share, rolled_forward
from reserving.methods.blend.members import (
    Member,
    member,
    runs_away,
    steady_member,
    with_assumptions,
)
from reserving.projection import Projection, at_horizon, moved_to
from reserving.registry import method

HELD_OUT_YEARS = 3
CREDIBILITY = 0.2  # of the held-out record, against equal weights
GROUP_WEIGHT = 0.5
BEYOND_DOUBT = (
    20  # times the spread of other origins, for the oldest one's open claims to be its own
)
FITTED = (*CURVES, "bondy")
OPEN_CLAIMS = Assumptions(tail="open_claims")


class Bases(NamedTuple):
    own: Member
    other: Member  # incurred, where the blend is on paid
    both: Mask  # b: incurred has figures, for the same origins and ages


@method(
    "blend",
    title="Blend",
    family="choosing",
    uses=[*DEVELOPMENT_KEYS, *TAIL_ERROR_KEYS, "trend", "decay", "central"],
    single_basis=True,
)
def blend(case: Case) -> Projection:
    lacking = case.live & _has_own_tail(case) & [given.tail is None for given in case.assumptions]
    if not lacking.any():
        return _blend(case)
    case.note(lacking, "paid has no tail, so it is taken to incurred's ultimate")
    names = np.array(case.triangles.branches, object)[lacking]
    tailed = with_assumptions(case, {name: {"paid": OPEN_CLAIMS} for name in names})
    tailed.skip(~case.live, "not asked for")
    projection = _blend(tailed)
    case.adopt(tailed, case.live)
    return projection


def _blend(case: Case) -> Projection:
    tail = _tail(case)
    bases = _bases(case)
    converted, conversion = _as_paid(case, bases, tail)
    weight = _weight(case, bases)
    first, second = _ultimates(bases, converted)
    mixed, group = _with_group(case, second + weight[:, None] * (first - second), tail)
    errors = np.hypot(
        statistical_errors(*bases, weight, conversion) * tail[:, None],
        tail_errors(case, bases.own, bases.other, mixed, tail),
    )
    errors = with_model_error(case, errors, mixed, first - second, bases.own)
    ultimate = towards_the_median(case, mixed, errors, group)
    projection = moved_to(case, bases.own.projection, central(case, ultimate, errors))
    centring = np.where(projection.ultimate != mixed, projection.ultimate - mixed, np.nan)
    _record_by_origin(case, f"member:{case.basis}", first)
    _record_by_origin(case, "member:incurred", np.where(bases.both[:, None], second, np.nan))
    _record_by_origin(case, "centring", centring)
    _record(case, bases, weight, group, conversion, tail)
    if case.basis == "paid":
        record_uncovered(case, ultimate)
    give_range(case, projection, ultimate, errors)
    return projection


def _tail(case: Case) -> Array:
    """The tail on the blend's own basis, without which the other basis is no use either."""
    tailed = case.on(case.basis)
    tail = tail_factors(tailed)
    case.skip(~tailed.live, tailed.reason)
    return tail


def _bases(case: Case) -> Bases:
    """Each basis projected. Skips the branches that have neither."""
    own = steady_member(case.on(case.basis))
    other = steady_member(_on_incurred(case)) if case.basis == "paid" else own
    aligned = ((other.case.present == case.present) & (other.case.age == case.age)).all(axis=1)
    both = other.case.live & aligned & (case.basis == "paid")
    case.skip(~own.case.live & ~both, own.case.reason)
    for branch in own.case.each():
        for note in own.case.notes[branch]:
            case.note(branch, note)
    case.note(
        ~own.case.live, "paid amounts give no pattern, so it rests on incurred alone", "lost_member"
    )
    lost = case.triangles.has("incurred") & ~both & (case.basis == "paid")
    case.note(
        lost & ~other.case.live,
        lambda b: f"the blend rests on paid alone, since on incurred {other.case.reason(b)}",
        "lost_member",
    )
    case.note(
        lost & other.case.live,
        "the blend rests on paid alone, since incurred stops at other origins or ages: give both "
        "for each origin's latest valuation",
        "lost_member",
    )
    for branch, reason in own.prior.unpriced.items():
        case.note(
            branch, f"the blend rests on the chain ladder without Cape Cod: {reason}", "lost_member"
        )
    unseen = own.prior.unseen & own.case.live[:, None] & (other.prior.unseen | ~both[:, None])
    case.note(
        unseen.any(axis=1),
        lambda b: (
            f"nothing is projected for {case.name_origins(unseen[b])}, with no premium and "
            f"nothing {case.basis} yet"
        ),
        "cannot_see",
    )
    _note_steadied(case, own, own.case.live)
    _note_steadied(case, other, both)
    return Bases(own, other, both)


def _has_own_tail(case: Case) -> Mask:
    """Where the blend is on paid, and incurred has a tail of its own."""
    own = [has_own_tail(given) for given in case.of_branches]
    return case.triangles.has("incurred") & own & (case.basis == "paid")


def _on_incurred(case: Case) -> Case:
    """One pattern cannot be that of both bases: unless incurred has its own, it is paid's."""
    incurred, changes = case.on("incurred"), defaultdict[str, dict[str, None]](dict)
    names = case.triangles.branches
    for branch in incurred.shared("benchmark"):
        if isinstance(incurred.assumptions[branch].benchmark, dict):
            changes[names[branch]]["benchmark"] = None
    for branch in incurred.shared("factors"):
        changes[names[branch]]["factors"] = None
        case.note(branch, "the blend takes factors as paid's: give incurred its own under incurred")
    # Paid's tail takes the place of this one in the end, so incurred can do without it.
    own = _has_own_tail(case)
    if fitted := [b for b, tail in incurred.stated("tail") if tail in FITTED and not own[b]]:
        tail_factors(incurred)
        for branch in fitted:
            if not incurred.live[branch]:
                changes[names[branch]] |= dict.fromkeys((*TAIL_KEYS, "tail_from"))
    return with_assumptions(incurred, changes)


def _note_steadied(case: Case, part: Member, counted: Mask) -> None:
    ages = case.triangles.ages[:-1]
    case.note(
        counted & part.steadied.any(axis=1),
        lambda b: (
            f"{part.case.basis} development from age {', '.join(map(str, ages[part.steadied[b]]))} "
            "rests on almost nothing, and is counted as an amount, not a factor: set a benchmark"
        ),
        "thin_factor",
    )


def _weight(case: Case, bases: Bases) -> Array:
    """The weight of the blend's own basis: all or nothing where only one basis has figures."""
    own, other, both = bases
    return np.where(both & own.case.live, _record_weight(case, own, other), own.case.live)


def _ultimates(bases: Bases, converted: Array) -> tuple[Array, Array]:
    """Each basis's b × o ultimates, with the other's in the place of any that one lacks."""
    blind = ~bases.own.case.live[:, None] | (bases.own.prior.unseen & bases.both[:, None])
    first = np.where(blind, converted, bases.own.projection.ultimate)
    return first, np.where(bases.both[:, None], converted, first)


def _with_group(case: Case, ultimate: Array, tail: Array) -> tuple[Array, Array]:
    """The ultimates with the third member's in them, and its weight."""
    rolled = rolled_forward(case.on(case.basis), tail)
    usable = np.isfinite(rolled).any(axis=1) & ~runs_away(case, rolled)
    weight = np.where(usable, GROUP_WEIGHT * others_share(case), 0.0)
    case.note(
        np.isfinite(rolled).any(axis=1) & ~usable,
        "the blend rests on its own triangles alone, since its group's regressions run away with it",
        "lost_member",
    )
    _record_by_origin(case, "member:group", np.where(weight[:, None] > 0, rolled, np.nan))
    mixed = ultimate + weight[:, None] * (rolled - ultimate)
    return np.where(usable[:, None], mixed, ultimate), weight


def _record_by_origin(case: Case, name: str, values: Array) -> None:
    case.record(name, np.where(case.present, values, np.nan), by="origin")


def _record(
    case: Case, bases: Bases, weight: Array, group: Array, conversion: Array, tail: Array
) -> None:
    case.parameters += bases.own.case.parameters
    case.record("weight", weight * (1 - group), by=[case.basis])
    case.record("weight", np.where(bases.both, (1 - weight) * (1 - group), np.nan), ["incurred"])
    case.record("weight", np.where(group > 0, group, np.nan), by=["group"])
    case.record("paid_to_incurred", np.where(bases.both, conversion, np.nan))
    case.note(
        bases.both & (conversion * tail < 0.98) & ~younger(case) & ~has_rule(case, "open_claims"),
        lambda b: (
            f"{1 - conversion[b]:.0%} of incurred is still unpaid at the oldest age, and only a "
            "tail on paid would reserve for it"
        ),
        "still_unpaid",
    )


def _as_paid(case: Case, bases: Bases, tail: Array) -> tuple[Array, Array]:
    """Incurred's projection as payments to the same horizon, by the oldest origins' ratio."""
    paid, incurred, _ = bases
    oldest = case.present & (case.age == case.horizon[:, None])
    sums = [np.where(oldest, member.case.latest, 0.0).sum(axis=1) for member in (paid, incurred)]
    conversion = np.where((sums[0] > 0) & (sums[1] > 0), divide(sums[0], sums[1]), 1.0).clip(max=1)
    if case.basis == "paid":
        ratios = open_claims(case).ratio, open_claims(case, BEYOND_DOUBT).ratio
        conversion = np.fmax(conversion, 1 / np.where(has_rule(case, "open_claims"), *ratios))
    if (young := younger(paid.case) & younger(incurred.case) & paid.case.live).any():
        conversion = np.where(young, _lent_conversion(paid, incurred), conversion)
        oldest &= ~young[:, None]
    at_oldest = incurred.projection.ultimate * at_horizon(incurred.case, incurred.pattern)[:, None]
    # Open claims are in incurred already, and an origin with none left has no more to pay.
    as_they_stand = has_rule(case, "open_claims")
    settled = case.latest * np.where(as_they_stand | young, 1.0, tail)[:, None]
    floor = np.fmin(settled, np.where(paid.case.live[:, None], paid.projection.ultimate, np.nan))
    converted = np.maximum(at_oldest * (conversion * tail)[:, None], floor)
    converted = np.where(oldest, case.latest * tail[:, None], converted)
    # With a tail of its own, incurred needs no help to reach the ultimate.
    alone = _has_own_tail(case) & ~as_they_stand & bases.both
    own_way = divide(1, at_horizon(incurred.case, incurred.pattern) * tail)
    return (
        np.where(alone[:, None], incurred.projection.ultimate, converted),
        np.where(alone, own_way, conversion),
    )


def _lent_conversion(paid: Member, incurred: Member) -> Array:
    """The benchmark's ratio of paid to incurred at a young branch's oldest age."""
    found = benchmarks(paid.case)
    assert found is not None
    reach = found.reach.clip(0, paid.pattern.shape[1] - 1)[:, None]
    sums = [np.nansum(pick(found.sums[basis], reach), axis=1) for basis in BASES]
    to_reach, to_end = [], []
    for part in (paid, incurred):
        borrowed = select_factors(part.case).borrowed
        assert borrowed is not None
        to_reach.append(np.prod(borrowed.factors, axis=1, where=borrowed.later))
        to_end.append(1 / at_horizon(part.case, part.pattern))
    # Tables have no amounts, and both run to the same ultimate.
    lent = divide(sums[0], sums[1]).clip(max=1) * to_reach[1] / to_reach[0]
    return np.where(lent > 0, lent, to_end[1] / to_end[0])


def _record_weight(case: Case, paid: Member, incurred: Member) -> Array:
    """The weight of paid: a half, moved towards the basis whose last forecasts missed by less."""
    misses = np.zeros((2, len(case.notes)))
    year = 12 // case.triangles.calendar.development_months
    unsteadied = _on_incurred(case).settings
    for then in earlier(case.triangles, 12, HELD_OUT_YEARS if paid is not incurred else 0):
        squares, fair = [], []
        for now, settings in ((paid, case.settings), (incurred, unsteadied)):
            past = member(Case(case.method, then, settings, now.case.basis))
            expected, actual, compared = outcomes(past.case, past.projection, case.triangles, 12)
            reached = np.minimum(past.case.age + year, case.horizon[:, None])
            share = pick(now.pattern[:, None], reached).clip(0.1, 1)
            squares.append(((actual - expected) / share) ** 2)
            fair.append(compared)
        misses += np.where(fair[0] & fair[1], squares, 0.0).sum(axis=2)
    return 0.5 + CREDIBILITY * (divide(misses[1], misses.sum(axis=0), otherwise=0.5) - 0.5)
