"""Which booked figures follow from others, so that a branch's parts add up to it."""

from collections.abc import Collection, Iterator, Mapping
from typing import NamedTuple

import numpy as np

from reserving.arrays import Array
from reserving.assumptions import CASH_FLOW_KEYS, NOT_FOR_LAYERS, UNSET, Assumptions, Settings
from reserving.data.treaties import by_origin
from reserving.data.triangles import Triangles
from reserving.estimating.weights import weights_by_origin
from reserving.registry import find


class Rule(NamedTuple):
    """One branch's booked reserve, as a weighted sum of other branches'."""

    branch: str
    terms: dict[str, Array | float]  # each one's weight, which may differ by origin
    words: str
    share: Array | None = None  # of its gross branch, by origin, under a quota share alone

    def of(self, values: Array, places: Mapping[str, int]) -> Array:
        """The branch's values, from those of every branch."""
        return np.sum([weight * values[places[name]] for name, weight in self.terms.items()], 0)


def rules(triangles: Triangles, settings: Settings, skipped: Collection[str]) -> list[Rule]:
    """In the order to apply them. `skipped` has the branches that the method does not apply to."""
    bases = dict(zip(triangles.branches, triangles.primary_bases, strict=True))
    found: list[Rule] = []
    for whole in dict.fromkeys(triangles.layers.values()):
        for names, rule in (("attritional", "large"), _by_size), (("net", "ceded"), _by_treaty):
            rest, cut = (f"{whole}/{name}" for name in names)
            if whole in bases and bases[whole] == bases.get(rest) == bases.get(cut):
                found += rule(_Split(triangles, settings, skipped, whole, rest, cut))
    return found


def overridden(rule: Rule, method: str, triangles: Triangles, settings: Settings) -> list[str]:
    """The branch's own settings that would have moved its figure, had it been projected."""
    given = settings.of(rule.branch, triangles)
    basis = triangles.primary_bases[triangles.branches.index(rule.branch)]
    used = {key for name in methods_behind(method, given, triangles) for key in find(name).uses}
    used |= {"select", "adjustment", *CASH_FLOW_KEYS}
    if (gross := triangles.gross_of(rule.branch)) is None:
        used &= set(NOT_FOR_LAYERS)  # its parts take the rest from it
    elif settings.of(gross, triangles).interest is None:
        used.remove("interest")
    own = settings.branches.get(rule.branch, UNSET)
    return sorted(used & own.on(basis).model_fields_set)


def methods_behind(method: str, given: Assumptions, triangles: Triangles) -> set[str]:
    """The methods that give a branch its booked figure."""
    if method != "selected":
        return {method}
    weights = weights_by_origin(given, triangles.labels, "paid")
    return {name for origin in weights for name, _ in origin}


class _Split(NamedTuple):
    triangles: Triangles
    settings: Settings
    skipped: Collection[str]
    whole: str
    rest: str  # net, or attritional
    cut: str  # ceded, or large

    def states(self, branch: str, *keys: str) -> bool:
        own = self.settings.branches.get(branch)
        return own is not None and not own.model_fields_set.isdisjoint(keys)

    def difference(self) -> Rule:
        """The rest, unless it alone has a selection of its own, or a figure."""
        part, other = self.rest, self.cut
        unprojected = other in self.skipped and part not in self.skipped
        if not self.states(other, "select") and (
            self.states(part, "select") or (unprojected and not self.states(other, "adjustment"))
        ):
            part, other = other, part
        return Rule(part, {self.whole: 1.0, other: -1.0}, f"{self.whole} less {other}")


def _by_size(split: _Split) -> Iterator[Rule]:
    """Judgement on large or attritional claims reaches their branch, unless it has its own."""
    whole, parts = split.whole, (split.rest, split.cut)
    judged = split.states(whole, "select") or split.settings.of(whole, split.triangles).adjustment
    if not judged and any(split.states(part, "select", "adjustment") for part in parts):
        yield Rule(whole, dict.fromkeys(parts, 1.0), " plus ".join(parts))
    else:
        yield split.difference()


def _by_treaty(split: _Split) -> Iterator[Rule]:
    """A quota share follows the fortunes of the gross, and so needs no projection."""
    given = split.settings.of(split.whole, split.triangles)
    judged = split.states(split.cut, "select", "adjustment") or split.states(split.rest, "select")
    if judged or given.quota_share is None or (given.retention, given.limit) != (None, None):
        yield split.difference()
        return
    share = np.nan_to_num(by_origin(given.quota_share, split.triangles.labels))
    yield Rule(split.cut, {split.whole: share}, f"the quota share of {split.whole}", share)
    yield split._replace(skipped=()).difference()._replace(share=1 - share)
