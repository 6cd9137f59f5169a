"""Names for the arrays of the mathematics, and the steps on them that every method takes."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

Array = NDArray[np.float64]
Index = NDArray[np.intp]
# numpy's types cannot tell that `any` and `all` along an axis give an array.
Mask = NDArray[np.bool_] | Any


def divide(numerator: ArrayLike, denominator: ArrayLike, otherwise: float = np.nan) -> Array:
    """The quotient, or `otherwise` where the denominator is zero."""
    top, bottom = np.asarray(numerator, float), np.asarray(denominator, float)
    quotient = np.empty(np.broadcast(top, bottom).shape)
    quotient.fill(otherwise)
    return np.divide(top, bottom, out=quotient, where=bottom != 0)


def pick(values: Array, index: Index) -> Array:
    """One entry of the last axis for each entry of `index`: the cell at each origin's age."""
    return np.take_along_axis(values, index[..., None], axis=-1)[..., 0]


def last_true(mask: Mask) -> Index:
    """The position of the last true entry along the last axis; 0 where there is none."""
    if not mask.shape[-1]:
        return np.zeros(mask.shape[:-1], np.intp)
    last = mask.shape[-1] - 1 - mask[..., ::-1].argmax(axis=-1)
    return np.where((last == mask.shape[-1] - 1) & ~mask[..., -1], 0, last)


def from_the_end(operation: np.ufunc, values: Array) -> Array:
    """Running sums or products from each position of the last axis to its end, and one beyond."""
    beyond = np.full((*values.shape[:-1], 1), float(operation.identity))
    padded = np.concatenate([values, beyond], axis=-1)
    return operation.accumulate(padded[..., ::-1], axis=-1)[..., ::-1]
