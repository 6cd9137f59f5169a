"""Factors that rest on almost nothing.

An old origin that went from 1 to 22 makes a factor of 22, and every younger origin, however
large, is then multiplied by it.
"""

from typing import NamedTuple

import numpy as np

from reserving.arrays import Array, Mask, divide
from reserving.case import Case
from reserving.development.factors import Factors
from reserving.development.mack_errors import scatter

# Of a factor: its standard error, and how far it may exceed the one before, if it is to be firm.
LEEWAY = 0.25


class Support(NamedTuple):
    """What stands behind some factors, and what hangs on them. All are b × link."""

    factor: Array
    base: Array  # the amounts that it was measured on
    change: Array  # what those moved by
    load: Array  # the latest amounts of the origins that it will multiply
    firm: Mask  # its ratios agree, and it is in line with the factor before

    @property
    def leverage(self) -> Array:
        """The movement that a factor projects, in units of the amounts that it was measured on."""
        size = np.abs(np.log(self.factor.clip(min=1e-9)))
        return np.nan_to_num(divide(size * self.load, self.base, otherwise=np.inf)) * (size > 0)

    @property
    def thin(self) -> Mask:
        return (self.leverage > 1) & (self.base < self.load) & ~self.firm

    @property
    def steadied(self) -> Array:
        """Factors that move the younger origins, between them, by as much as the older ones moved.

        A fall is taken as a rise in reverse, so that none can wipe an amount out.
        """
        rise = 1 + divide(np.abs(self.change), self.load, otherwise=0.0)
        return np.where(self.change < 0, 1 / rise, rise)


def support(case: Case, factors: Factors) -> Support:
    return Support(
        factors.selected,
        base=np.abs(factors.start).sum(axis=1),
        change=(factors.end - factors.start).sum(axis=1),
        load=(case.future[..., 1:] * np.abs(case.latest)[..., None]).sum(axis=1),
        firm=_firm(case, factors),
    )


def _firm(case: Case, factors: Factors) -> Mask:
    """In a growing book, too, small origins speak for large ones. But there they agree."""
    usable = np.isfinite(factors.selected) & (factors.selected > 0)
    selected = np.where(usable, factors.selected, 1.0)
    spread, size = scatter(case, factors, selected), np.abs(np.log(selected))
    agreed = divide(spread.variance, spread.weight) < (LEEWAY * selected) ** 2
    several = (factors.start != 0).sum(axis=1) > 1
    firm = usable & several & agreed
    for link in range(1, firm.shape[1]):
        in_line = usable[:, link] & (size[:, link] <= size[:, link - 1] + LEEWAY)
        firm[:, link] = in_line & np.where(several[:, link], firm[:, link], firm[:, link - 1])
    return firm
