"""The close under review: its triangles, and the figures that it and the one before published."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import pandas as pd

from flows import signoff
from flows.last_close import priors_of
from flows.scopes import loads_of, scope_of
from flows.settings import Config
from flows.workspace import Workspace
from reports.files.folders import Published, find_close
from reports.finished import booked_rows
from reserving.assumptions import Booked, Settings
from reserving.data.triangles import Triangles
from reserving.errors import InputError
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
    published: Figures
    before: Figures | None

    @classmethod
    def open(cls, place: Workspace, close: Published) -> "Reviewed":
        """The warehouse is open only while the triangles are built from the close's own loads."""
        with place.connect() as connection:
            scope = scope_of(place.config, loads_of(close, connection), close.as_of)
            scope.enter(connection)
            triangles = build_triangles(connection, scope, place.config.estimation)
        if triangles is None:
            raise InputError(f"{close.close_id} has no claims under today's settings. Close again.")
        last = signoff.last_close_before(place, close.as_of)
        return cls(place, triangles, Figures(close), Figures(last) if last else None)

    def reopened(self, close_id: str) -> "Reviewed":
        place = Workspace.at(self.place.root)
        return Reviewed.open(place, find_close(place.closes, close_id))

    def settings(self, config: Config) -> Settings:
        """As a close would have them."""
        return config.after(self._last_close if config.wants_last_close else {}).estimation

    @cached_property
    def _last_close(self) -> dict[str, dict[str, Booked]]:
        return priors_of(self.place, self.published.close)
