"""Settings that did nothing at a close, or that were made for the one before."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from reserving.assumptions import CASE_KEYS, OTHER_ORIGINS, UNSET, Assumptions, Settings, keys_with
from reserving.closing.parts import methods_behind
from reserving.data.accident_mix import shows_months
from reserving.data.triangles import BASES, Basis, Triangles
from reserving.diagonal import Diagonal
from reserving.notes import Note
from reserving.registry import find
from reserving.traits import Trait

# These act on the tables, whatever the method.
ALWAYS_USED = {*keys_with(Trait.CASH_FLOWS | Trait.EXPENSE | Trait.REPORT), *BASES}
Notes = Iterator[tuple[str, Note]]  # with the branch that each is about


def unused(triangles: Triangles, settings: Settings, summary: pd.DataFrame) -> Notes:
    """A branch's own keys that no method with figures has read. `summary` has every method's."""
    worked = summary[summary["status"] == "ok"].groupby("branch")
    for name, own in settings.branches.items():
        if name not in worked.groups:
            continue
        rows = worked.get_group(name)
        used = _used(
            triangles, settings, name, list(zip(rows["method"], rows["basis"], strict=True))
        )
        idle = sorted(own.model_fields_set - used["paid"] - used["incurred"])
        for basis in BASES:
            keys = (getattr(own, basis) or UNSET).model_fields_set - used[basis]
            idle += [f"{basis}.{key}" for key in sorted(keys)]
        if idle:
            yield name, Note(f"no method could use its {', '.join(idle)}", "idle_setting")
        if _is_displaced(own):
            text = "its select_by_age covers every age, so select counts only for origins it names"
            yield name, Note(text, "idle_setting")
    for each in settings.adjustments if "selected" not in set(summary["method"]) else ():
        if each.applies(triangles.as_of):
            text = 'the adjustment "{name}" is not booked: add "selected" to methods under [close]'
            yield each.branch, Note(text, "idle_setting", (("name", each.name),))


def _is_displaced(own: Assumptions) -> bool:
    general = own.select_by_origin.get(OTHER_ORIGINS, "blend")
    return general != "blend" and 0 in (own.select_by_age or {})


def _used(
    triangles: Triangles, settings: Settings, name: str, worked: list[tuple[str, Basis]]
) -> dict[Basis, set[str]]:
    given, at = settings.of(name, triangles), triangles.branches.index(name)
    general = ALWAYS_USED | _of_the_data(triangles, given, at)
    used = {basis: set(general) if triangles.has(basis)[at] else set[str]() for basis in BASES}
    for method, basis in worked:
        for behind in methods_behind(method, given, triangles):
            both = find(method).single_basis or behind == "munich"
            for each in BASES if both else (basis,):
                if triangles.has(each)[at]:
                    used[each] |= set(find(behind).uses).difference(CASE_KEYS)
        used[basis] |= set(keys_with(Trait.SELECTION)) if method == "selected" else set()
    return used


def _of_the_data(triangles: Triangles, given: Assumptions, at: int) -> set[str]:
    """The keys that shape the branch's triangles or premium, where there is any to shape."""
    name = triangles.branches[at]
    ceded, large = (kind in triangles.parts_of(name) for kind in ("ceded", "large"))
    cut = ceded and name in triangles.claims and given.retention is not None
    acts = {
        "accident_mix": given.accident_mix == "even" or shows_months(triangles, name),
        "earned_share": not triangles.calendar.underwriting,
        "rate_changes": bool(np.isfinite(triangles.premium[at]).any()),
        "price_index": True,
        "future_inflation": True,
        "quota_share": ceded,
        "retention": cut,
        "limit": cut,
        "large_loss": large,
    }
    return {key for key, does in acts.items() if does}


def stale(now: Triangles, settings: Settings, then: Triangles, before: Settings) -> Notes:
    """Bare numbers that hold for one valuation date, and are as they were at the last close."""
    names = [name for name in now.branches if name in then.branches and not now.gross_of(name)]
    if not names:
        return
    for basis in BASES:
        new, old = (
            Diagonal(now.take(names), settings, basis),
            Diagonal(then.take(names), before, basis),
        )
        ages = then.ages[old.horizon], now.ages[new.horizon]
        for at, tail in new.stated("tail"):
            kept = isinstance(tail, float) and tail != 1 and tail == old.assumptions[at].tail
            told = basis == "incurred" and at in new.shared("tail")
            if (
                kept
                and not told
                and new.present[at].any()
                and old.present[at].any()
                and ages[0][at] != ages[1][at]
            ):
                yield (
                    names[at],
                    Note(
                        f"its tail of {tail:g} is stale: it followed age {ages[0][at]} at the last close, "
                        f"and now follows {ages[1][at]}, so tie it to its age, as in "
                        f"tail = {{ {ages[0][at]} = {tail:g} }}",
                        "stale_setting",
                    ),
                )
    for at, typed in new.stated("ultimates"):
        origin = then.labels[-1]
        kept = origin in typed and typed[origin] == (old.assumptions[at].ultimates or {}).get(
            origin
        )
        if kept and then.elapsed[-1] < 1:
            yield (
                names[at],
                Note(
                    f"its typed ultimate of {origin} is stale: it was set for the accidents to "
                    f"{then.as_of}, and there have been more",
                    "stale_setting",
                ),
            )
    for at, share in new.stated("earned_share"):
        kept = isinstance(share, float) and share == old.assumptions[at].earned_share
        if kept and now.elapsed[-1] not in (1, then.elapsed[-1]):
            yield (
                names[at],
                Note(
                    f"its earned_share of {share:g} is stale: it was set for {then.as_of} or earlier, "
                    "so give a table by months elapsed",
                    "stale_setting",
                ),
            )
