"""What `select` and `select_by_age` mean: weights of methods and bases, origin by origin."""

from typing import cast

from reserving.assumptions import OTHER_ORIGINS, Assumptions
from reserving.data.calendar import month_of
from reserving.data.triangles import BASES, Basis, Triangles
from reserving.errors import InputError
from reserving.registry import find

Choice = tuple[str, Basis]


def weights_by_origin(
    given: Assumptions, triangles: Triangles, primary: Basis
) -> list[dict[Choice, float]]:
    """What is booked. An origin whose ultimate is typed has no weights."""
    ages = month_of(triangles.as_of) + 1 - triangles.origins
    return [
        {} if origin in (given.ultimates or {}) else weights_of(given, origin, age, primary)
        for origin, age in zip(triangles.labels, ages.tolist(), strict=True)
    ]


def weights_of(given: Assumptions, origin: str, age: int, primary: Basis) -> dict[Choice, float]:
    """By the origin's own entry, or else by its age, or else by the branch's, or else the blend."""
    table, by_age = given.select_by_origin, given.select_by_age or {}
    if origin not in table and (reached := [start for start in by_age if start <= age]):
        return _weights(by_age[max(reached)], primary)
    return _weights(table.get(origin, table.get(OTHER_ORIGINS, "blend")), primary)


def methods_named(given: Assumptions) -> set[str]:
    """All that the selection may run at any date. Refuses one that no data could make right."""
    entries = {OTHER_ORIGINS: "blend"} | given.select_by_origin
    return {
        method
        for entry in (*entries.values(), *(given.select_by_age or {}).values())
        for method, _ in _weights(entry, "paid")
    }


def _weights(value: object, primary: Basis) -> dict[Choice, float]:
    named = cast("dict[str, float]", {value: 1.0} if isinstance(value, str) else value)
    if abs(sum(named.values()) - 1) > 1e-6:
        raise InputError(f"The weights in select add up to {sum(named.values()):g}. Make them 1.")
    weights: dict[Choice, float] = {}
    for name, weight in named.items():
        method, _, basis = name.partition(":")
        found = find(method)
        if method == "selected" or (basis and (basis not in BASES or found.single_basis)):
            raise InputError(
                f'select cannot name "{name}". Name a method, as in "blend", "chain_ladder" or '
                '"chain_ladder:incurred".'
            )
        if weight:
            choice = (found.id, basis or primary)
            weights[choice] = weights.get(choice, 0.0) + weight
    return weights
