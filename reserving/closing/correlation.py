"""The `correlation` setting: one number for every two branches, or a table of pairs."""

from collections.abc import Collection, Sequence
from typing import Annotated, Any

import numpy as np
from pydantic import PlainValidator

from reserving.arrays import Array
from reserving.data.triangles import Triangles
from reserving.errors import InputError, suggestion

DEFAULT = 0.25
OTHER_PAIRS = "default"
Stated = float | dict[str, float | dict[str, float]]


def matrix(correlation: Stated, branches: Sequence[str]) -> Array:
    """Between these branches. Refused if no reserves could be so correlated."""
    other = correlation.get(OTHER_PAIRS, DEFAULT) if isinstance(correlation, dict) else correlation
    values = np.full((len(branches),) * 2, DEFAULT if isinstance(other, dict) else other, float)
    places = {name: place for place, name in enumerate(branches)}
    pairs = _pairs(correlation)
    for (one, another), value in pairs.items():
        if one in places and another in places:
            values[places[one], places[another]] = values[places[another], places[one]] = value
    np.fill_diagonal(values, 1.0)
    if pairs and branches and np.linalg.eigvalsh(values)[0] < -1e-9:
        raise InputError(
            "correlation is not a valid matrix (not positive semi-definite): no reserves could "
            f"move together in all those ways, with {OTHER_PAIRS} for the pairs left out. Bring "
            "the strongest pairs nearer to the others."
        )
    return values


def check_branches(correlation: Stated, triangles: Triangles, loaded: Collection[str]) -> None:
    """Refuse a pair that would have no effect. `loaded` has branches with later claims too."""
    whole = [name for name in triangles.branches if name not in triangles.layers]
    for name in _named(correlation):
        if gross := triangles.gross_of(name):
            raise InputError(
                f'correlation names "{name}", a part, which moves as its branch does. Name "{gross}".'
            )
        if name not in whole and name not in loaded:
            raise InputError(
                f'correlation names "{name}", which is no branch. {suggestion(name, whole)}'
            )
    if isinstance(correlation, dict):
        matrix(correlation, whole)


def _pairs(correlation: Stated) -> dict[tuple[str, str], float]:
    rows = correlation.items() if isinstance(correlation, dict) else []
    return {
        (one, another): value
        for one, row in rows
        if isinstance(row, dict)
        for another, value in row.items()
    }


def _named(correlation: Stated) -> list[str]:
    return sorted({name for pair in _pairs(correlation) for name in pair})


def _number(value: Any, lowest: int, what: str) -> float:
    if isinstance(value, bool) or not isinstance(value, int | float) or not lowest <= value <= 1:
        raise ValueError(
            f"{what} must be a number from {lowest} to 1. Pairs are written as in "
            f"correlation = {{ {OTHER_PAIRS} = 0.25, motor = {{ fire = 0.5 }} }}"
        )
    return float(value)


def _valid(value: Any) -> Stated:
    if not isinstance(value, dict):
        return _number(value, 0, "it")
    table: dict[str, float | dict[str, float]] = {}
    for one, row in value.items():
        if isinstance(row, dict):
            table[one] = {
                two: _number(each, -1, f"that of {one} and {two}") for two, each in row.items()
            }
        elif one == OTHER_PAIRS:
            table[one] = _number(row, 0, one)
        else:
            raise ValueError(f"{one} needs a second branch, as in {one} = {{ fire = 0.5 }}")
    pairs = _pairs(table)
    for (one, two), each in pairs.items():
        if one == two and each != 1:
            raise ValueError(f"that of {one} with itself can only be 1")
        if pairs.get((two, one), each) != each:
            raise ValueError(f"{one} and {two} are given twice, and differently. Keep one")
    try:
        matrix(table, _named(table))
    except InputError as error:
        raise ValueError(str(error).rstrip(".")) from None
    return table


Correlation = Annotated[Stated, PlainValidator(_valid, json_schema_input_type=Stated)]
