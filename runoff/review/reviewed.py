"""The close under review: its triangles, and the figures that it and the one before published."""

from dataclasses import dataclass, field
from datetime import date
from functools import cached_property
from typing import Any

import pandas as pd

from flows import signoff
from flows.last_close import booked_at, priors_of, revalued
from flows.scopes import loads_of, scope_of
from flows.settings import Config
from flows.workspace import Workspace
from reports.files.folders import Published
from reports.finished import booked_rows
from reserving.assumptions import Booked, Settings
from reserving.data.triangles import Triangles
from reserving.errors import InputError
from warehouse.notable_claims import notable_claims
from warehouse.triangles import build_triangles

ByOrigin = dict[str, float]


@dataclass(frozen=True, eq=False)
class Figures:
    """What one close published."""

    close: Published

    @cached_property
    def _reserves(self) -> pd.DataFrame:
        return self.close.table("reserves")

    @cached_property
    def booked(self) -> dict[str, ByOrigin]:
        """The reserves of each branch. Empty for one that had no figure."""
        summary = self.close.table("summary")
        rows = booked_rows(self._reserves, self.close.manifest.method)
        return {name: {} for name in summary["branch"]} | by_origin(rows, "reserve", "branch")

    @cached_property
    def ibnr(self) -> dict[str, ByOrigin]:
        return by_origin(booked_rows(self._reserves, self.close.manifest.method), "ibnr", "branch")

    def table(self, name: str) -> pd.DataFrame | None:
        """One that not every close has."""
        return self.close.table(name) if (self.close.folder / f"{name}.csv").exists() else None

    @cached_property
    def ultimates(self) -> dict[tuple[str, str, str], ByOrigin]:
        return by_origin(self._reserves, "ultimate", "branch", "basis", "method")

    @cached_property
    def factors(self) -> dict[tuple[str, str], dict[str, float]]:
        """The chain ladder's, by branch and basis and then by age. The tail is under ""."""
        rows = self.close.table("parameters")
        rows = rows[rows["name"].isin(["factor", "tail"]) & (rows["method"] == "chain_ladder")]
        rows = rows.assign(origin=rows["key"], value=rows["value"].astype(float))
        return by_origin(rows, "value", "branch", "basis")


def by_origin(rows: pd.DataFrame, column: str, *keys: str) -> dict[Any, ByOrigin]:
    found: dict[Any, ByOrigin] = {}
    for *key, origin, value in zip(
        *(rows[c].tolist() for c in (*keys, "origin", column)), strict=True
    ):
        found.setdefault(tuple(key) if len(key) > 1 else key[0], {})[origin] = value
    return found


@dataclass(frozen=True, eq=False)
class Reviewed:
    place: Workspace
    triangles: Triangles
    notable_claims: pd.DataFrame
    published: Figures
    before: Figures | None
    since: date | None  # the date of `before`, or a later one of a booked feed
    kept: dict[Any, Any] = field(
        default_factory=dict
    )  # what has been worked out on these triangles

    @classmethod
    def open(cls, place: Workspace, close: Published) -> "Reviewed":
        """The warehouse is open only while the triangles are built from the close's own loads."""
        last = signoff.last_close_before(place, close.as_of)
        fed = close.manifest.booked_before is not None and close.manifest.previous_close
        days = [*([last.as_of] if last else []), *([date.fromisoformat(fed[:10])] if fed else [])]
        since = max(days, default=None)
        with place.connect() as connection:
            scope = scope_of(place.config, loads_of(close, connection), close.as_of)
            scope.enter(connection)
            triangles = build_triangles(connection, scope, place.config.estimation)
            claims = notable_claims(connection, since)
        if triangles is None:
            raise InputError(f"{close.close_id} has no claims under today's settings. Close again.")
        return cls(place, triangles, claims, Figures(close), Figures(last) if last else None, since)

    def serves(self, config: Config) -> bool:
        """Whether the warehouse would build these triangles under those settings."""
        return bool(config.shaping == self._shaping)

    @cached_property
    def _shaping(self) -> Any:
        return self.place.config.shaping

    @cached_property
    def booked_method(self) -> str:
        return self.place.config.booked_method

    def settings(self, config: Config) -> Settings:
        """As a close would have them."""
        return config.after(self.last_close).estimation

    @cached_property
    def last_close(self) -> dict[str, dict[str, Booked]]:
        close = self.published.close
        if self.before and self.before.close.as_of == self.since:
            return revalued(booked_at(self.before.close), close.manifest.revaluation)
        return priors_of(self.place, close)

    @cached_property
    def opening(self) -> dict[str, ByOrigin]:
        """The reserves at that last date. A booked feed's are those that the movement opens from."""
        if self.before and self.before.close.as_of == self.since:
            return self.before.booked
        steps = self.published.table("movement")
        return {} if steps is None else by_origin(steps, "opening", "branch")
