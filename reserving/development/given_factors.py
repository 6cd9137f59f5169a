"""The actuary's own factors, carried to the ages of this valuation."""

from math import gcd

import numpy as np

from reserving.arrays import Array, Mask, divide
from reserving.case import Case, Where
from reserving.development import shapes
from reserving.development.interpolation import from_the_start, part_of
from reserving.development.links import Links


class Exact(dict[int, float]):
    """A table of `factors` that a method has made for this valuation's links: not interpolated."""


def set_factors(case: Case, links: Links, selected: Array) -> Mask:
    """Put `factors` into b × link `selected`, and say where. The data give what they leave out."""
    ages, step = case.triangles.ages, case.triangles.calendar.development_months
    own = ages[:-1], ages[1:]
    given = np.zeros(selected.shape, bool)
    for branch, value in case.stated("factors"):
        width = int(links.width[branch].max(initial=1))
        table, months = _table(case, branch, value, step * width, selected[branch])
        shape = None
        if table and (months > step or any((age - ages[0]) % step for age in table)):
            shape = _shape(case, branch, table, months, selected[branch], width)
        theirs, replaced = np.ones((2, len(ages) - 1))
        covered = np.zeros(len(ages) - 1)
        for age, factor in table.items():
            span = age, age + months
            theirs *= part_of(case, span, factor, own, shape)
            replaced *= part_of(case, own, selected[branch], span, shape)
            covered += np.clip(own[1], *span) - np.clip(own[0], *span)
        rest = np.where(covered == step, 1.0, divide(selected[branch], replaced))
        given[branch] = covered > 0
        if table and (unseen := np.isnan(rest) & (own[0] < min(table))).any():
            rest[unseen] = from_the_start(case, (own[0], np.minimum(own[1], min(table))))[unseen]
            if np.isfinite(rest[unseen & (own[0] >= ages[case.first[branch]])]).any():
                note_extrapolated(case, branch)
        selected[branch] = theirs * rest
    return given


def _shape(
    case: Case, branch: int, table: dict[int, float], months: int, own: Array, width: int
) -> Array | None:
    """How to share the table's factors among this valuation's ages. The note says which way."""
    ages, step = case.triangles.ages, case.triangles.calendar.development_months
    oldest, how = int(ages[-1]) + months, "along the branch's own development"
    if width > 1:  # as the triangle's own ratios are
        shape, how = None, "in a straight line"
    elif (shape := shapes.of_ledger(case, branch, oldest)) is None and months > step:
        shape = shapes.of_finer_ages(case, own, oldest)
    elif shape is None:
        starts = np.array(sorted(table))
        typed = np.append(starts, starts[-1] + months), [table[age] for age in starts]
        gapless = len(table) > 1 and (np.diff(starts) == months).all()
        known, factors = typed if gapless else (ages[: case.horizon[branch] + 1], own)
        amounts = np.cumprod([1, *factors])[: len(known)]
        shape = shapes.smooth(case, known, amounts, oldest)
        how = "along a smooth curve, which may not be the branch's own"
    case.note(branch, f"factors are interpolated to this valuation's ages, {how}")
    return shape


def note_extrapolated(case: Case, where: Where) -> None:
    case.note(
        where,
        f"{case.triangles.labels[-1]} is younger than any link ratio, so its share developed is "
        "extrapolated from nothing at age 0: compare a method that uses premium",
    )


def _table(
    case: Case, branch: int, value: list[float] | dict[int, float], spacing: int, own: Array
) -> tuple[dict[int, float], int]:
    """Factors by the age that each leads from, and the months that each spans."""
    ages, calendar = case.triangles.ages, case.triangles.calendar
    step, oldest = calendar.development_months, ages[case.horizon[branch]]
    if isinstance(value, Exact):
        return value, step
    if branch in case.shared("factors") and case.basis == "incurred":
        case.note(
            branch,
            "it uses the factors set for both bases: give incurred its own if they are paid's",
        )
    whole_periods = _span_whole_periods(case, value, own)
    spacing = calendar.origin_months if whole_periods else spacing
    if isinstance(value, list):
        if len(value) >= case.horizon[branch]:
            spacing = step
        elif spacing != calendar.origin_months:
            case.skip(
                branch,
                f"the list in factors is too short for ages {step} months apart: give it as a "
                f"table by age in months, as in {{ 12 = …, {12 + step} = … }}",
            )
            return {}, step
        value = {spacing * place: factor for place, factor in enumerate(value, 1)}
    apart = gcd(*np.diff(list(value)).tolist())
    months = gcd(int(spacing), apart)
    if months % step:
        case.skip(branch, f"the ages in factors must be {step} months apart, or a multiple of that")
        return {}, step
    if any(age >= oldest for age in value):
        case.note(branch, f"factors past age {oldest} need tail instead")
    if value and step < calendar.origin_months and apart % calendar.origin_months == 0:
        age = min(value)
        case.note(branch, f"each of factors spans {months} months, as from {age} to {age + months}")
    return {age: factor for age, factor in value.items() if age < oldest}, months


def _span_whole_periods(case: Case, value: list[float] | dict[int, float], own: Array) -> bool:
    """Whether factors an origin period apart, on finer ages, are plainly those of such periods."""
    ages, calendar = case.triangles.ages, case.triangles.calendar
    length, step = calendar.origin_months, calendar.development_months
    table = value if isinstance(value, dict) else {length * n: f for n, f in enumerate(value, 1)}
    if step == length or len(table) < 2 or (np.diff(list(table)) % length).any():
        return False
    starts, logs = np.array(list(table)), np.log(np.where(np.isfinite(own) & (own > 0), own, 1.0))
    grown = np.interp([starts, starts + step, starts + length], ages, np.append(0, logs.cumsum()))
    short, long = np.abs(grown[1:] - grown[0] - np.log(list(table.values()))).sum(axis=1)
    return bool(long < short / 2)
