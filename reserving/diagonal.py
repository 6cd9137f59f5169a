"""Where each origin stands on one basis, and what each branch assumes. It holds no results."""

from collections.abc import Iterator, Sequence
from functools import cached_property
from itertools import compress
from typing import Any

import numpy as np

from reserving.arrays import Array, Index, Mask, last_true, pick
from reserving.assumptions import Assumptions, Settings
from reserving.current_share import CurrentShare, current_share
from reserving.data.triangles import Basis, Triangles


class Diagonal:
    """Shapes: b branches, o origins, k ages."""

    def __init__(
        self,
        triangles: Triangles,
        settings: Settings,
        basis: Basis,
        of_branches: Sequence[Assumptions] = (),
        running: CurrentShare | None = None,
    ) -> None:
        self._running = running  # that of the restated triangles, for those that are not
        self.triangles = triangles
        self.settings = settings
        self.basis = basis
        self.of_branches = of_branches or [
            settings.of(name, triangles) for name in triangles.branches
        ]
        self.assumptions = [each.on(basis) for each in self.of_branches]

        self.amounts = triangles.amounts(basis)  # b × o × k, cumulative
        self.observed = ~np.isnan(self.amounts)
        self.present = np.asarray(self.observed.any(axis=2))  # b × o: the branch has this origin
        self.age = last_true(self.observed)  # b × o: the position of the latest age
        self.latest = np.nan_to_num(pick(self.amounts, self.age))  # b × o, 0 where not present
        self.horizon = self.age.max(axis=1)  # b: the position of the oldest observed age

    @cached_property
    def running(self) -> CurrentShare:
        return self._running or current_share(self.triangles, self.assumptions)

    @cached_property
    def share(self) -> Array:
        """b × o: how much of each origin's cost is that of the accidents to date."""
        return np.column_stack([np.ones(self.latest.shape)[:, 1:], self.running.share])

    @cached_property
    def first(self) -> Index:
        """The position of each branch's youngest observed age."""
        return self.observed.any(axis=1).argmax(axis=1)

    @cached_property
    def increments(self) -> Array:
        """b × o × k. NaN where the age before was not observed: a late start is no increment."""
        steps = np.diff(self.amounts, axis=2, prepend=np.nan)
        opening = np.arange(steps.shape[2]) == self.first[:, None, None]
        return np.where(opening, self.amounts, steps)

    @cached_property
    def previous(self) -> Index:
        """b × o × k: the position of the age last observed before each one; −1 if none was."""
        places = np.where(self.observed, np.arange(self.amounts.shape[2]), -1)
        reached = np.maximum.accumulate(places, axis=2)
        return np.concatenate([np.full((*self.age.shape, 1), -1), reached[..., :-1]], axis=2)

    @cached_property
    def future(self) -> Mask:
        """b × o × k: the cells after each origin's latest age, up to the horizon."""
        age = np.arange(self.amounts.shape[2])
        within = (age > self.age[..., None]) & (age <= self.horizon[:, None, None])
        return within & self.present[..., None]

    def values(self, key: str) -> np.ndarray:
        """One plain assumption, for each branch."""
        return np.array([getattr(assumptions, key) for assumptions in self.assumptions])

    def stated(self, key: str) -> Iterator[tuple[int, Any]]:
        """Each branch that sets this assumption, with its value."""
        getattr(self.assumptions[0], key)  # refuses a key that is misspelt, or not in `uses`
        for branch in self._stating.get(key, []):
            yield branch, getattr(self.assumptions[branch], key)

    def shared(self, key: str) -> list[int]:
        """The branches with both bases for which one value of this assumption serves both."""
        stating = [(branch, self.of_branches[branch]) for branch, _ in self.stated(key)]
        if not stating:
            return []
        both = self.triangles.has("paid") & self.triangles.has("incurred")
        return [
            branch
            for branch, given in stating
            if both[branch]
            and not any(key in own.model_fields_set for own in (given.paid, given.incurred) if own)
        ]

    @cached_property
    def _stating(self) -> dict[str, list[int]]:
        branches: dict[str, list[int]] = {}
        for branch, assumptions in enumerate(self.assumptions):
            for key in assumptions.model_fields_set:
                if getattr(assumptions, key) is not None:
                    branches.setdefault(key, []).append(branch)
        return branches

    def name_origins(self, which: Mask) -> str:
        """Origins in words, for a note."""
        names = list(compress(self.triangles.labels, np.asarray(which).tolist()))
        return ", ".join(names) if len(names) < 5 else f"{names[0]} and {len(names) - 1} more"
