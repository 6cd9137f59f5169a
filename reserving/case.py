"""What a method is handed: data and assumptions, and a place for its notes and parameters."""

from __future__ import annotations

import hashlib
from collections.abc import Callable, Iterator, Sequence
from functools import cached_property
from typing import Any, Literal, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from reserving.arrays import Array, Index, Mask, last_true, pick
from reserving.assumptions import Assumptions, Settings
from reserving.current_share import CurrentShare, current_share
from reserving.data.triangles import Basis, Triangles
from reserving.levels import on_level

Text = str | Callable[[int], str]
Where = Mask | np.bool_ | int  # some branches, or the position of one
Fits = dict[str, dict[str, Array]]  # by branch, and then by valuation date


class Parameter(NamedTuple):
    """Rows of parameters.csv: one name, for some branches (rows) and keys (columns)."""

    name: str
    branches: Index
    keys: Sequence[str]
    values: np.ndarray


class Case:
    """One method's work on one basis, for all branches at once.

    A method computes for every branch and calls `skip` for those it does not apply to; whatever
    it returns for them is ignored. Shapes: b branches, o origins, k ages.
    """

    def __init__(
        self,
        method: str,
        triangles: Triangles,
        settings: Settings,
        basis: Basis,
        of_branches: Sequence[Assumptions] = (),
    ) -> None:
        self.method = method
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

        self.status = np.full(len(triangles.branches), "ok", object)
        self.notes: list[list[str]] = [[] for _ in triangles.branches]
        self.parameters: list[Parameter] = []
        self.fits: Fits = {}  # those of an earlier run that still hold, and those made since
        self.skip(~self.present.any(axis=1), f"no {basis} amounts: add them to a feed")

    @property
    def live(self) -> Mask:
        """The branches not yet skipped."""
        return self.status == "ok"

    def each(self) -> Iterator[int]:
        """The positions of the live branches, for work that must be done one at a time."""
        return iter(np.flatnonzero(self.live).tolist())

    def on(self, basis: Basis, triangles: Triangles | None = None) -> Case:
        """A fresh case, whose skips and notes do not touch this one's."""
        triangles = triangles or self.triangles
        return Case(self.method, triangles, self.settings, basis, self.of_branches)

    def adopt(self, other: Case, where: Mask) -> None:
        """Take over the skips, notes and parameters of a case that did part of the work."""
        self.skip(where & ~other.live, lambda b: other.notes[b][0])
        for branch in np.flatnonzero(where).tolist():
            for note in other.notes[branch]:
                self.note(branch, note)
        self.parameters += other.parameters

    @cached_property
    def on_level(self) -> Array:
        """b × o: what takes each origin's premium to today's rates."""
        factors = on_level(self.triangles, self.assumptions)
        changed = self.present & (factors != 1).any(axis=1, keepdims=True)
        if changed.any():
            self.record("on_level_factor", np.where(changed, factors, np.nan), by="origin")
        return factors

    @cached_property
    def running(self) -> CurrentShare:
        return current_share(self.triangles, self.assumptions)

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

    def premium(self) -> Array:
        """Premium earned to date, b × o and 0 where not present. Skips branches that lack it.

        It is at today's rates and, in a season or a storm, is earned as the cost falls.
        """
        premium = self.triangles.premium * self.running.load * self.on_level
        missing = np.isnan(premium) & self.present
        idle = missing & ~np.nan_to_num(self.amounts).any(axis=2)
        known = np.where(self.present & ~missing, premium, 0.0)
        self.skip(np.isnan(premium).all(axis=1), "no premium: add a premiums feed")
        self.skip(
            (missing & ~idle).any(axis=1),
            lambda b: f"no premium for {self.name_origins(missing[b])}: add a premiums feed",
        )
        self.skip(~(known > 0).any(axis=1), "no positive premium: check the premiums feed")
        self.note(
            idle.any(axis=1),
            lambda b: f"{self.name_origins(idle[b])}: no premium and no claims, so no reserve",
        )
        self.note(
            (known < 0).any(axis=1),
            lambda b: f"negative premium for {self.name_origins(known[b] < 0)}",
        )
        loaded = self.present & (self.running.whole != 1)
        self.note(
            loaded.any(axis=1),
            lambda b: (
                f"premium is loaded for the season or storms of {self.name_origins(loaded[b])}"
            ),
        )
        return known

    def skip_unpriced(self, premium: Array) -> None:
        """For methods that measure every origin's claims against its premium."""
        unpriced = (premium <= 0) & (self.latest != 0)
        self.skip(
            unpriced.any(axis=1),
            lambda b: f"claims but no positive premium for {self.name_origins(unpriced[b])}",
        )

    def random(self, name: str) -> np.random.Generator:
        """The random stream of a branch or group: the same wherever and beside whatever it runs."""
        digest = hashlib.sha256("\0".join([self.method, self.basis, name]).encode()).digest()
        return np.random.default_rng([self.settings.seed, int.from_bytes(digest[:16])])

    def skip(
        self, where: Where, reason: Text, status: Literal["skipped", "failed"] = "skipped"
    ) -> None:
        """Give these branches no figures. The reason says what is needed; the first one stands."""
        for branch in self._among_live(where):
            self.status[branch] = status
            self.notes[branch] = [reason if isinstance(reason, str) else reason(branch)]

    def note(self, where: Where, text: Text) -> None:
        """Tell the reader of these branches' figures something, in a clause with no full stop."""
        for branch in self._among_live(where):
            note = text if isinstance(text, str) else text(branch)
            if note not in self.notes[branch]:
                self.notes[branch].append(note)

    def record(
        self,
        name: str,
        values: ArrayLike,
        by: Literal["origin", "age", "cell"] | Sequence[str] | None = None,
        branch: int | None = None,
    ) -> None:
        """Add rows to parameters.csv, for all branches or for one. NaN values are left out.

        `by` names what the values run over after the branch axis, or lists their keys.
        """
        rows = np.arange(len(self.notes)) if branch is None else np.array([branch])
        table = np.asarray(values).reshape(len(rows), -1)
        keys = [""] if by is None else self._keys[by] if isinstance(by, str) else by
        self.parameters.append(Parameter(name, rows, keys[: table.shape[1]], table))

    def recorded(self, name: str) -> Array:
        """b × o: a parameter that was recorded by origin; 0 where it was not."""
        values = np.zeros(self.latest.shape)
        for each in self.parameters:
            if each.name == name:
                values[each.branches] = np.nan_to_num(each.values)
        return values

    def name_origins(self, which: Mask) -> str:
        """Origins in words, for a note."""
        names = [
            label for label, chosen in zip(self.triangles.labels, which, strict=True) if chosen
        ]
        return ", ".join(names) if len(names) < 5 else f"{names[0]} and {len(names) - 1} more"

    @cached_property
    def _keys(self) -> dict[str, Sequence[str]]:
        labels, ages = self.triangles.labels, [str(age) for age in self.triangles.ages]
        cells = [f"{label}:{age}" for label in labels for age in ages]
        return {"origin": labels, "age": ages, "cell": cells}

    def _among_live(self, where: Where) -> list[int]:
        chosen = np.flatnonzero(where).tolist() if isinstance(where, np.ndarray) else [int(where)]
        return [branch for branch in chosen if self.status[branch] == "ok"]
