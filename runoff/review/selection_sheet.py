"""The tab of methods' ultimates and their weights. Only the methods on show are run."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

from reserving.data.triangles import Basis
from reserving.registry import find, methods
from runoff.review.results import Result
from runoff.review.selecting import Weights, weights
from runoff.review.sheet import Sheet

MOST_SHOWN = 6  # until the reader asks for more, or more have weight
RULES = ("last_close", "incurred")


class Column(NamedTuple):
    name: str  # as `select` has it
    title: str
    basis: str
    result: Result


class Row(NamedTuple):
    origin: str | None
    age: int | None
    weights: Weights
    own: bool  # it has an entry, and does not just take another row's


@dataclass
class SelectionSheet:
    sheet: Sheet
    added: Sequence[str]  # methods that the reader has asked to see

    @cached_property
    def rows(self) -> list[Row]:
        """For all origins, from each age on, and for each origin."""
        at = self.sheet.at
        named, ages = at.given.select_by_origin, sorted(at.given.select_by_age or {})
        return [
            *(Row(None, age, weights(at, None, age), True) for age in (None, *ages)),
            *(Row(each, None, weights(at, each), each in named) for each in self.sheet.origins),
        ]

    @cached_property
    def choices(self) -> dict[str, tuple[str, Basis]]:
        """All that `select` could name, on each basis."""
        at = self.sheet.at
        return {
            at.name_of(id, basis): (id, basis)
            for id in (*methods(), *RULES)
            for basis in ([at.primary] if find(id).single_basis else self.sheet.bases)
            if id != "selected"
        }

    @property
    def columns(self) -> list[Column]:
        return self._sorted[0]

    @property
    def doubted(self) -> list[Column]:
        """Those on show, or that would have been, which lack figures or are set aside."""
        return self._sorted[1]

    @cached_property
    def _sorted(self) -> tuple[list[Column], list[Column]]:
        at, reviewed = self.sheet.at, self.sheet.what_if.reviewed
        usual = ["blend", *(at.name_of("chain_ladder", basis) for basis in self.sheet.bases)]
        usual += [at.name_of(id, at.basis) for id in ("bornhuetter_ferguson", "cape_cod")]
        usual += ["last_close"] * (at.branch in reviewed.last_close)
        weighted = [name for row in self.rows for name in row.weights]
        if reviewed.booked_method != "selected":
            weighted = [reviewed.booked_method]
        found = {name: self._column(name) for name in weighted if name in self.choices}
        left_out = []
        for name in usual:
            if name not in found and len(found) < MOST_SHOWN:
                if (column := self._column(name)).result.set_aside and name not in self.added:
                    left_out.append(column)
                else:
                    found[name] = column
        found |= {name: self._column(name) for name in self.added if name in self.choices}
        shown = [found[name] for name in dict.fromkeys([*usual, *found]) if name in found]
        return shown, [each for each in (*shown, *left_out) if each.result.set_aside]

    def _column(self, name: str) -> Column:
        id, basis = self.choices[name]
        result = self.sheet.what_if.by_method(id, basis, self.sheet.at.branch)
        return Column(name, find(id).title, "" if find(id).single_basis else basis, result)
