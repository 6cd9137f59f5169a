"""The one array: a branch × origin × age stack of cumulative amounts, with its calendar."""

from __future__ import annotations

import hashlib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import date
from functools import cached_property
from typing import Any, Literal, NamedTuple

import numpy as np
import pandas as pd

from reserving.arrays import Array, Index, Mask, last_true, pick
from reserving.data.calendar import (
    Calendar,
    Grain,
    OriginBasis,
    month_end,
    month_of,
    valuation_month,
)
from reserving.data.claims import Claims
from reserving.data.events import Cluster, EventClaims
from reserving.data.from_frame import MEASURES, read_frame
from reserving.data.indices import Levels, PricePath
from reserving.data.parts import Part
from reserving.errors import InputError, suggestion

Basis = Literal["paid", "incurred"]
BASES: tuple[Basis, ...] = ("paid", "incurred")
CUBES = (*MEASURES, "earned")
TABLES = ("premium", "exposure")
BY_BRANCH = ("claims", "layers", "evened", "events", "priced")


class Evening(NamedTuple):
    """How one branch was evened for when its accidents fell."""

    cost: Array  # origin × month: what each month's accidents will come to
    gaps: dict[str, Array]  # by basis, origin × age: the recorded amount less the evened one
    season: float  # what the newest origin's months cost for their premium, against a whole one's
    loads: Array  # by origin: what its season and its storms add to a usual year's loss ratio

    def of_first(self, origins: int) -> Evening:
        """At an earlier date, when the newest origin was one that has since been evened whole."""
        return self._replace(season=1.0, loads=self.loads[:origins])


class Pricing(NamedTuple):
    """How one branch was put at today's prices."""

    path: PricePath
    paying: Array  # origin × age: the prices of each cell's payments, against today's
    valuing: Array  # the same, of its case reserves
    premium: Array  # by origin: what its premium was multiplied by


@dataclass(frozen=True, eq=False)
class Triangles:
    """Zero is a value and NaN is "not observed". Build one with `from_frame`.

    Origins are consecutive. Ages are cut backwards from `as_of`, so the last diagonal is whole.
    """

    branches: tuple[str, ...]
    calendar: Calendar
    as_of: date
    origins: Index  # the first month of each
    ages: Index  # months since the origin began
    paid: Array  # branch × origin × age
    incurred: Array
    reported_count: Array
    closed_count: Array
    earned: Array  # premium earned up to each cell's date, where the source tells
    premium: Array  # branch × origin, earned up to as_of
    exposure: Array
    claims: Mapping[str, Claims] = field(default_factory=dict)
    layers: Mapping[str, str] = field(default_factory=dict)  # layer -> its gross branch
    # All the branches that these were taken from, as of their own date: benchmarks lean on them.
    book: Triangles | None = field(default=None, repr=False)
    evened: Mapping[str, Evening] = field(default_factory=dict, repr=False)
    # The claims of events, which are among the amounts above, and the signs of others.
    events: Mapping[str, tuple[EventClaims, ...]] = field(default_factory=dict, repr=False)
    clusters: tuple[Cluster, ...] = field(default=(), repr=False)
    indices: Mapping[str, Levels] = field(default_factory=dict, repr=False)  # of feeds, by name
    indexed_to: date | None = None  # the later date whose levels count, with hindsight
    priced: Mapping[str, Pricing] = field(default_factory=dict, repr=False)  # put at today's prices

    def __post_init__(self) -> None:
        for name in ("origins", "ages", *CUBES, *TABLES):
            getattr(self, name).flags.writeable = False

    @classmethod
    def from_frame(
        cls,
        frame: pd.DataFrame,
        *,
        as_of: date | str | None = None,
        origin_grain: Grain | None = None,
        development_grain: Grain | None = None,
        year_end: str | None = None,
        cumulative: bool = True,
        origin_basis: OriginBasis | None = None,
    ) -> Triangles:
        """Triangles from the columns of triangles.csv; what is not given is read off the cells.

        >>> cells = {"origin": [2024, 2024, 2025], "development": [12, 24, 12], "paid": [5, 8, 6]}
        >>> Triangles.from_frame(pd.DataFrame(cells)).as_of
        datetime.date(2025, 12, 31)
        """
        grains = origin_grain, development_grain
        return cls(**read_frame(frame, as_of, *grains, year_end, cumulative, origin_basis))

    @cached_property
    def digest(self) -> str:
        """Of all that restating reads of them, but `book`."""
        plain = (
            *(self.branches, self.calendar, self.as_of, self.origins.tolist(), self.ages.tolist()),
            *(self.layers, self.indices, self.indexed_to, list(self.priced), list(self.evened)),
            {name: claims.digest for name, claims in self.claims.items()},
            {name: [event.digest for event in own] for name, own in self.events.items()},
        )
        hashed = hashlib.sha256(repr(plain).encode())
        for name in (*CUBES, *TABLES):
            hashed.update(getattr(self, name).tobytes())
        return hashed.hexdigest()

    @cached_property
    def labels(self) -> tuple[str, ...]:
        return tuple(self.calendar.label(origin) for origin in self.origins)

    @cached_property
    def elapsed(self) -> Array:
        """The share of each origin period that has passed: under 1 only at a mid-period close.

        An underwriting period counts whole from its start.
        """
        return self._elapsed_by(month_of(self.as_of))

    def _elapsed_by(self, month: int) -> Array:
        if self.calendar.underwriting:
            return np.ones(len(self.origins))
        return np.minimum((month + 1 - self.origins) / self.calendar.origin_months, 1.0)

    @property
    def valuations(self) -> Index:
        """The month that each origin × age cell closes."""
        return self.origins[:, None] + self.ages - 1

    def amounts(self, basis: Basis) -> Array:
        return self.paid if basis == "paid" else self.incurred

    def has(self, basis: Basis) -> Mask:
        """Which branches have any amount on this basis."""
        return np.asarray(~np.isnan(self.amounts(basis)).all(axis=(1, 2)))

    @cached_property
    def primary_bases(self) -> tuple[Basis, ...]:
        """Each branch's basis for methods that give one answer: paid, where there is any."""
        return tuple("paid" if paid else "incurred" for paid in self.has("paid"))

    def latest(self, basis: Basis) -> Array:
        """Each origin's last observed amount, branch × origin."""
        return self._latest[basis].copy()

    @cached_property
    def _latest(self) -> dict[Basis, Array]:
        cubes = {basis: self.amounts(basis) for basis in BASES}
        return {basis: pick(cube, last_true(~np.isnan(cube))) for basis, cube in cubes.items()}

    def gross_of(self, branch: str) -> str | None:
        """The branch of which this one is a part: ceded, net, attritional or large."""
        return self.layers.get(branch)

    def part(self, branch: str) -> Part | None:
        return Part.parse(branch) if branch in self.layers else None

    def parts_of(self, gross: str) -> dict[str, str]:
        """The names of a branch's parts, by kind."""
        return self._parts.get(gross, {})

    @cached_property
    def _parts(self) -> dict[str, dict[str, str]]:
        found: dict[str, dict[str, str]] = {}
        for name in self.layers:
            if part := self.part(name):
                found.setdefault(part.gross, {})[part.kind] = name
        return found

    def with_claims(self, claims: Mapping[str, Claims]) -> Triangles:
        return replace(self, claims=dict(claims))

    def take(self, branches: Sequence[str]) -> Triangles:
        """Some branches, on the same axes."""
        places = {name: place for place, name in enumerate(self.branches)}
        for name in branches:
            if name not in places:
                raise InputError(f'There is no branch "{name}". {suggestion(name, places)}')
        rows = [places[name] for name in branches]
        arrays: dict[str, Any] = {name: getattr(self, name)[rows] for name in (*CUBES, *TABLES)}
        for key in BY_BRANCH:
            given = getattr(self, key)
            arrays[key] = {name: given[name] for name in branches if name in given}
        return replace(self, branches=tuple(branches), book=self.book or self, **arrays)

    def at(self, as_of: date) -> Triangles:
        """What was known on an earlier diagonal."""
        month, step = valuation_month(as_of), self.calendar.development_months
        back = month_of(self.as_of) - month
        if back < 0 or back % step or month < self.origins[0]:
            raise InputError(f"These triangles have no diagonal at {as_of}.")
        origins = int((self.origins <= month).sum())
        ages = int((self.valuations[0] <= month).sum())
        known = self.valuations[:origins, :ages] <= month
        cubes: dict[str, Any] = {
            name: np.where(known, getattr(self, name)[:, :origins, :ages], np.nan) for name in CUBES
        }
        share = (self._elapsed_by(month) / self.elapsed)[:origins]
        earned = pick(cubes["earned"], last_true(~np.isnan(cubes["earned"])))
        return replace(
            self,
            as_of=month_end(month),
            indexed_to=None,
            origins=self.origins[:origins],
            ages=self.ages[:ages],
            premium=np.where(np.isnan(earned), self.premium[:, :origins] * share, earned),
            exposure=self.exposure[:, :origins] * share,
            claims={name: summary.at(month) for name, summary in self.claims.items()},
            evened={name: each.of_first(origins) for name, each in self.evened.items()},
            events={name: tuple(e.at(month) for e in own) for name, own in self.events.items()},
            **cubes,
        )

    def regrouped(self) -> Triangles:
        """The same data with one age for each origin period, still cut backwards from `as_of`."""
        length = self.calendar.origin_months
        kept = (month_of(self.as_of) - self.valuations[0]) % length == 0
        if length == self.calendar.development_months or not kept.any():
            return self
        cubes: dict[str, Any] = {
            name: np.ascontiguousarray(getattr(self, name)[:, :, kept]) for name in CUBES
        }
        return replace(
            self,
            calendar=self.calendar.model_copy(update={"development_grain": None}),
            ages=self.ages[kept],
            **cubes,
        )

    def to_frame(self) -> pd.DataFrame:
        """The rows of triangles.csv."""
        empty = np.logical_and.reduce([np.isnan(getattr(self, name)) for name in MEASURES])
        branch, origin, age = np.nonzero(~empty)
        return pd.DataFrame(
            {
                "branch": np.array(self.branches, object)[branch],
                "origin": np.array(self.labels, object)[origin],
                "development": self.ages[age],
                **{name: getattr(self, name)[branch, origin, age] for name in MEASURES[:3]},
                "premium": self.premium[branch, origin],
                # A column that a later release adds goes last.
                **{name: getattr(self, name)[branch, origin, age] for name in MEASURES[3:]},
            }
        )
