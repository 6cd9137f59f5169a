"""What some methods need of a branch's single claims, reduced to a few small arrays."""

from dataclasses import dataclass, field

import numpy as np

from reserving.arrays import Array, Index


def _nothing() -> Array:
    return np.empty(0)


@dataclass(frozen=True, eq=False)
class Claims:
    """A layer carries its gross branch's claims: every figure here is from the ground up."""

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

    def at(self, month: int) -> "Claims":
        """The reports known by an earlier month's end. Sizes have moved since, so are left out."""
        known = self.report_month <= month
        reports = self.accident_month[known], self.report_month[known], self.count[known]
        return Claims(*reports, accidents=self.accidents[self.accidents[:, 1] <= month])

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
