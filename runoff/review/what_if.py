"""A draft's figures, from the same calls that a close makes. Only what a change touches is rerun."""

import json
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple

from reserving.assumptions import Settings
from reserving.closing.adding_up import added_up
from reserving.closing.jobs import jobs
from reserving.closing.parts import methods_behind
from reserving.data.triangles import Basis
from reserving.estimating.estimate import Estimate
from reserving.estimating.run import inseparable, run
from reserving.notes import Level, Note, worded
from reserving.registry import find
from runoff.review.draft import Draft
from runoff.review.reviewed import ByOrigin, Reviewed, by_origin

# Beside those that the registry calls costly: each simulates, or searches for its fit.
SLOW = ("odp_bootstrap", "clark_ldf", "clark_cape_cod")
MOST_KEPT = 20_000


class WhatIfResult(NamedTuple):
    """One branch by one method. No amounts means that it has no figures, and the note says why."""

    ultimates: ByOrigin
    reserves: ByOrigin
    notes: Sequence[Note] = ()
    published: bool = False  # it is slow, and these are the close's figures

    @property
    def note(self) -> str:
        return worded(self.notes)

    @property
    def trusted(self) -> bool:
        return all(note.level < Level.UNTRUSTED for note in self.notes)


@dataclass
class WhatIf:
    reviewed: Reviewed
    draft: Draft
    asked: str | None  # the branch whose slow methods are to be run
    kept: dict[Any, WhatIfResult] = field(default_factory=dict)

    @cached_property
    def settings(self) -> Settings:
        return self.reviewed.settings(self.draft.config)

    @cached_property
    def booked(self) -> dict[str, WhatIfResult]:
        """Every branch's."""
        triangles, method = self.reviewed.triangles, self.draft.config.booked_method
        found: dict[str, WhatIfResult] = {}
        for job in jobs([method], triangles):
            own = triangles.take(job.branches)
            families = (
                [name, gross] for name, gross in own.layers.items() if gross in own.branches
            )
            groups = _joined([*inseparable(method, own, self.settings), *families], own.branches)
            primary = dict(zip(own.branches, own.primary_bases, strict=True))
            result = self._run(method, job.basis, groups, booked=True)
            found |= {name: each for name, each in result.items() if primary[name] == job.basis}
        return found

    def by_method(self, method: str, basis: Basis, branch: str) -> WhatIfResult:
        (job,) = (job for job in jobs([method], self.reviewed.triangles) if job.basis == basis)
        groups = inseparable(method, self.reviewed.triangles.take(job.branches), self.settings)
        return self._run(method, basis, [each for each in groups if branch in each])[branch]

    def _run(
        self, method: str, basis: Basis, groups: Sequence[list[str]], booked: bool = False
    ) -> dict[str, WhatIfResult]:
        keys, found, due = dict[str, Any](), dict[str, WhatIfResult](), list[str]()
        for group in groups:
            shared = self._key(group)
            keys |= {name: (method, basis, booked, name, shared) for name in group}
            if all(keys[name] in self.kept for name in group):
                found |= {name: self.kept[keys[name]] for name in group}
            elif self.asked not in group and self._is_slow(method, group, booked):
                found |= {name: self._as_published(method, basis, name, booked) for name in group}
            else:
                due += group
        if due:
            triangles = self.reviewed.triangles.take(due)
            estimate = run(method, triangles, self.settings, basis)
            new = _results(added_up(estimate, triangles, self.settings) if booked else estimate)
            if len(self.kept) > MOST_KEPT:
                self.kept.clear()
            self.kept |= {keys[name]: each for name, each in new.items()}
            found |= new
        return found

    def _key(self, group: list[str]) -> int:
        """A part also takes assumptions from its gross branch."""
        layers = self.reviewed.triangles.layers
        stated = [
            self.draft.stated(each) for name in group for each in (name, layers.get(name, name))
        ]
        return hash((self.draft.text, json.dumps([group, stated], default=str)))

    def _is_slow(self, method: str, group: list[str], booked: bool) -> bool:
        triangles = self.reviewed.triangles
        return (method in SLOW and not booked) or any(
            find(each).costly
            for name in group
            for each in methods_behind(method, self.settings.of(name, triangles), triangles)
        )

    def _as_published(self, method: str, basis: Basis, branch: str, booked: bool) -> WhatIfResult:
        published = self.reviewed.published
        ultimates = published.ultimates.get((branch, basis, method), {})
        return WhatIfResult(
            ultimates, published.booked.get(branch, {}) if booked else {}, published=True
        )


def _results(estimate: Estimate) -> dict[str, WhatIfResult]:
    ultimates, reserves = (
        by_origin(estimate.by_origin, c, "branch") for c in ("ultimate", "reserve")
    )
    return {
        name: WhatIfResult(ultimates.get(name, {}), reserves.get(name, {}), notes)
        for name, notes in estimate.notes_by_branch().items()
    }


def _joined(groups: Iterable[list[str]], order: Sequence[str]) -> list[list[str]]:
    """Groups that share a branch become one."""
    members = {name: {name} for name in order}
    for group in groups:
        whole = set().union(*(members[name] for name in group))
        members |= dict.fromkeys(whole, whole)
    joined: dict[int, list[str]] = {}
    for name in order:
        joined.setdefault(id(members[name]), []).append(name)
    return list(joined.values())
