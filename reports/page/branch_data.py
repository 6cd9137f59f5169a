"""A close's tables cut up by branch, once, so that hundreds of branches stay quick to show."""

from collections import defaultdict
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from reports.finished import FinishedClose, records
from reports.formats import Money
from reserving.arrays import Array
from reserving.closing.backtest import track_record

# The methods whose parameters the exhibits show.
SHOWN = (
    *("chain_ladder", "bf_prior_pattern", "bornhuetter_ferguson", "additive", "cape_cod"),
    *("loss_development", "mack", "odp_bootstrap", "bayesian_growth", "clark_ldf", "log_linear"),
)
FIFTH = 49  # the place of the 5th percentile among a method's quantiles


@dataclass
class Branch:
    close: FinishedClose
    place: int
    name: str
    basis: str
    rows: dict[str, list[Any]] = field(default_factory=lambda: defaultdict(list))
    parameters: dict[tuple[str, str, str], dict[str, Any]] = field(default_factory=dict)

    @property
    def anchor(self) -> str:
        """Never the name, which is the user's text."""
        return f"branch-{self.place + 1}"

    @property
    def booked(self) -> Any:
        return self.rows["booked"][0]

    @cached_property
    def money(self) -> Money:
        amounts = [abs(row.reserve) for row in self.rows["summary"] if row.reserve == row.reserve]
        return Money(self.close.settings, float(np.median(amounts or [np.inf])))

    @property
    def origins(self) -> list[str]:
        triangles = self.close.triangles
        present = ~np.isnan(triangles.paid[self.place]) | ~np.isnan(triangles.incurred[self.place])
        return [
            label
            for label, any_cell in zip(triangles.labels, present.any(axis=1), strict=True)
            if any_cell
        ]

    @property
    def premiums(self) -> dict[str, float]:
        triangles = self.close.triangles
        return dict(zip(triangles.labels, triangles.premium[self.place], strict=True))

    def fifth_percentile(self, row: Any) -> float:
        """Of a row of the summary, which has only the higher ones."""
        quantiles = self.close.quantiles.get((self.name, row.basis, row.method))
        return np.nan if quantiles is None else float(quantiles[FIFTH])

    def result(self, method: str) -> Any:
        """A method's row of the summary on the primary basis, if it has figures."""
        rows = (
            row for row in self.rows["summary"] if (row.method, row.basis) == (method, self.basis)
        )
        return next((row for row in rows if row.status == "ok"), None)

    def parameter(self, method: str, name: str, basis: str | None = None) -> dict[str, Any]:
        return self.parameters.get((basis or self.basis, method, name), {})

    def series(self, method: str, name: str, keys: list[str]) -> Array:
        values = self.parameter(method, name)
        return np.array([values.get(key, np.nan) for key in keys], float)


def branches_of(close: FinishedClose) -> list[Branch]:
    branches = {
        name: Branch(close, place, name, close.primary[name])
        for place, name in enumerate(close.triangles.branches)
    }
    tables = {
        "summary": close.tables["summary"],
        "booked": close.booked("summary"),
        "reserves": close.booked("reserves"),
        "cash_flows": close.booked("cash_flows"),
        "record": track_record(close.tables["backtest"]),
        "movement": close.tables.get("movement", close.tables["backtest"][:0]),
        "past": close.past_ultimates,
    }
    for key, table in tables.items():
        for row in records(table):
            if row.branch in branches:
                branches[row.branch].rows[key].append(row)
    parameters = close.tables["parameters"]
    shown = parameters[parameters["method"].isin(SHOWN)]
    primary = shown["basis"] == shown["branch"].map(close.primary)
    shown = shown[primary | (shown["method"] == "chain_ladder")]
    for branch, basis, method, name, key, value in zip(
        *(shown[c].tolist() for c in shown), strict=True
    ):
        branches[branch].parameters.setdefault((basis, method, name), {})[key] = value
    return list(branches.values())
