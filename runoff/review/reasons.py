"""A draft's changes as the things that each need a reason, and where those reasons go."""

from collections.abc import Mapping
from typing import Any, NamedTuple

from reports.finished import ReportSettings
from runoff.review.draft import LISTS, Draft, Key, table_of
from runoff.review.editing import item

AVERAGE_KEYS = ("average", "periods", "drop_high", "drop_low")
TYPED_KEYS = ("ultimates", "adjustment")  # they share the branch's one `reason`
WORDS = ("comment", "summary", "reason")
# Typed amounts cannot stand without a reason, and saving replaces this by the one given.
REASON_TO_COME = "(a reason is asked for on saving)"


class Change(NamedTuple):
    keys: list[Key]
    branches: list[str]
    lines: list[str]  # for `changes` under [[reasons]]
    suggested: str

    def words(self, settings: ReportSettings) -> str:
        """As the report will have it."""
        return " ".join(self.lines)


def changes_to_explain(draft: Draft) -> list[Change]:
    """One for each key or entry, but one for all the keys of an average. Words explain themselves."""
    groups: dict[Key, list[Key]] = {}
    for key in draft.changes:
        if key[-1] not in WORDS:
            name = "average" if key[-1] in AVERAGE_KEYS else key[-1]
            groups.setdefault((*key[:-1], name), []).append(key)
    return [
        Change(
            keys,
            draft.branches_at(keys[0]),
            [_line(draft, key) for key in keys],
            _own_reason(draft, keys[0]),
        )
        for keys in groups.values()
    ]


def with_reasons(draft: Draft, reasons: Mapping[Key, str]) -> Draft:
    for branch in {key[1] for key in reasons if key[-1] in TYPED_KEYS}:
        draft = with_branch_reason(draft, branch, reasons)
    return draft


def with_branch_reason(draft: Draft, branch: str, reasons: Mapping[Key, str]) -> Draft:
    """The saved reason stays for as long as any amount that it was given for does."""
    table, said = table_of(branch), []
    for key in ((*table, name) for name in TYPED_KEYS):
        old, new = _amounts(draft.saved.get(*key)), _amounts(draft.get(*key))
        if old & new:
            said.insert(0, draft.saved.get(*table, "reason"))
        if new - old:
            said.append(reasons.get(key, REASON_TO_COME))
    if not any((*table, name) in draft.changes for name in TYPED_KEYS):
        said = [draft.saved.get(*table, "reason")]
    *earlier, last = [*dict.fromkeys(said)] or [None]
    reason = last and "; ".join([*(each.rstrip(".") for each in earlier if each), last])
    return draft.setting((*table, "reason"), reason)


def _amounts(value: Any) -> set[tuple[str, float]]:
    return set((value if isinstance(value, dict) else {"": value} if value else {}).items())


def _own_reason(draft: Draft, key: Key) -> str:
    """An adjustment's, where that has just been written."""
    old, new = ((each.get(*key, "reason") or "") for each in (draft.saved, draft))
    return new if new != old else ""


def _line(draft: Draft, key: Key) -> str:
    value = draft.get(*key)
    if key[0] not in LISTS:
        told = "is taken out" if value is None else f"= {item(value).as_string()}"
        return f"{'.'.join(key[1:])} {told}"
    old = draft.saved.get(*key)
    entry, done = value or old, "changed" if old and value else "added" if value else "taken out"
    amount = entry.get("amount", entry.get("ultimate")) if value else None
    return (
        f"The {key[0].removesuffix('s')} “{entry['name']}” of {', '.join(draft.branches_at(key))} "
        f"is {done}{'' if amount is None else f', at {amount:,.15g}'}."
    )
