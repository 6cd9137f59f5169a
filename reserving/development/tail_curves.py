"""Curves through the factors, to carry them on past the data."""

from collections.abc import Iterator

import numpy as np

from reserving.arrays import Array
from reserving.case import Case
from reserving.development import shapes

CURVES = ("exponential", "inverse_power")


def fitted(case: Case) -> Iterator[int]:
    """The branches whose tail is a curve."""
    return (branch for branch, value in case.stated("tail") if value in CURVES)


def nearest_link(case: Case, age: int) -> int:
    """The position of the age that is nearest to one named at another valuation."""
    step = case.triangles.calendar.development_months
    return int((age - case.triangles.ages[0] + step / 2) // step)


def curve(case: Case, branch: int, factors: Array, links: np.ndarray) -> Array | None:
    """The factors of these links, from a line through log(factor − 1). Skips if there is none."""
    given, place = case.assumptions[branch], np.arange(len(factors))
    # Factors of 1 or less have no logarithm here; the others keep their own ages.
    rising = np.isfinite(factors) & (factors > 1.00001)
    if given.tail_fit:
        first, last = (nearest_link(case, age) for age in given.tail_fit)
        rising &= (first <= place) & (place <= last)
    if rising.sum() < 2:
        remedy = "widen tail_fit" if given.tail_fit else "set a number"
        case.skip(branch, f"a fitted {given.tail} tail needs two factors above 1: {remedy}")
        return None
    opening = case.triangles.ages[0] / case.triangles.calendar.development_months
    scale = np.log if given.tail == "inverse_power" else np.positive
    points = np.column_stack([opening + place, factors, np.ones(len(place))])[rising]
    if not given.tail_fit:
        points = _from_a_whole_origin(case, branch, factors, points)
    periods, rises, weights = points.T
    slope, level = np.polyfit(scale(periods), np.log(rises - 1), 1, w=np.sqrt(weights))
    if slope > -1e-9:
        case.skip(branch, f"the factors do not fall with age, so no {given.tail} tail fits them")
        return None
    return np.asarray(1 + np.exp(level + slope * scale(opening + links)))


def _from_a_whole_origin(case: Case, branch: int, factors: Array, points: Array) -> Array:
    """Rows of age in periods, factor and weight, as they would begin at a period's end.

    In mid-period the first factor is mostly of accidents still to come. That from a whole
    period's age takes its place, and shares its weight with the next as far as they overlap.
    """
    ages, length = case.triangles.ages, case.triangles.calendar.origin_months
    if case.triangles.calendar.development_months != length or ages[0] == length:
        return points
    if len(points) < 3 or points[1, 0] >= 2:
        return points
    known = ages[: case.horizon[branch] + 1]
    if (first := shapes.seen_between(case, branch, known, factors, length, 2 * length)) <= 1.00001:
        return points[1:]
    points = np.vstack([[1, first, 1], points[1:]])
    points[:2, 2] = (1 + ages[0] / length) / 2
    return points


def smoothed(case: Case, factors: Array) -> Array:
    """b × link factors, with the tail's curve in their place from `tail_from` on."""
    result = factors.copy()
    for branch in fitted(case):
        if age := case.assumptions[branch].tail_from:
            links = np.arange(max(nearest_link(case, age), 0), case.horizon[branch])
            if (later := curve(case, branch, factors[branch], links)) is not None:
                result[branch, links] = later
    return result
