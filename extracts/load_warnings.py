"""What reading a file finds that could make its figures wrong, though each row is sound."""

import json
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass

BLOCKING = ("unread_codes", "recovery_signs")
WARNING = ("unread_money", "unmapped_branch", "time_zone")
# Found only beside other files, and only told by add-feed.
ONE_CURRENCY, PROPOSAL = "one_currency", "proposal"
READ_AS = "read_as"  # what a triangle was taken to be, for estimate and add-feed to say
LAYOUT = "triangle_layout"  # warns of each part of a triangle that is left out or worked out
QUOTED_IN = "quoted_in"  # blocks if a feed of rates is in another currency than the close
OTHER_ORIGIN = "other_origin"  # blocks if the close is by underwriting period


@dataclass(frozen=True)
class LoadWarning:
    """It is stored with its load. The check of the same name reports it, and may be waived."""

    check: str
    line: int | None
    detail: str
    value: str | None = None  # what it is about, such as a column or a currency

    def at(self, source: str) -> str:
        return f"{source}{f', line {self.line}' if self.line else ''}: {self.detail}."


def as_toml(value: str | Sequence[str] | Mapping[str, str]) -> str:
    """A setting's value, for a message to propose."""
    if isinstance(value, Mapping):
        return "{ " + ", ".join(f"{as_toml(k)} = {as_toml(v)}" for k, v in value.items()) + " }"
    return json.dumps(value, ensure_ascii=False)


def listed(words: Iterable[str], conjunction: str) -> str:
    """As in "a, b or c"."""
    *most, last = words
    return f"{', '.join(most)} {conjunction} {last}" if most else last
