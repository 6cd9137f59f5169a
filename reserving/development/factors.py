"""Age-to-age factors: which link ratios count, how they are averaged, and what the actuary sets."""

from dataclasses import dataclass

import numpy as np

from reserving.arrays import Array, Mask, divide
from reserving.case import Case
from reserving.data.calendar import month_of


@dataclass(frozen=True)
class Factors:
    """Link k leads from age k to age k + 1. There are k − 1 of them."""

    start: Array  # b × o × link, 0 where the link ratio is not used
    end: Array
    used: Mask
    # b × link. 1 past the horizon and where nothing was seen to develop, infinite where amounts
    # rose from nothing, NaN where there is no link ratio.
    selected: Array
    # b × link: some origin has yet to pass this link.
    needed: Mask


def select_factors(case: Case, recency: float = 1.0) -> Factors:
    """The factors under each branch's assumptions, usable or not.

    Unless the actuary names an average, an origin weighs `recency` times the one a year younger.
    """
    used = _chosen_links(case)
    start = np.where(used, case.amounts[..., :-1], 0.0)
    end = np.where(used, case.amounts[..., 1:], 0.0)
    selected = _average(case.values("average"), start, end)
    if recency != 1:
        weights = recency ** (
            (month_of(case.triangles.as_of) - case.triangles.origins[:, None]) / 12
        )
        recent = divide((end * weights).sum(axis=1), (start * weights).sum(axis=1))
        named = [branch for branch, _ in case.stated("average")]
        recent[named] = selected[named]
        selected = recent
    from_nothing = np.isnan(selected) & used.any(axis=1)
    selected[from_nothing] = np.where(end.sum(axis=1) == 0, 1.0, np.inf)[from_nothing]
    _set_factors(case, selected)
    selected[np.arange(selected.shape[1]) >= case.horizon[:, None]] = 1.0
    return Factors(start, end, used, selected, needed=np.asarray(case.future[..., 1:].any(axis=1)))


def require_factors(case: Case, recency: float = 1.0) -> Factors:
    """The factors, recorded. Skips branches that lack one that they need."""
    factors = select_factors(case, recency)
    ages = case.triangles.ages
    by_hand = np.array([bool(assumptions.factors) for assumptions in case.assumptions])
    case.skip(
        ~(case.observed[..., 1:] & case.observed[..., :-1]).any(axis=(1, 2)) & ~by_hand,
        "no origin is observed at two successive ages: add earlier valuations, or set factors",
    )
    missing = np.isnan(factors.selected) & factors.needed
    case.skip(
        missing.any(axis=1),
        lambda b: (
            f"no link ratio from age {ages[missing[b].argmax()]}: add history, or set factors"
        ),
    )
    case.skip(
        ~factors.start.any(axis=(1, 2)) & ~factors.end.any(axis=(1, 2)) & ~by_hand,
        "every earlier amount is zero, so there is no development to learn from: set factors",
    )
    blank = factors.needed & ~factors.start.any(axis=1) & (factors.selected == 1)
    blank &= np.logical_or.accumulate(factors.start.any(axis=1), axis=1)
    case.note(
        blank.any(axis=1),
        lambda b: f"older origins are empty at age {ages[blank[b].argmax()]}: factor taken as 1",
    )
    case.note(
        ((factors.selected < 0) & factors.needed).any(axis=1),
        "cumulative amounts change sign, so a factor is negative: not to be trusted",
    )
    within = np.arange(len(ages) - 1) < case.horizon[:, None]
    case.record("factor", np.where(within, factors.selected, np.nan), by="age")
    left_out = np.full(case.amounts.shape, np.nan)
    left_out[..., :-1][case.observed[..., 1:] & case.observed[..., :-1] & ~factors.used] = 1
    case.record("excluded", left_out, by="cell")
    return factors


def usable_factors(case: Case, factors: Factors) -> Array:
    """b × link factors to multiply amounts by. Skips branches where no finite one would do."""
    blind = np.isinf(factors.selected)
    multiplied = case.future[..., 1:] & (case.latest != 0)[..., None]
    stuck = blind & multiplied.any(axis=1)
    case.skip(
        stuck.any(axis=1),
        lambda b: (
            f"older origins had nothing at age {case.triangles.ages[stuck[b].argmax()]}, so no "
            "factor leads on from it: set factors, or use a method with premium"
        ),
    )
    note_unseen_origins(case)
    return np.where(np.isfinite(factors.selected), factors.selected, 1.0)


def note_unseen_origins(case: Case) -> None:
    """For methods that multiply the latest amount, and so make nothing of nothing."""
    unseen = case.future.any(axis=2) & (case.latest == 0)
    case.note(
        unseen.any(axis=1),
        lambda b: (
            f"cannot see {case.name_origins(unseen[b])}, with nothing {case.basis} yet, and "
            "projects no development there: compare a method that uses premium"
        ),
    )


def complete(case: Case, factors: Array) -> Array:
    """b × o × k: each origin's latest amount, carried forward by b × link factors."""
    growth = np.where(case.future[..., 1:], factors[:, None], 1.0)
    opening = np.ones((*case.latest.shape, 1))
    return case.latest[..., None] * np.concatenate([opening, growth.cumprod(axis=2)], axis=2)


def by_age(case: Case, branch: int, key: str, first: int = 1) -> dict[int, float] | None:
    """An assumption given as a table by age, or as a list of whole periods, as a table."""
    values = getattr(case.assumptions[branch], key)
    if isinstance(values, dict):
        return values
    calendar = case.triangles.calendar
    step = calendar.development_months
    if step != calendar.origin_months and len(values) < case.horizon[branch] + first:
        case.skip(
            branch,
            f"the list in {key} is too short for ages {step} months apart: "
            "give it as a table by age in months, as in { 12 = …, 24 = … }",
        )
        return None
    return {step * place: value for place, value in enumerate(values, 1)}


def _chosen_links(case: Case) -> Mask:
    used = case.observed[..., :-1] & case.observed[..., 1:]
    for branch, periods in case.stated("periods"):
        used[branch] &= np.cumsum(used[branch, ::-1], axis=0)[::-1] <= periods
    labels, ages = case.triangles.labels, case.triangles.ages[:-1].tolist()
    for branch, cells in case.stated("exclude"):
        for origin, age in cells:
            found = origin in labels and age in ages
            if found and case.observed[branch, labels.index(origin), ages.index(age) + 1]:
                used[branch, labels.index(origin), ages.index(age)] = False
            else:
                case.note(branch, f"exclude names no link ratio at {origin}, age {age}")
    high, low = case.values("drop_high"), case.values("drop_low")
    if high.any() or low.any():
        used &= ~_extremes(case, used, high[:, None, None], low[:, None, None])
    return used


def _extremes(case: Case, used: Mask, high: np.ndarray, low: np.ndarray) -> Mask:
    """The highest and lowest ratios of each age, where at least one would be left."""
    start, end = case.amounts[..., :-1], case.amounts[..., 1:]
    ratios = np.where((start == 0) & (end != 0), np.copysign(np.inf, end), divide(end, start))
    ratios = np.where(used, ratios, np.nan)
    count = (~np.isnan(ratios)).sum(axis=1, keepdims=True)
    rank = np.argsort(np.argsort(ratios, axis=1, kind="stable"), axis=1)
    return (rank < count) & ((rank < low) | (rank >= count - high)) & (count > high + low)


def _average(kind: np.ndarray, start: Array, end: Array) -> Array:
    averaged = divide(end.sum(axis=1), start.sum(axis=1))
    if (kind == "volume").all():
        return averaged
    ratios, exists = divide(end, start, otherwise=0.0), start != 0
    others = {
        "simple": divide(ratios.sum(axis=1), exists.sum(axis=1)),
        "regression": divide((start * end).sum(axis=1), (start**2).sum(axis=1)),
        "max": np.fmax.reduce(np.where(exists, ratios, np.nan), axis=1),
    }
    for name, factors in others.items():
        averaged[kind == name] = factors[kind == name]
    return averaged


def _set_factors(case: Case, selected: Array) -> None:
    ages, step = case.triangles.ages, case.triangles.calendar.development_months
    for branch, _ in case.stated("factors"):
        for age, factor in (by_age(case, branch, "factors", first=0) or {}).items():
            link, off_grid = divmod(age - int(ages[0]), step)
            if off_grid:
                case.skip(
                    branch,
                    f"factors has age {age}, but this valuation's ages are {ages[0]}, "
                    f"{ages[0] + step} and so on: set it for those",
                )
            elif link >= case.horizon[branch]:
                case.note(
                    branch, f"factors past age {ages[case.horizon[branch]]} need tail instead"
                )
            else:
                selected[branch, link] = factor
