"""Development between two ages: along a shape (see shapes.py), or else in a straight line.

The line is that of the accidents that have happened by each age, whose number grows at first.
"""

import numpy as np
from numpy.typing import ArrayLike

from reserving.arrays import Array, divide
from reserving.case import Case

Span = tuple[ArrayLike, ArrayLike]  # from one age to another, in months


def exposed(case: Case, age: ArrayLike) -> Array:
    """The share of an origin period that has passed by this age."""
    return np.minimum(np.divide(age, case.triangles.calendar.origin_months), 1.0)


def between(
    case: Case,
    span: Span,
    start: ArrayLike,
    end: ArrayLike,
    age: ArrayLike,
    shape: Array | None = None,
) -> Array:
    """The amount at an age within a span, from those at its ends."""
    first, last, now = (
        np.asarray(a) if shape is None else shape[np.asarray(a)] for a in (*span, age)
    )
    gone = (now - first) / (last - first)
    early, late = (exposed(case, age) / exposed(case, edge) for edge in span)
    return np.asarray((1 - gone) * np.multiply(early, start) + gone * np.multiply(late, end))


def part_of(
    case: Case, span: Span, factor: ArrayLike, part: Span, shape: Array | None = None
) -> Array:
    """How much of a span's factor falls within another span: 1 if they do not meet."""
    from_nothing = np.isinf(factor)
    start, end = np.where(from_nothing, 0.0, 1.0), np.where(from_nothing, 1.0, factor)
    first, last = (np.clip(age, *span) for age in part)
    before, after = (between(case, span, start, end, age, shape) for age in (first, last))
    return np.where(first == last, 1.0, divide(after, before, otherwise=np.inf))


def from_the_start(case: Case, span: Span) -> Array:
    """The factor over a span if the line runs back to nothing; NaN past the origin period."""
    within = np.less_equal(span[1], case.triangles.calendar.origin_months)
    return np.where(within, np.divide(span[1], span[0]) ** 2, np.nan)
