"""The actuary's own factors, carried to the ages of this valuation."""

from math import gcd

import numpy as np

from reserving.arrays import Array, Index, Mask, divide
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
    for branch in case.shared("factors") if case.basis == "incurred" else ():
        case.note(
            branch,
            "it uses the factors set for both bases: give incurred its own if they are paid's",
        )
    for branch, value in case.stated("factors"):
        width = int(links.width[branch].max(initial=1))
        table, months = _table(case, branch, value, step * width, selected[branch])
        if not table:
            continue
        starts = np.array(list(table))[:, None]
        spans, typed = (starts, starts + months), np.array(list(table.values()))[:, None]
        covered = (np.clip(own[1], *spans) - np.clip(own[0], *spans)).sum(axis=0)
        if months > step or ((starts - ages[0]) % step).any():
            theirs, replaced = _shared_out(case, branch, spans, typed, selected[branch], width)
        else:
            theirs, replaced = np.where(starts == own[0], typed, 1.0).prod(axis=0), np.ones(1)
        rest = np.where(covered == step, 1.0, divide(selected[branch], replaced))
        given[branch] = covered > 0
        if (unseen := np.isnan(rest) & (own[0] < min(table))).any():
            rest[unseen] = from_the_start(case, (own[0], np.minimum(own[1], min(table))))[unseen]
            if np.isfinite(rest[unseen & (own[0] >= ages[case.first[branch]])]).any():
                note_extrapolated(case, branch)
        selected[branch] = theirs * rest
    return given


def _shared_out(
    case: Case, branch: int, spans: tuple[Index, Index], typed: Array, measured: Array, width: int
) -> tuple[Array, Array]:
    """By link: the part of the typed factors that falls in it, and the part of its own that they replace."""
    ages, step = case.triangles.ages, case.triangles.calendar.development_months
    links, oldest = (ages[:-1], ages[1:]), int(spans[1].max(initial=ages[-1]))
    shares, shape, how = None, None, "in a straight line"  # as a short last diagonal is read
    if width == 1:
        shares, how = shapes.in_ledger(case, branch, oldest), "along the branch's own development"
        if shares is None and (spans[1] - spans[0] > step).any():
            shares = shapes.in_finer_ages(case, measured, oldest)
        if shares is None:
            shape = _smooth(case, branch, spans, typed, measured, oldest)
            how = "along a smooth curve, which may not be the branch's own"
        else:
            shape = shapes.of_shares(case, shares)
    case.note(branch, f"factors are interpolated to this valuation's ages, {how}")
    theirs, replaced = (
        part_of(case, spans, typed, links, shape),
        part_of(case, links, measured, spans, shape),
    )
    if shares is not None:
        # The branch may rise and fall within a span, which no share of one factor can do.
        seen = divide(shares[np.clip(links[1], *spans)], shares[np.clip(links[0], *spans)])
        steady = part_of(case, spans, divide(shares[spans[1]], shares[spans[0]]), links, shape)
        usable = (shares[spans[0]] > 0) & (seen > 0) & (steady > 0)
        theirs = np.where(usable, theirs * divide(seen, steady), theirs)
        replaced = np.where(usable, seen, replaced)
    return theirs.prod(axis=0), replaced.prod(axis=0)


def _smooth(
    case: Case, branch: int, spans: tuple[Index, Index], typed: Array, measured: Array, oldest: int
) -> Array | None:
    """Through the typed factors if they leave no gap, or else through the triangle's."""
    order = np.argsort(spans[0].ravel())
    starts, ends, factors = (each.ravel()[order] for each in (*spans, typed))
    known = np.append(starts, ends[-1:]).astype(np.intp)
    if len(starts) < 2 or (starts[1:] != ends[:-1]).any():
        known, factors = case.triangles.ages[: case.horizon[branch] + 1], measured
    return shapes.smooth(case, known, np.cumprod([1, *factors])[: len(known)], oldest)


def note_extrapolated(case: Case, where: Where) -> None:
    case.note(
        where,
        f"{case.triangles.labels[-1]} is younger than any link ratio, so its share developed is "
        "extrapolated from nothing at age 0: compare a method that uses premium",
        "extrapolated",
    )


def _table(
    case: Case, branch: int, value: list[float] | dict[int, float], spacing: int, own: Array
) -> tuple[dict[int, float], int]:
    """Factors by the age that each leads from, and the months that each spans."""
    ages, calendar = case.triangles.ages, case.triangles.calendar
    step, oldest = calendar.development_months, ages[case.horizon[branch]]
    if isinstance(value, Exact):
        return value, step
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
        case.note(branch, f"factors past age {oldest} need tail instead", "idle_setting")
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
