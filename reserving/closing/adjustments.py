"""The adjustments that a close has booked, beside those of the close before."""

from typing import NamedTuple

import pandas as pd

from reserving.assumptions import Settings
from reserving.closing.parts import rules
from reserving.data.triangles import Triangles
from reserving.estimating.overrides import ADJUSTMENT

KEYS = ["branch", "name", "origin"]


class Adjusted(NamedTuple):
    """One close."""

    method: str
    triangles: Triangles
    settings: Settings
    parameters: pd.DataFrame  # its booked rows of parameters.csv

    @property
    def rows(self) -> pd.DataFrame:
        """An adjustment that was overridden, or whose branch has no figures, left none."""
        return self.parameters[self.parameters["name"] == ADJUSTMENT]

    def entries(self) -> pd.DataFrame:
        found = [
            (branch, each.name, each.origin or "", each.amount, each.reason)
            for branch in self.rows["branch"].unique()
            for each in self.settings.adjustments_of(branch, self.triangles)
        ]
        return pd.DataFrame(found, columns=[*KEYS, "amount", "reason"]).set_index(KEYS)

    def by_origin(self) -> pd.Series:
        """What they add to each origin's booked reserve, in the parts that follow from others too."""
        triangles = self.triangles
        index = pd.MultiIndex.from_product([triangles.branches, triangles.labels])
        own = self.rows.set_index(["branch", "key"])["value"].astype(float)
        added = own.reindex(index, fill_value=0.0).to_numpy(copy=True)
        added = added.reshape(triangles.premium.shape)
        places = {name: place for place, name in enumerate(triangles.branches)}
        for rule in rules(self.method, triangles, self.settings, ()):
            added[places[rule.branch]] = rule.of(added, places)
        return pd.Series(added.ravel(), index)


def adjustments(now: Adjusted, then: Adjusted | None) -> pd.DataFrame:
    """The rows of adjustments.csv. One that has ended is there for one more close, at 0."""
    new = now.entries()
    old = then.entries() if then else new[:0]
    index = new.index.append(old.index).unique()
    new, old = new.reindex(index), old.reindex(index)
    columns = {
        "amount": new["amount"].astype(float).fillna(0.0),
        "previous": old["amount"].astype(float).fillna(0.0 if then else float("nan")),
        "reason": new["reason"].fillna(old["reason"]),
        "carried_forward": (new == old).all(axis=1),
    }
    return pd.DataFrame(columns).reset_index()


def with_adjustments(movement: pd.DataFrame, now: Adjusted, then: Adjusted | None) -> pd.DataFrame:
    """movement.csv, with the part of `assumptions` that is a change in adjustments."""
    change = now.by_origin().sub(then.by_origin() if then else 0.0, fill_value=0.0)
    rows = pd.MultiIndex.from_frame(movement[["branch", "origin"]])
    return movement.assign(adjustments=change.reindex(rows, fill_value=0.0).round(6).to_numpy())
