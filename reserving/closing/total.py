"""Totals of the booked reserves, with a range that lets the branches move together."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from reserving.arrays import Array, divide
from reserving.closing.correlation import Stated, matrix
from reserving.data.parts import Part
from reserving.estimating.estimate import Estimate
from reserving.estimating.quantiles import NORMAL_SCORES, QUANTILES
from reserving.projection import LEVELS, sample_quantiles

SIMULATIONS = 100_000
GRID = np.linspace(NORMAL_SCORES[0], NORMAL_SCORES[-1], 8001)
SUMMED = ["latest", "ultimate", "reserve", "ibnr", "discounted"]
RANGE = ["se", *QUANTILES, "p05"]
ADJUSTMENTS = ["risk_adjustment", "discounted_risk_adjustment"]


def company_total(
    estimates: Sequence[Estimate],
    layers: Mapping[str, str],
    correlation: Stated,
    confidence: float,
    seed: int,
) -> pd.DataFrame:
    """The rows of total.csv."""
    return Totals(estimates, layers, correlation, seed).company(confidence)[0]


class Totals:
    """Of one method's estimates, with each branch in one of them.

    Gross counts each branch once. Net puts a branch's net part in its place. A total that lacks
    a branch is no total, so it has no figures.
    """

    def __init__(
        self,
        estimates: Sequence[Estimate],
        layers: Mapping[str, str],
        correlation: Stated,
        seed: int,
    ) -> None:
        self.method, self.correlation, self.seed = estimates[0].method, correlation, seed
        self.summary = pd.concat([e.summary for e in estimates]).set_index("branch").sort_index()
        self.flows = pd.concat([each.cash_flows for each in estimates])
        self.quantiles = {name: q for each in estimates for name, q in each.quantiles.items()}
        given = pd.concat([each.parameters for each in estimates])
        self.handled = set(given.loc[given["key"] == "handling_ratio", "branch"])
        gross = {name: name for name in self.summary.index if name not in layers}
        net = {
            part.gross: name for name in layers if (part := Part.parse(name)) and part.kind == "net"
        }
        # By scope: each whole branch, and what stands for it.
        self.scopes = {"gross": gross} | (
            {"net": {name: net.get(name, name) for name in gross}} if net else {}
        )

    def company(self, confidence: float) -> tuple[pd.DataFrame, pd.DataFrame]:
        """The rows of total.csv, and of risk_adjustment.csv."""
        rows, shared = [], []
        single = np.nan if isinstance(self.correlation, dict) else self.correlation
        for scope, members in self.scopes.items():
            row, levels = self._row(scope, members)
            margin = np.interp(confidence, LEVELS, levels) - row["reserve"]
            shared.append(self._shared(scope, members, margin))
            row |= {"correlation": single, "confidence": confidence, "risk_adjustment": margin}
            rows.append(row | {ADJUSTMENTS[1]: shared[-1][ADJUSTMENTS[1]].sum(skipna=False)})
        columns = [
            *("scope", "method", "note", *SUMMED, *RANGE, "correlation", "confidence"),
            *(ADJUSTMENTS[0], "one_year_se", "handling", ADJUSTMENTS[1]),
        ]
        return pd.DataFrame(rows)[columns], pd.concat(shared, ignore_index=True)

    def groups(self, group_of: Mapping[str, str | None]) -> pd.DataFrame:
        """The rows of groups.csv."""
        rows = []
        for group in sorted(set(filter(None, map(group_of.get, self.scopes["gross"])))):
            for scope, members in self.scopes.items():
                own = {whole: name for whole, name in members.items() if group_of[whole] == group}
                rows.append({"group": group} | self._row(scope, own)[0])
        return pd.DataFrame(rows)

    def _row(self, scope: str, members: Mapping[str, str]) -> tuple[dict[str, Any], Array]:
        """With the quantiles at `LEVELS`."""
        names = list(members.values())
        own = self.summary.loc[names]
        lacking = own.index[own["reserve"].isna()].tolist()
        unranged = [name for name in names if name not in self.quantiles]
        levels, se, note = np.full(len(LEVELS), np.nan), np.nan, ""
        if lacking or unranged:
            note = f"no {'reserve' if lacking else 'range'} for {', '.join(lacking or unranged)}"
        elif len(names) == 1:
            levels, se = self.quantiles[names[0]], own["se"].item()
        else:
            draws = self._draw(members)
            levels, se = sample_quantiles(draws), draws.std()
        # By formula it may pass the whole error, which is drawn from ranges that are cut off.
        one_year = np.sqrt(self._covariances(members, own["one_year_se"].to_numpy()).sum().clip(0))
        handling = own.loc[own.index.isin([*self.handled, *lacking]), "handling"]
        row = (
            {"scope": scope, "method": self.method, "note": note, **own[SUMMED].sum(skipna=False)}
            | {"se": se}
            | {name: np.interp(level, LEVELS, levels) for name, level in QUANTILES.items()}
            | {"p05": np.interp(0.05, LEVELS, levels)}
            | {"one_year_se": se if one_year > se else one_year}
            | {"handling": handling.sum(skipna=False, min_count=1)}
        )
        return row, levels

    def _covariances(self, members: Mapping[str, str], errors: Array) -> Array:
        """Each branch's with the total."""
        return errors * (matrix(self.correlation, list(members)) * errors).sum(axis=1)

    def _shared(self, scope: str, members: Mapping[str, str], margin: float) -> pd.DataFrame:
        """A branch bears the share that it has in the total's variance."""
        own = self.summary.loc[list(members.values())]
        parts = self._covariances(members, own["se"].to_numpy())
        shares = margin * divide(parts, parts.sum(), otherwise=1 / len(parts))
        return pd.DataFrame(
            {
                "scope": scope,
                "branch": own.index,
                "reserve": own["reserve"].to_numpy(),
                "risk_adjustment": shares,
                "discounted": own["discounted"].to_numpy(),
                "discounted_risk_adjustment": shares * self._discount(own),
            }
        )

    def _discount(self, own: pd.DataFrame) -> Array:
        """Discounted over undiscounted; by the payments' sizes, where recoveries offset them."""
        sizes = self.flows[["expected", "discounted"]].abs().groupby(self.flows["branch"].array)
        size = sizes.sum().reindex(own.index, fill_value=0.0)
        factor = np.where(
            own["reserve"].abs() > size["expected"] / 2,
            divide(own["discounted"], own["reserve"]),
            divide(size["discounted"], size["expected"], otherwise=1.0),
        )
        return np.where(own["discounted"].isna(), np.nan, factor)

    def _draw(self, members: Mapping[str, str]) -> Array:
        """Totals under a Gaussian copula."""
        totals = np.zeros(SIMULATIONS)
        scores = _scores(self.correlation, list(members), np.random.default_rng(self.seed))
        for name, own in zip(members.values(), scores, strict=True):
            # Through an even grid of scores, which is much quicker to look up in.
            place = np.rint((own - GRID[0]) / (GRID[1] - GRID[0])).astype(int)
            totals += np.interp(GRID, NORMAL_SCORES, self.quantiles[name]).take(place, mode="clip")
        return totals


def _scores(correlation: Stated, names: list[str], random: np.random.Generator) -> Iterator[Array]:
    """Correlated standard normal draws, for one branch after another."""
    if isinstance(correlation, dict):
        values, vectors = np.linalg.eigh(matrix(correlation, names))
        # The symmetric root, which exists for a singular matrix too, and is unique.
        root = (vectors * np.sqrt(values.clip(0))) @ vectors.T
        independent = random.standard_normal((len(names), SIMULATIONS), np.float32)
        for start in range(0, len(names), 32):
            yield from root[start : start + 32].astype(np.float32) @ independent
        return
    shared = np.sqrt(correlation) * random.standard_normal(SIMULATIONS)
    for _ in names:
        yield shared + np.sqrt(1 - correlation) * random.standard_normal(SIMULATIONS)
