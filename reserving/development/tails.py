"""Development after the oldest observed age: how much, and when."""

import numpy as np

from reserving.arrays import Array, Mask, divide, pick
from reserving.assumptions import Assumptions
from reserving.case import Case
from reserving.development import shapes
from reserving.development.benchmarks import Benchmarks, benchmarks, pool_case, younger
from reserving.development.factors import select_factors
from reserving.development.open_claims import open_claims
from reserving.development.still_developing import note_still_developing
from reserving.development.tail_curves import CURVES, curve, fitted
from reserving.projection import Projection, with_ultimate

YEARS_FITTED = 100
# Cash flows follow a fitted curve this far; the little that is left falls in the last period.
YEARS_TIMED = 20
# An open-claims tail above this is doubted, if the oldest origin is under this share of the mean.
LARGE_TAIL, SMALL_ORIGIN = 1.25, 0.2


def tail_factors(case: Case) -> Array:
    """Each branch's tail, recorded. Notes where the oldest age develops more than it covers."""
    rules = [assumptions.tail for assumptions in case.assumptions]
    tail = np.array([rule if isinstance(rule, float) else 1.0 for rule in rules])
    own = ~younger(case)
    judged = own.copy()  # by the growth of the case's own amounts
    tables = {b: rule for b, rule in case.stated("tail") if isinstance(rule, dict) and own[b]}
    for branch, factor in _from_their_ages(case, tables).items():
        tail[branch] = factor
    if (chosen := own & has_rule(case, "bondy")).any():
        tail[chosen] = _bondy(case, chosen)[chosen]
    later = _later_factors(case)
    for branch, factors in later.items():
        tail[branch] = factors.prod()
    if (chosen := own & has_rule(case, "open_claims")).any() and case.basis == "paid":
        tabled = np.isin(np.arange(len(tail)), list(later))
        found = _open_claims(case, chosen, ~tabled)
        tail = np.where(chosen, np.fmax(tail, found), tail)
        judged &= ~(chosen & ~tabled & np.isfinite(found))
    for key in ("tail_fit", "tail_from"):
        for branch, _ in case.stated(key):
            if rules[branch] not in CURVES:
                case.note(
                    branch,
                    f"{key} does nothing without an exponential or inverse_power tail",
                    "idle_setting",
                )
    note_still_developing(case, case.amounts, tail, judged)
    case.record("tail", tail)
    return tail


def has_rule(case: Case, rule: str) -> Mask:
    return np.array([given.tail == rule for given in case.assumptions])


def has_own_tail(given: Assumptions) -> bool:
    """Whether incurred is given a tail that is not also paid's."""
    return given.incurred is not None and given.incurred.tail not in (None, "open_claims")


def tail_timing(case: Case) -> Array:
    """b × period: the share of the tail that has emerged 0, 1, 2… periods after the horizon.

    A fitted tail follows its curve. Any other emerges evenly over twelve months.
    """
    year = 12 // case.triangles.calendar.development_months
    wanted = any(True for _ in fitted(case)) or any(case.stated("benchmark"))
    later = _later_factors(case.on(case.basis)) if wanted else {}
    periods = year * (YEARS_TIMED if later else 1)
    timing = np.tile(np.minimum(np.arange(periods + 1) / year, 1.0), (len(case.assumptions), 1))
    for branch, factors in later.items():
        emerged = np.pad(factors, (0, periods), constant_values=1).cumprod() - 1
        timing[branch, 1:-1] = divide(emerged[: periods - 1], emerged[-1], otherwise=1.0)
    return timing


def with_open_claims(case: Case, projection: Projection) -> Projection:
    """Under `open_claims`, what the tail leaves of old origins' case reserves is an amount."""
    chosen = has_rule(case, "open_claims")
    if case.basis != "paid" or not chosen.any():
        return projection
    found = open_claims(case)
    short = np.nan_to_num(found.owed - projection.ultimate).clip(0)
    added = np.minimum(found.amounts, short) * (chosen & ~younger(case))[:, None]
    case.record("open_claims", np.where(added > 0, added, np.nan), by="origin")
    return with_ultimate(case, projection, projection.ultimate + added)


def record_uncovered(case: Case, ultimate: Array) -> None:
    """Where no tail is set, what `open_claims` would add to these b × o paid ultimates."""
    _, tail, amounts, _ = open_claims(case)
    if (young := younger(case)).any() and (found := benchmarks(case)):
        tail = np.where(young, open_claims(pool_case(case, found)).tail, tail)
    left = (tail - 1) * np.where(case.present, ultimate, 0.0).sum(axis=1)
    left += np.where(young, 0.0, amounts.sum(axis=1))
    left[[branch for branch, _ in case.stated("tail")]] = np.nan
    case.record("uncovered", np.where(left > 0, left, np.nan))


def _open_claims(case: Case, chosen: Mask, judged: Mask) -> Array:
    """What takes paid to incurred, and on by any tail of incurred's. NaN without incurred."""
    tail, incurred = open_claims(case).tail, case.on("incurred")
    case.note(
        chosen & np.isnan(tail) & incurred.live,
        "the oldest origin has no ratio of incurred to paid, so open_claims gives no tail",
    )
    oldest = np.where(case.age == case.horizon[:, None], case.latest, 0.0).sum(axis=1)
    usual = divide(case.latest.sum(axis=1), case.present.sum(axis=1))
    case.note(
        chosen & (tail > LARGE_TAIL) & (oldest < SMALL_ORIGIN * usual),
        lambda b: f"the open_claims tail of {tail[b]:.2f} rests on a small oldest origin",
        "untrusted",
    )
    further, chosen = np.ones(len(tail)), chosen & np.isfinite(tail)
    plain = [
        given.tail in (None, "open_claims") and given.benchmark in (None, paid.benchmark)
        for given, paid in zip(incurred.assumptions, case.assumptions, strict=True)
    ]
    if (chosen & ~np.array(plain)).any():
        further = np.where(plain, 1.0, tail_factors(incurred))
        further[~incurred.live] = 1.0
    note_still_developing(case, incurred.amounts, further, chosen & judged & ~younger(incurred))
    return tail * further


def _from_their_ages(case: Case, tables: dict[int, dict[int, float]]) -> dict[int, float]:
    selected = select_factors(case.on(case.basis)).selected if tables else np.empty(0)
    return {b: _from_its_age(case, b, table, selected[b]) for b, table in tables.items()}


def _from_its_age(case: Case, branch: int, table: dict[int, float], selected: Array) -> float:
    """The tail of the last age that has been reached, less the development seen since."""
    ages = case.triangles.ages[: case.horizon[branch] + 1]
    age = max((each for each in table if each <= ages[-1]), default=min(table))
    if age > ages[-1]:
        case.note(
            branch,
            f"the oldest age still develops from {ages[-1]} to {age}, where the tail begins, and "
            f"nothing covers that: add a tail from age {ages[-1]}",
            "still_developing",
        )
    if age >= ages[-1]:
        return table[age]
    seen = shapes.seen_between(case, branch, ages, selected, age, ages[-1])
    # It shrinks towards 1, and neither passes that nor grows.
    return sorted((1.0, table[age] / seen, table[age]))[1]


def _bondy(case: Case, chosen: np.ndarray) -> Array:
    """The last factor once more."""
    selected = np.pad(select_factors(case).selected, ((0, 0), (1, 0)), constant_values=np.nan)
    last = pick(selected, case.horizon)
    usable = np.isfinite(last) & (last > 0)
    case.skip(chosen & ~usable, "a bondy tail needs a factor into the oldest age: set a number")
    return np.where(usable, last, 1.0)


def _later_factors(case: Case) -> dict[int, Array]:
    """The factors after the horizon, of the branches whose tail has a course of its own."""
    later = _borrowed_factors(case)
    branches = [branch for branch in fitted(case) if branch not in later]
    factors = select_factors(case).unsmoothed if branches else np.empty(0)
    beyond = np.arange(YEARS_FITTED * 12 // case.triangles.calendar.development_months)
    for branch in branches:
        found = curve(case, branch, factors[branch], case.horizon[branch] + beyond)
        if found is not None:
            later[branch] = found
            if found[len(beyond) // 2 :].prod() > 1.01:
                name = case.assumptions[branch].tail
                case.note(branch, f"the {name} tail still grows after 50 years", "untrusted")
    return later


def _borrowed_factors(case: Case) -> dict[int, Array]:
    """A benchmark's factors past the branch's oldest age. The tail starts where they end."""
    found = benchmarks(case) if any(case.stated("benchmark")) else None
    if not found:
        return {}
    young, unfinished = found.reach > case.horizon, _rest_of_tables(case, found)
    if not young.any() and not unfinished:
        return {}
    lent, borrowed = pool_case(case, found), select_factors(case.on(case.basis)).borrowed
    assert borrowed is not None
    tail, timing = tail_factors(lent), tail_timing(lent)
    later = {}
    for branch in sorted({*np.flatnonzero(young).tolist(), *unfinished}):
        factors = borrowed.factors[branch, case.horizon[branch] : found.reach[branch]]
        if np.isnan(factors).any():
            case.skip(branch, "its benchmark gives no factor for some later age: set another")
        if branch in unfinished:
            tail[branch] = unfinished[branch]
        else:
            _pass_on(lent, case, branch)
        if young[branch]:
            oldest = case.triangles.ages[case.horizon[branch]]
            case.note(branch, f"development past age {oldest} is its benchmark's", "borrowed_tail")
        after = 1 + (tail[branch] - 1) * timing[branch]
        later[branch] = np.concatenate([factors, after[1:] / after[:-1]])
    return later


def _rest_of_tables(case: Case, found: Benchmarks) -> dict[int, float]:
    """The tails that follow benchmark tables: the actuary's figure, or else what the table leaves."""
    tails, reached = {}, {}
    for branch, (age, share) in found.ends.items():
        rule, young = case.assumptions[branch].tail, found.reach[branch] > case.horizon[branch]
        if young and isinstance(rule, dict):
            tails[branch] = rule[max((each for each in rule if each <= age), default=min(rule))]
        elif young:
            tails[branch] = rule if isinstance(rule, float) else 1 / share
        elif rule in (None, "open_claims"):
            reached[branch] = {age: 1 / share}
    return tails | _from_their_ages(case, reached)


def _pass_on(lent: Case, case: Case, branch: int) -> None:
    if not lent.live[branch]:
        case.skip(branch, f"in its benchmark, {lent.reason(branch)}")
    for note in lent.notes[branch]:
        case.note(branch, note.within("in its benchmark"))
