"""What the `select` assumption means: weights of methods and bases, origin by origin."""

from collections.abc import Sequence
from typing import cast

from reserving.assumptions import Assumptions
from reserving.data.triangles import BASES, Basis
from reserving.errors import InputError
from reserving.registry import find

OTHER_ORIGINS = "default"
Choice = tuple[str, Basis]


def weights_by_origin(
    assumptions: Assumptions, origins: Sequence[str], primary: Basis
) -> list[dict[Choice, float]]:
    """Origins that a table leaves out take its "default" entry, or else the blend."""
    select = assumptions.select
    if isinstance(select, str) or all(isinstance(value, float) for value in select.values()):
        return [_weights(select, primary)] * len(origins)
    table = {origin: _weights(value, primary) for origin, value in select.items()}
    other = table.get(OTHER_ORIGINS) or _weights("blend", primary)
    return [table.get(origin, other) for origin in origins]


def _weights(value: object, primary: Basis) -> dict[Choice, float]:
    named = cast("dict[str, float]", {value: 1.0} if isinstance(value, str) else value)
    if abs(sum(named.values()) - 1) > 1e-6:
        raise InputError(f"The weights in select add up to {sum(named.values()):g}. Make them 1.")
    weights: dict[Choice, float] = {}
    for name, weight in named.items():
        method, _, basis = name.partition(":")
        if method == "selected" or (basis and (basis not in BASES or find(method).single_basis)):
            raise InputError(
                f'select cannot name "{name}". Name a method, as in "blend", "chain_ladder" or '
                '"chain_ladder:incurred".'
            )
        if weight:
            choice = (find(method).id, basis or primary)
            weights[choice] = weights.get(choice, 0.0) + weight
    return weights


def check_selection(assumptions: Assumptions) -> None:
    """Refuse a selection that no data could make right."""
    weights_by_origin(assumptions, [], "paid")
