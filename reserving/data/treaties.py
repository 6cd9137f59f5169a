"""Tables by origin: a treaty's terms and priors, which may change from one to the next."""

from collections.abc import Mapping, Sequence
from typing import TypeVar

import numpy as np

from reserving.arrays import Array
from reserving.data.calendar import Calendar
from reserving.errors import InputError

Term = float | Mapping[str, float] | None
Entry = TypeVar("Entry")


class MissingTerms(InputError):
    """A table by origin that lacks one."""


def by_origin(term: Term, labels: Sequence[str], unset: float = 0.0) -> Array:
    """A term or a prior for each origin. NaN where a table has neither it nor a "default"."""
    if isinstance(term, Mapping):
        return np.array([term.get(label, term.get("default", np.nan)) for label in labels], float)
    return np.full(len(labels), unset if term is None else term, float)


def spelt_out(
    table: Mapping[str, Entry], calendar: Calendar, labels: Sequence[str]
) -> dict[str, Entry]:
    """A year stands for those of its quarters or months that have no entry of their own."""
    known, result = set(labels), dict(table)
    within = {key: calendar.origins_in(key) for key in table if key not in known}
    for key in sorted(within, key=lambda key: len(within[key])):
        if own := [label for label in map(calendar.label, within[key]) if label in known]:
            result = dict.fromkeys(own, result.pop(key)) | result
    return result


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
