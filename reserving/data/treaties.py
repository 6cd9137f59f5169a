"""A treaty's terms, which may change from one origin to the next."""

from collections.abc import Mapping, Sequence

import numpy as np

from reserving.arrays import Array
from reserving.errors import InputError

Term = float | Mapping[str, float] | None


class MissingTerms(InputError):
    """A table by origin that lacks one."""


def by_origin(term: Term, labels: Sequence[str], unset: float = 0.0) -> Array:
    """A term or a prior for each origin. NaN where a table has neither it nor a "default"."""
    if isinstance(term, Mapping):
        return np.array([term.get(label, term.get("default", np.nan)) for label in labels], float)
    return np.full(len(labels), unset if term is None else term, float)


def require_origins(branch: str, key: str, term: Term, labels: Sequence[str]) -> None:
    lacking = [
        o for o, value in zip(labels, by_origin(term, labels), strict=True) if np.isnan(value)
    ]
    if lacking:
        more = f" and {len(lacking) - 3} more" if len(lacking) > 3 else ""
        raise MissingTerms(
            f'Branch "{branch}": the table of {key} lacks {", ".join(lacking[:3])}{more}. '
            f"Give it every origin from {labels[0]} to {labels[-1]}."
        )
