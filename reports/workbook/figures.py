"""One branch's published figures by origin, as the sheets of formulas need them."""

from collections import defaultdict
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, cast

import numpy as np

from reports.finished import FinishedClose, records
from reserving.arrays import Array
from reserving.data.triangles import Basis, Triangles
from reserving.estimating.weights import Choice

# Those that are worked out in formulas.
LIVE = ("chain_ladder", "bornhuetter_ferguson", "benktander", "expected_loss", "cape_cod")
# What is added to a method's own projection, by the name of its parameter.
ADDITIONS = {
    "up_to_paid": "Up to what is paid",
    "open_claims": "Open claims beyond the tail",
    "outrun": "Paid beyond the pattern",
    "prices": "Prices as they fall due",
    "events": "Events",
}
Keyed = dict[str, dict[str, Any]]  # by name, and then by key


@dataclass
class Figures:
    triangles: Triangles
    place: int
    booked: Choice
    parameters: dict[Choice, Keyed] = field(default_factory=lambda: defaultdict(_keyed))
    ultimates: dict[Choice, dict[str, float]] = field(default_factory=lambda: defaultdict(dict))

    @property
    def name(self) -> str:
        return self.triangles.branches[self.place]

    @cached_property
    def rows(self) -> list[int]:
        """The positions of the origins that it has on any basis, or books."""
        data = self.triangles
        there = ~np.isnan(np.fmax(data.paid[self.place], data.incurred[self.place])).all(axis=1)
        booked = self.ultimates.get(self.booked, {})
        return [at for at, label in enumerate(data.labels) if there[at] or label in booked]

    @cached_property
    def origins(self) -> list[str]:
        return [self.triangles.labels[at] for at in self.rows]

    def along(self, by_origin: dict[str, Any], otherwise: float = np.nan) -> Array:
        return np.array([by_origin.get(origin, otherwise) for origin in self.origins], float)

    def parameter(self, choice: Choice, name: str, otherwise: float = np.nan) -> Array:
        return self.along(self.parameters[choice][name], otherwise)

    def ultimate(self, choice: Choice) -> Array:
        return self.along(self.ultimates[choice])

    def alone(self, choice: Choice) -> Array:
        """A method's ultimates. The selection has those of methods that the close does not list."""
        if self.ultimates.get(choice):
            return self.ultimate(choice)
        return self.parameter(self.booked, "ultimate:{}:{}".format(*choice))

    def named(self, kind: str) -> list[str]:
        """The names after the colon, in the booked method's parameters such as "adjustment:NAME"."""
        names = (name.partition(":") for name, rows in self.parameters[self.booked].items() if rows)
        return [name for first, _, name in names if first == kind and name]

    @cached_property
    def selected(self) -> list[Choice]:
        return [cast("Choice", tuple(name.split(":"))) for name in self.named("weight")]

    def amounts(self, basis: Basis) -> Array:
        return self.triangles.amounts(basis)[self.place, self.rows]


def _keyed() -> Keyed:
    return defaultdict(dict)


def figures_of(close: FinishedClose) -> dict[str, Figures]:
    data, wanted = close.triangles, [*LIVE, "blend", close.method]
    found = {
        name: Figures(data, at, (close.method, data.primary_bases[at]))
        for at, name in enumerate(data.branches)
    }
    parameters, reserves = (close.tables[name] for name in ("parameters", "reserves"))
    for row in records(parameters[parameters["method"].isin(wanted)]):
        found[row.branch].parameters[row.method, row.basis][row.name][row.key] = row.value
    for row in records(reserves[reserves["method"].isin(wanted)]):
        found[row.branch].ultimates[row.method, row.basis][row.origin] = row.ultimate
    return found
