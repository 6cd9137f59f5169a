"""A finished close, as the reports are given it."""

import json
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, Literal

import pandas as pd
from pydantic import BaseModel, ConfigDict, Field

from reports.files.folders import Published
from reports.files.manifest import Manifest
from reserving.arrays import Array
from reserving.assumptions import Settings
from reserving.data.triangles import Triangles

FIFTH = 49  # the place of the 5th percentile among a method's quantiles


class ReportSettings(BaseModel):
    """[report] in runoff.toml."""

    model_config = ConfigDict(frozen=True, extra="forbid")

    company: str = Field(default="", description="The insurer's name, for the report.")
    currency: str = Field(default="", description="A label for amounts. It converts nothing.")
    units: Literal[1, 1000, 1_000_000, 1_000_000_000] = Field(
        default=1, description="What amounts are divided by on the page, and never in files."
    )
    note: str = Field(default="", description="Shown under the title.")
    claim_ids: bool = Field(default=True, description="If false, no claim's id is published.")
    summary: str = Field(
        default="", description="The actuary's own words on the close, under the headline."
    )


@dataclass(frozen=True, eq=False)
class FinishedClose:
    manifest: Manifest  # but for its outputs
    settings: ReportSettings
    tables: Mapping[str, pd.DataFrame]  # by the names of their CSV files
    triangles: Triangles
    quantiles: Mapping[tuple[str, str, str], Array]  # by branch, basis and method
    past_ultimates: pd.DataFrame
    notable_claims: pd.DataFrame = field(default_factory=pd.DataFrame)
    notes: pd.DataFrame = field(default_factory=pd.DataFrame)  # of every estimate
    earlier_settings: Mapping[str, Any] = field(default_factory=dict)  # the last close's

    @property
    def method(self) -> str:
        """The method whose figures are the headline."""
        return self.manifest.method

    @property
    def since(self) -> str:
        """The valuation date from which the movement opens, if there is one."""
        return (self.manifest.previous_close or "")[:10]

    @cached_property
    def events(self) -> Settings:
        """Settings that have this close's events, and nothing else."""
        return Settings.parse({"events": self.manifest.settings.get("events", [])})

    @cached_property
    def primary(self) -> dict[str, str]:
        return dict(zip(self.triangles.branches, self.triangles.primary_bases, strict=True))

    def booked(self, table: str) -> pd.DataFrame:
        return booked_rows(self.tables[table], self.method)

    def fifth_percentile(self, row: Any) -> float:
        """Of a row of the summary, which has only the higher ones."""
        quantiles = self.quantiles.get((row.branch, row.basis, row.method))
        return float("nan") if quantiles is None else float(quantiles[FIFTH])

    def gross(self, rows: pd.DataFrame) -> pd.DataFrame:
        """Without ceded and net parts, so that a sum counts each claim once."""
        return rows[~rows["branch"].isin(list(self.triangles.layers))]


def booked_rows(rows: pd.DataFrame, method: str) -> pd.DataFrame:
    """One method's rows, on paid for each branch that it lists there."""
    own = rows[rows["method"] == method]
    paid = own["basis"] == "paid"
    return own[paid | ~own["branch"].isin(own.loc[paid, "branch"].unique())]


def read_booked(close: Published, table: str) -> pd.DataFrame:
    return booked_rows(close.table(table), close.manifest.method)


def records(table: pd.DataFrame) -> Iterator[Any]:
    return table.astype(object).itertuples(index=False)


def assumption_rows(settings: Mapping[str, Any]) -> Iterator[list[str]]:
    """Everything that the settings state about the calendar and the estimates."""
    scopes = [("Close", settings.get("close", {})), ("Every branch", settings.get("defaults", {}))]
    for scope, stated in [*scopes, *settings.get("branches", {}).items()]:
        for key, value in stated.items():
            yield [
                scope,
                key,
                value if isinstance(value, str) else json.dumps(value, ensure_ascii=False),
            ]
