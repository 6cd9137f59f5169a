"""The parts of a branch, such as motor/net. Only this file makes or reads their names."""

from collections.abc import Collection
from typing import NamedTuple

# Each pair is what is cut from the claims, and the rest.
BY_TREATY, BY_SIZE = ("ceded", "net"), ("large", "attritional")


class Part(NamedTuple):
    gross: str
    kind: str

    @property
    def name(self) -> str:
        return f"{self.gross}/{self.kind}"

    @property
    def by_treaty(self) -> bool:
        return self.kind in BY_TREATY

    @property
    def pair(self) -> tuple["Part", "Part"]:
        cut, rest = BY_TREATY if self.by_treaty else BY_SIZE
        return Part(self.gross, cut), Part(self.gross, rest)

    @classmethod
    def parse(cls, name: str) -> "Part | None":
        """What a name would be a part of, in capitals or not."""
        gross, slash, kind = name.rpartition("/")
        return cls(gross, kind.lower()) if slash and kind.lower() in BY_TREATY + BY_SIZE else None


def parts_among(branches: Collection[str]) -> dict[str, Part]:
    """The branches that repeat amounts of another.

    Business may well be called "property/large", so that is a part only beside its attritional one.
    """
    known = set(branches)
    named = {name: part for name in branches if (part := Part.parse(name)) and part.gross in known}
    found = set(named.values())
    return {name: part for name, part in named.items() if part.by_treaty or {*part.pair} <= found}
