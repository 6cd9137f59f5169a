"""Which booked figures follow from others, so that a branch's parts add up to it."""

from collections.abc import Callable, Collection, Iterator, Mapping
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from reserving.arrays import Array
from reserving.assumptions import UNSET, Assumptions, Settings, keys_with
from reserving.data.from_frame import MEASURES
from reserving.data.parts import BY_SIZE, BY_TREATY
from reserving.data.treaties import by_origin
from reserving.data.triangles import BASES, CUBES, TABLES, Basis, Triangles
from reserving.estimating.weights import weights_by_origin
from reserving.registry import find
from reserving.traits import Trait


class Rule(NamedTuple):
    """One branch's booked reserve, as a weighted sum of other branches'."""

    branch: str
    terms: dict[str, Array | float]  # each one's weight, which may differ by origin
    words: str
    share: Array | None = None  # of its gross branch, by origin, under a quota share alone

    def of(self, values: Array, places: Mapping[str, int]) -> Array:
        """The branch's values, from those of every branch."""
        return np.sum([weight * values[places[name]] for name, weight in self.terms.items()], 0)


def rules(
    method: str, triangles: Triangles, settings: Settings, skipped: Collection[str]
) -> list[Rule]:
    """In the order to apply them, to the method's figures for `layers_apart` of these triangles.

    `skipped` has the branches that it does not apply to.
    """
    return [
        rule for split, by in _splits(method, triangles, settings, skipped) for rule in by(split)
    ]


def layers_apart(method: str, triangles: Triangles, settings: Settings) -> Triangles:
    """Where a quota share lies beside a layer, the ceded part is only what that share leaves.

    The share follows the booked gross, so there is nothing in it to project.
    """
    splits = [split for split, by in _splits(method, triangles, settings, ()) if by is _by_treaty]
    splits = [split for split in splits if split.share is not None and split.has_layer]
    if not splits:
        return triangles
    arrays: dict[str, Any] = {name: getattr(triangles, name).copy() for name in (*CUBES, *TABLES)}
    claims, events = dict(triangles.claims), dict(triangles.events)
    for split in splits:
        at, share = triangles.branches.index(split.cut), np.asarray(split.share)
        for name in MEASURES:
            arrays[name][at] = np.nan
        for basis in BASES:
            arrays[basis][at] = split.beyond_share(basis)
        arrays["earned"][at] *= (1 - share)[:, None]
        arrays["premium"][at] *= 1 - share
        if split.cut in claims:
            claims[split.cut] = claims[split.cut].less_share(triangles.origins, share)
        if split.cut in events:
            pairs = zip(events[split.cut], events[split.whole], strict=True)
            events[split.cut] = tuple(e.less_share(of, triangles.origins, share) for e, of in pairs)
    return replace(
        triangles, claims=claims, events=events, book=triangles.book or triangles, **arrays
    )


def _splits(
    method: str, triangles: Triangles, settings: Settings, skipped: Collection[str]
) -> Iterator[tuple["_Split", Callable[["_Split"], Iterator[Rule]]]]:
    bases = dict(zip(triangles.branches, triangles.primary_bases, strict=True))
    for whole in dict.fromkeys(triangles.layers.values()):
        for kinds, rule in (BY_SIZE, _by_size), (BY_TREATY, _by_treaty):
            cut, rest = (triangles.parts_of(whole).get(kind, "") for kind in kinds)
            if whole in bases and bases[whole] == bases.get(rest) == bases.get(cut):
                yield _Split(method, triangles, settings, skipped, whole, rest, cut), rule


def overridden(rule: Rule, method: str, triangles: Triangles, settings: Settings) -> list[str]:
    """The branch's own settings that would have moved its figure, had it been projected."""
    if rule.branch in rule.terms:
        return []
    given = settings.of(rule.branch, triangles)
    basis = triangles.primary_bases[triangles.branches.index(rule.branch)]
    used = {key for name in methods_behind(method, given, triangles) for key in find(name).uses}
    used |= set(keys_with(Trait.SELECTION | Trait.CASH_FLOWS))
    if (gross := triangles.gross_of(rule.branch)) is None:
        used &= set(keys_with(Trait.NOT_INHERITED))  # its parts take the rest from it
    elif settings.of(gross, triangles).interest is None:
        used.remove("interest")
    own = settings.branches.get(rule.branch, UNSET)
    named = any(
        each.applies(triangles.as_of) for each in settings.adjustments if each.branch == rule.branch
    )
    return sorted(used & own.on(basis).model_fields_set) + (["adjustments"] if named else [])


def methods_behind(method: str, given: Assumptions, triangles: Triangles) -> set[str]:
    """The methods that give a branch its booked figure."""
    if method != "selected":
        return {method}
    weights = weights_by_origin(given, triangles, "paid")
    return {name for origin in weights for name, _ in origin}


class _Split(NamedTuple):
    method: str
    triangles: Triangles
    settings: Settings
    skipped: Collection[str]
    whole: str
    rest: str  # net, or attritional
    cut: str  # ceded, or large

    def selects(self, branch: str) -> bool:
        """Whether it has a selection of its own, and not only its gross branch's."""
        own = self.settings.branches.get(branch, UNSET).model_fields_set - {"adjustment"}
        return not own.isdisjoint(keys_with(Trait.SELECTION))

    def is_adjusted(self, branch: str) -> bool:
        stated = "adjustment" in self.settings.branches.get(branch, UNSET).model_fields_set
        return stated or bool(self.settings.adjustments_of(branch, self.triangles))

    @property
    def share(self) -> Array | None:
        """The quota share by origin, unless a part is to be booked by a projection of its own."""
        given = self.settings.of(self.whole, self.triangles)
        judged = self.selects(self.cut) or self.is_adjusted(self.cut) or self.selects(self.rest)
        if judged or given.quota_share is None:
            return None
        share = np.nan_to_num(by_origin(given.quota_share, self.triangles.labels))
        return None if given.retention is not None and self._has_figures_for_it_all() else share

    def _has_figures_for_it_all(self) -> bool:
        """Whether the booked method reads priors, factors or ultimates of the whole ceded part."""
        given = self.settings.of(self.cut, self.triangles)
        behind = methods_behind(self.method, given, self.triangles)
        used = {key for name in behind for key in find(name).uses}
        used &= set(keys_with(Trait.NOT_INHERITED))
        return "last_close" in behind or any(
            used & given.on(basis).model_fields_set for basis in BASES
        )

    def beyond_share(self, basis: Basis) -> Array:
        """o × k: the ceded amounts, less the quota share of the gross."""
        cube, places = self.triangles.amounts(basis), self.triangles.branches
        gross, ceded = cube[places.index(self.whole)], cube[places.index(self.cut)]
        beyond = ceded - np.asarray(self.share)[:, None] * gross
        return np.where(np.abs(beyond) <= 1e-12 * np.abs(gross), 0.0, beyond)

    @property
    def has_layer(self) -> bool:
        """Whether any claim has reached the retention."""
        retained = self.settings.of(self.whole, self.triangles).retention is not None
        return retained and any(np.nan_to_num(self.beyond_share(basis)).any() for basis in BASES)

    def difference(self) -> Rule:
        """The rest, unless it alone has a selection of its own, or a figure."""
        part, other = self.rest, self.cut
        unprojected = other in self.skipped and part not in self.skipped
        if not self.selects(other) and (
            self.selects(part) or (unprojected and not self.is_adjusted(other))
        ):
            part, other = other, part
        return Rule(part, {self.whole: 1.0, other: -1.0}, f"{self.whole} less {other}")


def _by_size(split: _Split) -> Iterator[Rule]:
    """Judgement on large or attritional claims reaches their branch, unless it has its own."""
    whole, parts = split.whole, (split.rest, split.cut)
    judged = split.selects(whole) or split.settings.adjustments_of(whole, split.triangles)
    if not judged and any(split.selects(part) or split.is_adjusted(part) for part in parts):
        yield Rule(whole, dict.fromkeys(parts, 1.0), " plus ".join(parts))
    else:
        yield split.difference()


def _by_treaty(split: _Split) -> Iterator[Rule]:
    """A quota share follows the fortunes of the gross, and so needs no projection."""
    share, words = split.share, f"the quota share of {split.whole}"
    if share is None or (split.has_layer and split.cut in split.skipped):
        yield split.difference()
    elif split.has_layer:
        yield Rule(
            split.cut, {split.whole: share, split.cut: 1.0}, f"{words} and the rest of its layer"
        )
        yield split.difference()
    else:
        yield Rule(split.cut, {split.whole: share}, words, share)
        yield split._replace(skipped=()).difference()._replace(share=1 - share)
