"""A draft at one branch and basis: the assumptions in force there, and the setting of one."""

from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from typing import Any

import numpy as np

from reserving.assumptions import Assumptions
from reserving.case import Case
from reserving.data.triangles import Basis, Triangles
from reserving.development.benchmarks import benchmarks
from reserving.development.factors import select_factors
from reserving.development.given_factors import set_factors
from reserving.development.links import by_link
from reserving.restating.stage import restated
from runoff.review.draft import Draft, table_of


@lru_cache(maxsize=64)
def taken(triangles: Triangles, *branches: str) -> Triangles:
    """The same object each time, by which its restatement is remembered."""
    return triangles.take(branches)


@dataclass(frozen=True)
class Choosing:
    draft: Draft
    triangles: Triangles
    branch: str
    basis: Basis

    @cached_property
    def given(self) -> Assumptions:
        return self.draft.config.estimation.of(self.branch, self.triangles).on(self.basis)

    @cached_property
    def own(self) -> Triangles:
        return taken(self.triangles, self.branch)

    @property
    def primary(self) -> Basis:
        return self.own.primary_bases[0]

    def plain(self, key: str) -> Any:
        """An assumption in force, as TOML would have it. None if nothing sets it."""
        given = self.given
        return given.model_dump(mode="json", include={key} & given.model_fields_set).get(key)

    def name_of(self, method: str, basis: str) -> str:
        """As `select` has it."""
        return method if basis == self.primary else f"{method}:{basis}"

    def set(self, key: str, value: Any, on_basis: bool = True) -> "Choosing":
        """Nothing is written where the branch would inherit the same."""
        place = (*table_of(self.branch, self.basis if on_basis else None), key)
        stated = self.draft.get(*place) is not None
        without = replace(self, draft=self.draft.setting(place, None)) if stated else self
        if value is None or (without.plain(key) or None) == (value or None):
            return without
        return replace(self, draft=self.draft.setting(place, value))

    def case(self) -> Case:
        """A fresh one, on the triangles that methods project."""
        return restated(Case("chain_ladder", self.own, self.draft.config.estimation, self.basis))

    @cached_property
    def tail_age(self) -> int:
        """The oldest age, or that of a benchmark which goes further."""
        found = benchmarks(case := self.case())
        place = max(case.horizon[0], found.reach[0] if found else 0)
        return int(self.triangles.ages[0] + place * self.triangles.calendar.development_months)

    def by_age(self, key: str) -> dict[int, Any]:
        """An assumption at this close's own ages, whichever close it was set at."""
        now, ages = self.plain(key), self.triangles.ages[:-1].tolist()
        if not now or (isinstance(now, dict) and all(int(age) in ages for age in now)):
            return {int(age): value for age, value in (now or {}).items()}
        case = self.case()
        factors = select_factors(case)
        if key == "factors":
            given = set_factors(case, factors.links, factors.selected.copy())[0]
            values = np.where(given, factors.selected[0].round(8), np.array(None))
        else:
            values = by_link(case, factors.links, key, "")[0]
        return {age: value for age, value in zip(ages, values.tolist(), strict=True) if value}

    def set_at_age(self, key: str, age: int, value: Any) -> "Choosing":
        """One age's entry in a table by age. The others keep what they had."""
        table = self.by_age(key)
        if table.get(age) == value:
            return self
        table[age] = value
        return self.set(key, {str(k): table[k] for k in sorted(table) if table[k] is not None})

    def excluded(self) -> list[list[Any]]:
        """Cells named at another close's ages are those of this one's that share their data."""
        ages, step = self.triangles.ages[:-1].tolist(), self.triangles.calendar.development_months
        return [
            [origin, own]
            for origin, age in self.given.exclude
            for own in [each for each in ages if abs(each - age) < step] or [age]
        ]
