"""runoff.toml with changes that are not yet saved."""

import json
import tomllib
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from functools import cached_property, lru_cache
from typing import Any

from flows.settings import Config

# The names of a key's tables, and then its own; or the name of a list and the id of an entry.
Key = tuple[str, ...]
Changes = dict[Key, Any]  # None takes a key or an entry out
LISTS = ("adjustments", "events")


@dataclass(frozen=True)
class Draft:
    text: str  # of the file, when the page read it
    changes: Changes = field(default_factory=dict)

    @cached_property
    def saved(self) -> "Draft":
        return _unchanged(self.text)

    @cached_property
    def tables(self) -> dict[str, Any]:
        """The file's values as they would be once saved, with each list as a table by id."""
        tables = _read(self.text)
        for key, value in self.changes.items():
            tables = _with(tables, key, value)
        return tables

    @property
    def values(self) -> dict[str, Any]:
        return self.tables | {name: [*self.tables[name].values()] for name in LISTS}

    @cached_property
    def config(self) -> Config:
        return Config.parse(self.values, "That cannot be set")

    def get(self, *key: str) -> Any:
        found: Any = self.tables
        for name in key:
            found = found.get(name) if isinstance(found, dict) else None
        return found

    def stated(self, branch: str, basis: str | None = None) -> dict[str, Any]:
        """What the branch's own table says, or that of one of its bases."""
        return self.get(*table_of(branch, basis)) or {}

    def entries(self, name: str, branches: Iterable[str]) -> dict[str, dict[str, Any]]:
        """The adjustments or events of any of these branches, by id."""
        wanted = set(branches)
        return {id: e for id, e in self.tables[name].items() if wanted & {*entry_branches(e)}}

    def setting(self, key: Key, value: Any) -> "Draft":
        """With one more change. One that only restores what is saved is no change."""
        changes = self.changes | {key: value}
        if value == self.saved.get(*key):
            del changes[key]
        return replace(self, changes=changes)

    def branches_at(self, key: Key) -> list[str]:
        """Those that a change is to."""
        if key[0] not in LISTS:
            return [key[1]] if key[0] == "branches" else []
        entries = filter(None, (self.saved.get(*key), self.get(*key)))
        return list(dict.fromkeys(name for each in entries for name in entry_branches(each)))


def table_of(branch: str, basis: str | None = None) -> Key:
    return ("branches", branch, basis) if basis else ("branches", branch)


def entry_branches(entry: dict[str, Any]) -> list[str]:
    return [entry["branch"]] if isinstance(entry["branch"], str) else entry["branch"]


@lru_cache(maxsize=4)
def _unchanged(text: str) -> Draft:
    return Draft(text)


@lru_cache(maxsize=4)
def _read(text: str) -> dict[str, Any]:
    """An entry's id is not its place, which another's edit of the file could move."""
    values = tomllib.loads(text)
    for name in LISTS:
        entries, seen = {}, Counter[str]()
        for entry in json.loads(json.dumps(values.get(name, []), default=str)):
            id = f"{entry.get('branch')} {entry.get('name')}"
            seen[id] += 1
            entries[f"{id} {seen[id]}"] = entry
        values[name] = entries
    return values


def _with(table: dict[str, Any], key: Key, value: Any) -> dict[str, Any]:
    name, *rest = key
    if value is None and name not in table:
        return table
    inner = _with(table.get(name, {}), tuple(rest), value) if rest else value
    return {k: v for k, v in (table | {name: inner}).items() if v is not None}
