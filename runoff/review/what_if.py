"""A draft's figures, as a close would have them. Only what a change touches is rerun."""

import json
from collections.abc import Callable, Collection, Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from reserving.assumptions import Settings
from reserving.closing.jobs import jobs
from reserving.closing.parts import methods_behind
from reserving.closing.total import Totals
from reserving.data.triangles import Basis, Triangles
from reserving.estimating.estimate import Estimate
from reserving.estimating.run import inseparable
from reserving.projection import LEVELS
from reserving.registry import find
from runoff.review import results
from runoff.review.choosing import taken
from runoff.review.draft import LISTS, Draft
from runoff.review.results import Result
from runoff.review.reviewed import Reviewed

# Beside those that the registry calls costly: each simulates, or searches for its fit.
SLOW = ("odp_bootstrap", "clark_ldf", "clark_cape_cod")
MOST_KEPT = 3000
Work = Callable[[str, Triangles, Settings, Basis], dict[str, Result]]


@dataclass
class WhatIf:
    reviewed: Reviewed
    draft: Draft
    asked: str | None = None  # the branch whose slow methods are to be run

    @cached_property
    def settings(self) -> Settings:
        return self.reviewed.settings(self.draft.config)

    @cached_property
    def booked(self) -> dict[str, Result]:
        """Every branch's amounts."""
        return self.tabled if self.asked else self._of_all(results.booked)

    @cached_property
    def tabled(self) -> dict[str, Result]:
        """The same with their notes and ranges, which the reader need not wait for."""
        return self._of_all(results.tabled)

    def _of_all(self, work: Work) -> dict[str, Result]:
        triangles, method = self.reviewed.triangles, self.reviewed.booked_method
        found: dict[str, Result] = {}
        for job in jobs([method], triangles):
            if job.basis not in triangles.primary_bases:
                continue
            own = taken(triangles, *job.branches)
            families = (
                [name, gross] for name, gross in own.layers.items() if gross in own.branches
            )
            groups = _joined([*inseparable(method, own, self.settings), *families], own.branches)
            primary = dict(zip(own.branches, own.primary_bases, strict=True))
            result = self._run(method, job.basis, groups, work)
            found |= {name: each for name, each in result.items() if primary[name] == job.basis}
        return found

    def by_method(self, method: str, basis: Basis, branch: str) -> Result:
        groups, triangles = [[branch]], self.reviewed.triangles
        if find(method).pools:
            (job,) = (job for job in jobs([method], triangles) if job.basis == basis)
            groups = inseparable(method, taken(triangles, *job.branches), self.settings)
        groups = [each for each in groups if branch in each]
        return self._run(method, basis, groups, results.projected)[branch]

    def ranges(self, branch: str) -> dict[str, Sequence[float]]:
        """The 5th and 95th percentiles of the branch's booked reserve, and of each total."""
        found: dict[str, Sequence[float]] = {}
        own = self.tabled[branch].estimate
        if own and branch in own.quantiles:
            found["branch"] = np.interp([0.05, 0.95], LEVELS, own.quantiles[branch]).tolist()
        shares: dict[Any, list[str]] = {}
        for name, each in self.tabled.items():
            shares.setdefault(each.estimate, []).append(name)
        if None not in shares:
            estimates = [Estimate.join([each], names) for each, names in shares.items()]
            close, layers = self.draft.config.close, self.reviewed.triangles.layers
            totals = Totals(estimates, layers, close.correlation, close.seed)
            rows = totals.company(close.confidence)[0].set_index("scope")
            found |= {str(scope): [row["p05"], row["p95"]] for scope, row in rows.iterrows()}
        return found

    def _run(
        self, method: str, basis: Basis, groups: Sequence[list[str]], work: Work
    ) -> dict[str, Result]:
        kept, keys, found, due = self.reviewed.kept, dict[str, Any](), dict[str, Result](), []
        booked = work is not results.projected
        for group in groups:
            shared = self._key(group, find(method).reads)
            keys |= {name: (method, basis, booked, name, shared) for name in group}
            known = {name: kept[keys[name]] for name in group if keys[name] in kept}
            enough = work is not results.tabled or all(each.estimate for each in known.values())
            if len(known) == len(group) and enough:
                found |= known
            elif self.asked not in group and self._is_slow(method, group, booked):
                found |= {name: self._as_published(method, basis, name, booked) for name in group}
            else:
                due += group
        if due:
            new = work(method, taken(self.reviewed.triangles, *due), self.settings, basis)
            if len(kept) > MOST_KEPT + len(self.reviewed.triangles.branches):
                kept.clear()
            kept |= {keys[name]: each for name, each in new.items()}
            found |= new
        return found

    def _key(self, group: list[str], reads: Collection[str]) -> int:
        """All that a method is given of these branches. A part also takes its gross branch's."""
        layers, draft = self.reviewed.triangles.layers, self.draft
        names = [each for name in group for each in (name, layers.get(name, name))]
        stated = [
            {key: value for key, value in draft.stated(name).items() if key in reads}
            | {"comment": None}
            for name in names
        ]
        entries = [draft.entries(name, names) for name in LISTS]
        entries[0] = entries[0] if "adjustment" in reads else {}
        return hash((draft.text, json.dumps([group, stated, entries], default=str)))

    def _is_slow(self, method: str, group: list[str], booked: bool) -> bool:
        triangles = self.reviewed.triangles
        return (method in SLOW and not booked) or any(
            find(each).costly
            for name in group
            for each in methods_behind(method, self.settings.of(name, triangles), triangles)
        )

    def _as_published(self, method: str, basis: Basis, branch: str, booked: bool) -> Result:
        published = self.reviewed.published
        ultimates = published.ultimates.get((branch, basis, method), {})
        if not booked:
            return Result(ultimates, published=True)
        reserves, ibnr = (each.get(branch, {}) for each in (published.booked, published.ibnr))
        return Result(ultimates, published=True, reserves=reserves, ibnr=ibnr)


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
