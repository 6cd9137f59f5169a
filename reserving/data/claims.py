"""What some methods need of a branch's single claims, reduced to a few small arrays."""

import hashlib
from dataclasses import dataclass, field, fields, replace
from functools import cached_property, lru_cache
from typing import Any

import numpy as np

from reserving.arrays import Array, Index

ROUNDING = 1e-12  # of two amounts: a smaller difference between them is none


def _nothing() -> Array:
    return np.empty(0)


@lru_cache(maxsize=4096)
def _memo(digest: str) -> dict[Any, Any]:
    """By content, since a worker is sent its own copy of the claims with every job."""
    return {}


@lru_cache(maxsize=128)
def _kept_cut(digest: str, month: int) -> list["Claims"]:
    """Every method's back-test cuts the same. Cuts are large, so only a few are kept."""
    return []


@dataclass(frozen=True, eq=False)
class Claims:
    """A part carries its gross branch's claims: all but `part` and `premium` is from the ground up."""

    # So many claims happened in one month and were reported in another.
    accident_month: Index
    report_month: Index
    count: Array
    # The number, mean and standard deviation of the logarithms of the claims' positive sizes.
    log_sizes: Array = field(default_factory=_nothing)
    # How many expired policies had 0, 1, 2… claims.
    per_policy: Array = field(default_factory=_nothing)
    # A row for each accident month and each month in which its claims moved, in that order: the
    # two months, then that month's payments, change in incurred, and number of claims reported.
    accidents: Array = field(default_factory=lambda: np.empty((0, 5)))
    # For a part, its own amounts in rows like those, which may repeat a pair of months.
    part: Array | None = None
    # A row for each month in which premium was earned: the month and the amount.
    premium: Array = field(default_factory=lambda: np.empty((0, 2)))
    # The months in which snapshots were taken. A ledger, which shows every month, has none.
    snapshots: Array = field(default_factory=_nothing)

    @cached_property
    def digest(self) -> str:
        arrays = [getattr(self, each.name) for each in fields(self)]
        parts = [hashlib.sha256(b"none" if a is None else a.tobytes()).digest() for a in arrays]
        return hashlib.sha256(b"".join(parts)).hexdigest()

    @property
    def memo(self) -> dict[Any, Any]:
        """Small things that were worked out from these claims, since every method asks for the same."""
        return _memo(self.digest)

    def at(self, month: int) -> "Claims":
        """The reports known by an earlier month's end. Sizes have moved since, so are left out."""
        if not (kept := _kept_cut(self.digest, month)):
            kept.append(self._at(month))
        return kept[0]

    def _at(self, month: int) -> "Claims":
        known = self.report_month <= month
        return Claims(
            self.accident_month[known],
            self.report_month[known],
            self.count[known],
            accidents=_moved_by(month, self.accidents),
            part=None if self.part is None else _moved_by(month, self.part),
            premium=self.premium[self.premium[:, 0] <= month],
            snapshots=self.snapshots[self.snapshots <= month],
        )

    def without(self, some: "Claims") -> "Claims":
        """The summary of the other claims."""
        reports = _less(
            *(np.column_stack([c.accident_month, c.report_month, c.count]) for c in (self, some))
        )
        accidents, part = _less(self.accidents, some.accidents), self.part
        if part is not None and some.part is not None:
            part = _less(part, some.part)
            part = part[part[:, 0] >= accidents[:, 0].min(initial=np.inf)]
        return replace(
            self,
            accident_month=reports[:, 0].astype(np.intp),
            report_month=reports[:, 1].astype(np.intp),
            count=reports[:, 2].copy(),
            log_sizes=_other_sizes(self.log_sizes, some.log_sizes),
            accidents=accidents,
            part=part,
        )

    def less_share(self, origins: Index, share: Array) -> "Claims":
        """A ceded part's, without a quota share of its gross branch."""
        if self.part is None:
            return self
        rows = [self.part, shared(self.accidents[:, :4], origins, -share)]
        return replace(self, part=np.vstack(rows))

    def reported_shares(self, month: int) -> Array:
        """The share of claims reported within 0, 1, 2… months of the accident month.

        Recent accidents cannot show long delays yet, so each delay is judged only on accidents old
        enough to show it: the product-limit estimator for right-truncated data (Lynden-Bell 1971).
        """
        delay, visible = self.report_month - self.accident_month, month - self.accident_month
        size = int(visible.max()) + 2
        exactly = np.bincount(delay, self.count, size)
        too_recent = np.bincount(visible + 1, self.count, size)
        within = (exactly - too_recent).cumsum()
        kept = 1 - np.divide(exactly, within, out=np.zeros(size), where=within > 0)
        return np.append(kept[:0:-1].cumprod()[::-1], 1.0)


def _moved_by(month: int, rows: Array) -> Array:
    return rows.compress(rows[:, 1] <= month, axis=0)


def _less(rows: Array, others: Array) -> Array:
    """Rows of two months and some amounts, less others. Those with nothing left are dropped."""
    both = np.vstack([rows, others])
    signs = np.repeat([1.0, -1.0], [len(rows), len(others)])[:, None]
    _, first, place = np.unique(both[:, :2] @ [2**20, 1], return_index=True, return_inverse=True)
    left, size = np.zeros((2, len(first), both.shape[1] - 2))
    np.add.at(left, place, signs * both[:, 2:])
    np.add.at(size, place, np.abs(both[:, 2:]))
    left[np.abs(left) < ROUNDING * size] = 0.0
    return np.column_stack([both[first, :2], left])[left.any(axis=1)]


def _other_sizes(whole: Array, some: Array) -> Array:
    if not len(whole) or not len(some):
        return whole
    sums = [np.array([n, n * mean, n * (mean**2 + spread**2)]) for n, mean, spread in (whole, some)]
    count, total, squares = sums[0] - sums[1]
    if count < 1:
        return np.empty(0)
    mean = total / count
    return np.array([count, mean, max(squares / count - mean**2 - 1e-8, 0) ** 0.5])


def shared(rows: Array, origins: Index, shares: Array) -> Array:
    """Rows like `Claims.accidents`, each at the share of the origin that holds its accident."""
    share = shares[np.searchsorted(origins, rows[:, 0], side="right") - 1]
    return np.column_stack([rows[:, :2], rows[:, 2:] * share[:, None]])
