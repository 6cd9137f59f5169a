"""The actuary's own factors, carried to the ages of this valuation."""

from math import gcd

import numpy as np

from reserving.arrays import Array, Mask, divide
from reserving.case import Case, Where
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
        table, months = _table(case, branch, value, step * links.width[branch].max(initial=1))
        theirs, replaced = np.ones((2, len(ages) - 1))
        covered = np.zeros(len(ages) - 1)
        for age, factor in table.items():
            span = age, age + months
            theirs *= part_of(case, span, factor, own)
            replaced *= part_of(case, own, selected[branch], span)
            covered += np.clip(own[1], *span) - np.clip(own[0], *span)
        rest = np.where(covered == step, 1.0, divide(selected[branch], replaced))
        given[branch] = covered > 0
        if table and (unseen := np.isnan(rest) & (own[0] < min(table))).any():
            rest[unseen] = from_the_start(case, (own[0], np.minimum(own[1], min(table))))[unseen]
            if np.isfinite(rest[unseen & (own[0] >= ages[case.first[branch]])]).any():
                note_extrapolated(case, branch)
        selected[branch] = theirs * rest
    return given


def note_extrapolated(case: Case, where: Where) -> None:
    case.note(
        where,
        f"{case.triangles.labels[-1]} is younger than any link ratio, so its share developed is "
        "extrapolated from nothing at age 0: compare a method that uses premium",
    )


def _table(
    case: Case, branch: int, value: list[float] | dict[int, float], spacing: int
) -> tuple[dict[int, float], int]:
    """Factors by the age that each leads from, and the months that each spans."""
    ages, calendar = case.triangles.ages, case.triangles.calendar
    step, oldest = calendar.development_months, ages[case.horizon[branch]]
    if isinstance(value, Exact):
        return value, step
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
    if any(age + months > oldest for age in value):
        case.note(branch, f"factors past age {oldest} need tail instead")
    if months > step or any((age - ages[0]) % step for age in value):
        case.note(branch, "factors are interpolated to this valuation's ages")
    elif value and step < calendar.origin_months and apart % calendar.origin_months == 0:
        age = min(value)
        case.note(branch, f"each of factors spans {step} months, as from {age} to {age + step}")
    return {age: factor for age, factor in value.items() if age < oldest}, months
