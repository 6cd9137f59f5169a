"""A draft's changes as the things that each need a reason, and where those reasons go."""

from collections.abc import Mapping
from typing import Any, NamedTuple

from reports.finished import ReportSettings
from reports.page.reasons import in_words
from runoff.review.draft import LISTS, Draft, Key, table_of
from runoff.review.editing import item
from runoff.review.typed import shown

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
        return " ".join(in_words(line, self.branches, settings) for line in self.lines)


def changes_to_explain(draft: Draft) -> list[Change]:
    """One for each key or entry, but one for the keys of an average. Comments need none."""
    groups: dict[Key, list[Key]] = {}
    for key in draft.changes:
        if key[-1] not in WORDS:
            name = "average" if key[-1] in AVERAGE_KEYS else key[-1]
            groups.setdefault((*key[:-1], name), []).append(key)
    return [
        Change(keys, draft.branches_at(keys[0]), lines, _own_reason(draft, keys[0]))
        for keys in groups.values()
        for lines in _exclusions(draft, keys[0]) or [[_line(draft, key) for key in keys]]
    ]


def _exclusions(draft: Draft, key: Key) -> list[list[str]]:
    """Each link ratio that is left out or brought back is a change of its own."""
    if key[-1] != "exclude":
        return []
    _, branch, basis, _ = key
    places = key[:3], key[:2], ("defaults", basis), ("defaults",)

    def cells(of: Draft) -> set[tuple[str, int]]:
        stated = (found for each in places if (found := of.get(*each, "exclude")) is not None)
        return {(str(origin), age) for origin, age in next(stated, [])}

    old, new = cells(draft.saved), cells(draft)
    done = "left out" if new > old else "brought back"
    return [
        [f"For {branch} on {basis}, the link ratio of {origin} from {age} months is {done}."]
        for origin, age in sorted(old ^ new)
        if new > old or new < old  # or else the list may only have been moved to this close's ages
    ]


def with_reasons(draft: Draft, reasons: Mapping[Key, str]) -> Draft:
    for branch in {key[1] for key in reasons if key[-1] in TYPED_KEYS}:
        draft = with_branch_reason(draft, branch, reasons)
    return draft


def with_branch_reason(draft: Draft, branch: str, reasons: Mapping[Key, str]) -> Draft:
    """The saved reason stays for as long as any amount that it was given for does."""
    table, said = table_of(branch), list[Any]()
    for key in ((*table, name) for name in TYPED_KEYS):
        old, new = _amounts(draft.saved.get(*key)), _amounts(draft.get(*key))
        if old & new:
            said.insert(0, draft.saved.get(*table, "reason"))
        if new - old:
            said.append(reasons.get(key, REASON_TO_COME))
    if not any((*table, name) in draft.changes for name in TYPED_KEYS):
        said = [draft.saved.get(*table, "reason")]
    *earlier, last = [*dict.fromkeys(said)] or [""]
    reason = "; ".join([*(each.rstrip(".") for each in earlier if each), last or ""])
    return draft.setting((*table, "reason"), reason or None)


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
    amount, units = (
        (value or {}).get("amount", (value or {}).get("ultimate")),
        draft.config.report.units,
    )
    return (
        f"The {key[0].removesuffix('s')} “{entry['name']}” of {', '.join(draft.branches_at(key))} "
        f"is {done}{'' if amount is None else f', at {shown(amount, units)}'}."
    )
