"""Development after the oldest observed age: how much, and when."""

import numpy as np

from reserving.arrays import Array, divide, pick
from reserving.case import Case
from reserving.development.benchmarks import benchmarks, lenders_case, younger
from reserving.development.factors import select_factors
from reserving.development.tail_curves import CURVES, curve, fitted

YEARS_FITTED = 100
# Cash flows follow a fitted curve this far; the little that is left falls in the last period.
YEARS_TIMED = 20
STILL_DEVELOPING = 0.01
# An open-claims tail above this is doubted, if the oldest origin is under this share of the mean.
LARGE_TAIL, SMALL_ORIGIN = 1.25, 0.2


def tail_factors(case: Case) -> Array:
    """Each branch's tail, recorded. Notes where none is set but the oldest age still develops."""
    rule = np.array([assumptions.tail for assumptions in case.assumptions], object)
    tail = np.array([value if isinstance(value, float) else 1.0 for value in rule])
    unset, own = np.array([value is None for value in rule]), ~younger(case)
    if (chosen := own & (rule == "bondy")).any():
        tail[chosen] = _bondy(case, chosen)[chosen]
    if (chosen := own & (rule == "open_claims")).any() and case.basis == "paid":
        tail[chosen] = _open_claims(case, chosen)[chosen]
        unset |= np.isnan(tail)
        tail = np.nan_to_num(tail, nan=1.0)
    for branch, factors in _later_factors(case).items():
        tail[branch], unset[branch] = factors.prod(), False
    for key in ("tail_fit", "tail_from"):
        for branch, _ in case.stated(key):
            if rule[branch] not in CURVES:
                case.note(
                    branch, f"{key} does nothing without an exponential or inverse_power tail"
                )
    _note_still_developing(case, unset)
    case.record("tail", tail)
    return tail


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


def open_claims_ratio(case: Case) -> Array:
    """The oldest origins' incurred ÷ paid at the oldest age, at least 1. NaN if there is none."""
    paid, incurred = _oldest(case)
    return np.where(paid > 0, np.maximum(divide(incurred, paid), 1), np.nan)


def record_uncovered(case: Case, ultimate: Array) -> None:
    """Where no tail is set, what `open_claims` would add to these b × o paid ultimates."""
    ratio = open_claims_ratio(case)
    if (young := younger(case)).any() and (found := benchmarks(case)):
        ratio = np.where(young, open_claims_ratio(lenders_case(case, found)), ratio)
    left = (ratio - 1) * np.where(case.present, ultimate, 0.0).sum(axis=1)
    left[[branch for branch, _ in case.stated("tail")]] = np.nan
    case.record("uncovered", np.where(left > 0, left, np.nan))


def _oldest(case: Case) -> tuple[Array, Array]:
    """Paid and incurred at the horizon, of the origins that have both there."""
    cubes = case.triangles.paid, case.triangles.incurred
    paid, incurred = (pick(cube, case.horizon[:, None]) for cube in cubes)
    both = ~np.isnan(paid + incurred)
    return np.sum(paid, axis=1, where=both), np.sum(incurred, axis=1, where=both)


def _open_claims(case: Case, chosen: np.ndarray) -> Array:
    ratio, (paid, _) = open_claims_ratio(case), _oldest(case)
    case.note(
        chosen & np.isnan(ratio) & case.triangles.has("incurred"),
        "the oldest origin has no ratio of incurred to paid, so open_claims gives no tail",
    )
    usual = divide(case.latest.sum(axis=1), case.present.sum(axis=1))
    case.note(
        chosen & (ratio > LARGE_TAIL) & (paid < SMALL_ORIGIN * usual),
        lambda b: (
            f"the open_claims tail of {ratio[b]:.2f} rests on a small oldest origin: "
            "not to be trusted"
        ),
    )
    return ratio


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
                case.note(branch, f"the {name} tail still grows after 50 years: not to be trusted")
    return later


def _borrowed_factors(case: Case) -> dict[int, Array]:
    """A benchmark's factors past the branch's oldest age. The tail starts where they end."""
    found = benchmarks(case) if any(case.stated("benchmark")) else None
    if not found:
        return {}
    young = found.reach > case.horizon
    unfinished = {
        b: 1 / shares[-1]
        for b, shares in found.tables.items()
        if young[b] or (found.reach[b] == case.horizon[b] and case.assumptions[b].tail is None)
    }
    if not young.any() and not unfinished:
        return {}
    lent, borrowed = lenders_case(case, found), select_factors(case.on(case.basis)).borrowed
    assert borrowed is not None
    tail, timing = tail_factors(lent), tail_timing(lent)
    later = {}
    for branch in sorted({*np.flatnonzero(young).tolist(), *unfinished}):
        factors = borrowed.factors[branch, case.horizon[branch] : found.reach[branch]]
        if np.isnan(factors).any():
            case.skip(branch, "its benchmark gives no factor for some later age: set another")
        if branch not in unfinished:
            _pass_on(lent, case, branch)
        elif not isinstance(case.assumptions[branch].tail, float):
            tail[branch] = unfinished[branch]
        if young[branch]:
            oldest = case.triangles.ages[case.horizon[branch]]
            case.note(branch, f"development past age {oldest} is its benchmark's")
        after = 1 + (tail[branch] - 1) * timing[branch]
        later[branch] = np.concatenate([factors, after[1:] / after[:-1]])
    return later


def _pass_on(lent: Case, case: Case, branch: int) -> None:
    for note in lent.notes[branch]:
        (case.note if lent.live[branch] else case.skip)(branch, f"in its benchmark, {note}")


def _note_still_developing(case: Case, unset: np.ndarray) -> None:
    year = 12 // case.triangles.calendar.development_months
    now = pick(case.amounts, case.horizon[:, None])
    before = pick(case.amounts, np.maximum(case.horizon - year, 0)[:, None])
    both = ~np.isnan(now - before)
    growth = divide(np.sum(now, axis=1, where=both), np.sum(before, axis=1, where=both)) - 1
    case.note(
        unset & (growth > STILL_DEVELOPING),
        lambda b: f"the oldest age still develops ({growth[b]:.1%} in its last year): set a tail",
    )
