"""The claims of one event in one branch, in a form that can be taken out of its triangles."""

import hashlib
from dataclasses import dataclass, replace
from datetime import date
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd

from reserving.arrays import Array, Index
from reserving.data.claims import Claims, shared


class Cluster(NamedTuple):
    """A few days with far more accidents than a branch's busiest usually have."""

    branch: str
    first: date
    last: date
    claims: int
    usual: float
    incurred: float


@dataclass(frozen=True, eq=False)
class EventClaims:
    name: str
    # Rows of an origin's first month, an age and the cumulative `MEASURES`. Repeats add up.
    cells: Array
    claims: Claims
    # A row for each claim, from the ground up: claim_id, accident_month, paid, incurred, and its
    # `share` of the event's ultimate. The branch has `of_gross` of the claim and `of_layer` of
    # what is over `retention`, up to `limit`. None on an earlier diagonal, which knew no ultimate.
    listed: pd.DataFrame | None
    whole: float  # the event's incurred, in all its branches

    @cached_property
    def digest(self) -> str:
        hashed = hashlib.sha256(
            f"{self.name} {self.whole} {self.claims.digest}".encode() + self.cells.tobytes()
        )
        if self.listed is not None:
            hashed.update(self.listed.select_dtypes("number").to_numpy(float).tobytes())
        return hashed.hexdigest()

    def cubes(self, origins: Index, ages: Index) -> Array:
        """measure × origin × age, on any of the axes that the triangles have been cut to."""
        rows = self.cells[np.isin(self.cells[:, 0], origins) & np.isin(self.cells[:, 1], ages)]
        cubes = np.zeros((len(origins), len(ages), rows.shape[1] - 2))
        places = np.searchsorted(origins, rows[:, 0]), np.searchsorted(ages, rows[:, 1])
        np.add.at(cubes, places, np.nan_to_num(rows[:, 2:]))
        return np.moveaxis(cubes, -1, 0)

    def origins(self, origins: Index) -> Index:
        """Those of these that have any of its claims."""
        rows = self.claims.accidents[:, 0] if self.listed is None else self.listed["accident_month"]
        return origins[np.unique(np.searchsorted(origins, rows, side="right") - 1)]

    def by_claim(self, ultimate: float | None) -> dict[str, np.ndarray]:
        """The branch's share of each claim's paid, incurred and ultimate, under its treaties."""
        rows = self._columns
        whole = {"paid": rows["paid"], "incurred": rows["incurred"]}
        whole["ultimate"] = rows["incurred"] if ultimate is None else ultimate * rows["share"]
        own = {
            name: rows["of_gross"] * amount
            + rows["of_layer"] * np.clip(amount - rows["retention"], 0, rows["limit"])
            for name, amount in whole.items()
        }
        return {key: rows[key] for key in ("claim_id", "accident_month")} | own

    @cached_property
    def _columns(self) -> dict[str, np.ndarray]:
        """Every method asks for them, and pandas is slow."""
        assert self.listed is not None
        return {str(name): column.to_numpy() for name, column in self.listed.items()}

    def at(self, month: int) -> "EventClaims":
        return replace(self, claims=self.claims.at(month), listed=None)

    def less_share(self, gross: "EventClaims", origins: Index, share: Array) -> "EventClaims":
        """A ceded part's, without the quota share of its gross branch's."""
        listed = self.listed
        if listed is not None:
            own = share[np.searchsorted(origins, listed["accident_month"], side="right") - 1]
            listed = listed.assign(of_gross=listed["of_gross"] - own)
        cells = np.vstack([self.cells, shared(gross.cells, origins, -share)])
        claims = self.claims.less_share(origins, share)
        return replace(self, cells=cells, claims=claims, listed=listed)
