"""What a method gives back: its tables, which can be cut and joined by branch."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any, Self

import numpy as np
import pandas as pd

from reserving.arrays import Array
from reserving.notes import Note, packed, unpacked, worded

TABLES = ("summary", "by_origin", "parameters", "cash_flows", "backtest", "notes")


@dataclass(frozen=True, eq=False)
class Estimate:
    """One method's figures on one basis. A figure that does not exist is NaN."""

    method: str
    basis: str
    summary: pd.DataFrame  # as summary.csv
    by_origin: pd.DataFrame  # as reserves.csv
    parameters: pd.DataFrame  # as parameters.csv
    cash_flows: pd.DataFrame  # as cash_flows.csv
    backtest: pd.DataFrame  # as backtest.csv; a close fills it, and `estimate` leaves it empty
    quantiles: Mapping[str, Array]  # of the reserve at LEVELS, for each branch with a range
    notes: pd.DataFrame = field(default_factory=pd.DataFrame)  # a row for each of the summary's

    @classmethod
    def deferred(cls, method: str, basis: str, **builders: Callable[[], Any]) -> Self:
        """One whose tables and quantiles are each built when first read. Most callers read few."""
        estimate = cls.__new__(cls)
        vars(estimate).update(method=method, basis=basis, _builders=builders)
        return estimate

    def built(self) -> Self:
        """With nothing left to build, and so no hold on the arrays that it came from."""
        return replace(self)

    def __getstate__(self) -> dict[str, Any]:
        return vars(self.built())

    if not TYPE_CHECKING:  # to a type checker, this would make any name valid

        def __getattr__(self, name: str) -> Any:
            build = vars(self).get("_builders", {}).get(name)
            if build is None:
                raise AttributeError(f"'Estimate' object has no attribute '{name}'")
            return vars(self).setdefault(name, build())

    def notes_by_branch(self) -> dict[str, list[Note]]:
        """What the summary's notes were worded from."""
        return dict(zip(self.notes["branch"], map(unpacked, self.notes["notes"]), strict=True))

    def with_notes(self, more: Mapping[str, Sequence[Note]]) -> Self:
        notes = [[*own, *more.get(name, ())] for name, own in self.notes_by_branch().items()]
        return replace(
            self,
            summary=self.summary.assign(note=pd.array([*map(worded, notes)], dtype="str")),
            notes=self.notes.assign(notes=pd.array([*map(packed, notes)], dtype="str")),
        )

    @classmethod
    def join(cls, parts: Sequence[Self], branches: Iterable[str]) -> Self:
        """The rows of these branches, in this order, from estimates of one method and basis."""
        order = {name: place for place, name in enumerate(branches)}

        if len(parts) == 1 and parts[0].summary["branch"].tolist() == list(order):
            return parts[0]

        def rows(table: str) -> pd.DataFrame:
            frame = pd.concat([getattr(part, table) for part in parts], ignore_index=True)
            return in_order(frame, order)

        quantiles = {name: q for part in parts for name, q in part.quantiles.items()}
        return cls(
            parts[0].method,
            parts[0].basis,
            quantiles={name: quantiles[name] for name in order if name in quantiles},
            **{table: rows(table) for table in TABLES},
        )


def in_order(rows: pd.DataFrame, order: Mapping[str, int]) -> pd.DataFrame:
    """The rows of these branches, by their places, and otherwise in the order that they were."""
    codes, names = rows["branch"].array.factorize()
    places = np.array([order.get(name, -1) for name in names.tolist()], int)[codes]
    chosen = rows.take(np.argsort(places, kind="stable")[(places < 0).sum() :])
    chosen.index = pd.RangeIndex(len(chosen))
    return chosen
