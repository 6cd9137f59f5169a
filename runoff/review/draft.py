"""runoff.toml with changes that are not yet saved."""

import copy
import tomllib
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

from flows.settings import Config
from reserving.data.triangles import BASES

# Shaped like the table `branches`, with None for a key that is taken out.
Changes = dict[str, dict[str, Any]]
# An adjustment cannot stand without a reason, and saving replaces this by the one given.
REASON_TO_COME = "(a reason is asked for on saving)"


@dataclass(frozen=True)
class Draft:
    text: str  # of the file, when the page read it
    changes: Changes

    @cached_property
    def saved(self) -> dict[str, Any]:
        return tomllib.loads(self.text)

    @cached_property
    def values(self) -> dict[str, Any]:
        """The file's, as they would be once saved."""
        values = copy.deepcopy(self.saved)
        for path, key, value in self.each():
            table = values
            for name in path:
                table = table.get(name, {}) if value is None else table.setdefault(name, {})
            table.pop(key, None) if value is None else table.update({key: value})
        return values

    @cached_property
    def config(self) -> Config:
        return Config.parse(self.values, "That cannot be set")

    def each(self) -> Iterator[tuple[tuple[str, ...], str, Any]]:
        """Every change: the names of its table, its key and its value."""
        for branch, own in self.changes.items():
            yield from ((("branches", branch), k, v) for k, v in own.items() if k not in BASES)
            for basis in BASES:
                yield from (
                    (("branches", branch, basis), k, v) for k, v in own.get(basis, {}).items()
                )

    def stated(self, branch: str, basis: str | None = None) -> dict[str, Any]:
        """What the branch's own table says, or that of one of its bases."""
        return _table(self.values, branch, basis)

    def setting(self, branch: str, basis: str | None, key: str, value: Any) -> "Draft":
        """With one more change. One that only restores what is saved is no change."""
        changes = copy.deepcopy(self.changes)
        own = changes.setdefault(branch, {})
        table = own.setdefault(basis, {}) if basis else own
        table[key] = value
        if value == _table(self.saved, branch, basis).get(key):
            del table[key]
        if basis and not table:
            del own[basis]
        return replace(self, changes={name: each for name, each in changes.items() if each})

    def explained(self, reason: str) -> "Draft":
        draft = self
        for branch, own in self.changes.items():
            if own.get("reason") == REASON_TO_COME:
                draft = draft.setting(branch, None, "reason", reason)
        return draft


def _table(values: dict[str, Any], branch: str, basis: str | None) -> dict[str, Any]:
    own = values.get("branches", {}).get(branch, {})
    return dict(own.get(basis, {}) if basis else own)
