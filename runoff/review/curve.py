"""The factors and their tail, drawn on a scale where an exponential tail is a straight line."""

import math
from typing import NamedTuple

import numpy as np

from reserving.arrays import Array

LEFT, RIGHT, TOP, BOTTOM = 56, 470, 10, 150
SMALLEST = 1e-5  # of a factor less 1

Points = list[tuple[float, float]]


class Curve(NamedTuple):
    factors: Points
    tail: Points
    across: list[tuple[float, str]]
    up: list[tuple[float, str]]


def draw(factors: tuple[Array, Array], tail: tuple[Array, Array]) -> Curve | None:
    """Each is ages and factors. Those of 1 or less have no place on this scale."""
    kept = [(x[ok], np.log10(y[ok] - 1)) for x, y in (factors, tail) for ok in [_drawable(y)]]
    ages, heights = (np.concatenate(each) for each in zip(*kept, strict=True))
    if not len(ages):
        return None
    low, oldest = math.floor(heights.min()), max(ages.max(), factors[0].max(initial=0))
    high = max(math.ceil(heights.max()), low + 1)

    def at(age: float, height: float) -> tuple[float, float]:
        x, y = (
            np.interp(age, [0, oldest], [LEFT, RIGHT]),
            np.interp(height, [low, high], [BOTTOM, TOP]),
        )
        return round(float(x), 1), round(float(y), 1)

    dots, line = ([at(*point) for point in zip(*each, strict=True)] for each in kept)
    step = 12 * math.ceil(oldest / 96)
    across = [(at(age, low)[0], str(age)) for age in range(step, int(oldest) + 1, step)]
    up = [(at(0, power)[1], f"{1 + 10.0**power:g}") for power in range(low, high + 1)]
    return Curve(dots, line, across, up)


def _drawable(factors: Array) -> np.ndarray:
    return np.isfinite(factors) & (factors > 1 + SMALLEST)
