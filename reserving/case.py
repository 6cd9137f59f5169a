"""What a method is handed: data and assumptions, and a place for its notes and parameters."""

from __future__ import annotations

import hashlib
from collections.abc import Callable, Iterator, Sequence
from functools import cached_property
from typing import Any, Literal, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from reserving.arrays import Array, Index, Mask
from reserving.assumptions import Assumptions, Settings
from reserving.current_share import CurrentShare
from reserving.data.triangles import Basis, Triangles
from reserving.diagonal import Diagonal
from reserving.levels import on_level
from reserving.notes import Note

Text = str | Callable[[int], str]
Where = Mask | np.bool_ | int  # some branches, or the position of one
Fits = dict[str, dict[str, Array]]  # by branch, and then by valuation date


class Parameter(NamedTuple):
    """Rows of parameters.csv: one name, for some branches (rows) and keys (columns)."""

    name: str
    branches: Index
    keys: Sequence[str]
    values: np.ndarray


class Case(Diagonal):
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
        running: CurrentShare | None = None,
    ) -> None:
        self.method = method
        super().__init__(triangles, settings, basis, of_branches, running)
        self.status = np.full(len(triangles.branches), "ok", object)
        self.notes: list[list[Note]] = [[] for _ in triangles.branches]
        self.parameters: list[Parameter] = []
        self.fits: Fits = {}  # those of an earlier run that still hold, and those made since
        self.memo: dict[Any, Any] = {}  # shared by the cases on the same triangles and settings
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
        if triangles:
            return Case(self.method, triangles, self.settings, basis, self.of_branches)
        fresh = self._fresh(basis, self.triangles)
        fresh.memo = self.memo
        return fresh

    def within(self, restated: Triangles, memo: dict[Any, Any]) -> Case:
        """The same work on restated triangles, less the branches that are already skipped."""
        inner = self._fresh(self.basis, restated)
        inner.fits, inner.memo = self.fits, memo
        inner.skip(~self.live, self.reason)
        return inner

    def _fresh(self, basis: Basis, triangles: Triangles) -> Case:
        return Case(self.method, triangles, self.settings, basis, self.of_branches, self._running)

    def reason(self, branch: int) -> str:
        """Why a branch was skipped."""
        return self.notes[branch][0].worded()

    def adopt(self, other: Case, where: Mask) -> None:
        """Take over the skips, notes and parameters of a case that did part of the work."""
        self.skip(where & ~other.live, other.reason)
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
        self, where: Where, reason: Text | Note, status: Literal["skipped", "failed"] = "skipped"
    ) -> None:
        """Give these branches no figures. The reason says what is needed; the first one stands."""
        for branch in self._among_live(where):
            self.status[branch] = status
            said = reason(branch) if callable(reason) else reason
            self.notes[branch] = [said if isinstance(said, Note) else Note(said)]

    def note(
        self, where: Where, text: Text | Note, code: str = "remark", **values: str | float
    ) -> None:
        """Tell the reader of these branches' figures something, in a clause with no full stop.

        `code` is one of `reserving.notes.LEVELS`, and decides what the report does with it.
        """
        for branch in self._among_live(where):
            said = text(branch) if callable(text) else text
            note = said if isinstance(said, Note) else Note(said, code, tuple(values.items()))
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

    @cached_property
    def _keys(self) -> dict[str, Sequence[str]]:
        labels, ages = self.triangles.labels, [str(age) for age in self.triangles.ages]
        cells = [f"{label}:{age}" for label in labels for age in ages]
        return {"origin": labels, "age": ages, "cell": cells}

    def _among_live(self, where: Where) -> list[int]:
        chosen = np.flatnonzero(where).tolist() if isinstance(where, np.ndarray) else [int(where)]
        return [branch for branch in chosen if self.status[branch] == "ok"]
