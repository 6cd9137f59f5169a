"""How development is spread over the months between two ages.

A shape has an entry for each age in months, from 0. Between two ages, the share developed of the
accidents to date moves in step with it. None stands for a straight line.
"""

import numpy as np

from reserving.arrays import Array, divide, from_the_end
from reserving.case import Case
from reserving.data import monthly
from reserving.data.accident_mix import shows_months
from reserving.data.calendar import month_of
from reserving.data.triangles import BASES
from reserving.development.interpolation import exposed

FEWEST_MONTHS = 24  # of a ledger, for it to show a shape
DECAYS = 0.01, 3.0  # the least and the most that a year adds, as a share of the year before's


def of_ledger(case: Case, branch: int, oldest: int) -> Array | None:
    """From the branch's own claims by accident month."""
    triangles, name = case.triangles, case.triangles.branches[branch]
    if not shows_months(triangles, name) or len(triangles.claims[name].snapshots):
        return None
    measure = BASES.index(case.basis)
    shares = monthly.pattern(triangles.claims[name], (), month_of(triangles.as_of))[measure]
    if len(shares) < FEWEST_MONTHS:
        return None
    steps = np.diff(shares, prepend=0.0)
    steps = np.append(steps, np.full(oldest, steps[-12:].mean()))[:oldest]
    return _rising(np.diff(_of_origin(case, steps.cumsum()), prepend=0.0))


def of_finer_ages(case: Case, factors: Array, oldest: int) -> Array | None:
    """From one branch's factors at the triangle's own ages."""
    ages = case.triangles.ages
    shares = np.append(1, np.where(np.isfinite(factors) & (factors > 0), factors, 1.0).cumprod())
    months = np.arange(1, oldest + 1)
    along = np.interp(months, [0, *ages], [0, *(shares / exposed(case, ages))])
    return _rising(np.diff(along, prepend=0.0))


def smooth(case: Case, ages: Array, amounts: Array, oldest: int) -> Array | None:
    """Steps that die away between ages as fast as they do from one span to the next."""
    whole = (ages >= case.triangles.calendar.origin_months) & np.isfinite(amounts)
    ages, steps = ages[whole], np.diff(amounts[whole])
    if len(steps) < 2:
        return None
    years = np.diff(ages)[:-1] / 12
    yearly = divide(steps[1:], steps[:-1], 1.0).clip(0) ** (1 / years)
    # A span's decay is that towards the next; a delay is half an origin short of its age.
    middles = (ages[:-2] + ages[1:-1] - case.triangles.calendar.origin_months) / 2
    rates = np.interp(np.arange(oldest), middles, np.log(yearly.clip(*DECAYS)) / 12)
    # Counted from the end, so that the late, tiny steps keep their digits.
    left = from_the_end(np.add, np.exp(rates.cumsum()))
    return -np.append(left[0], _of_origin(case, left[1:]))


def carried(case: Case, branch: int, known: Array, shares: Array, ages: Array) -> Array:
    """Shares of the ultimate at some ages, read at others. Past the last they stay as they are."""
    oldest = int(max(known.max(), ages.max()))
    shape = of_ledger(case, branch, oldest)
    shape = np.arange(oldest + 1.0) if shape is None else shape
    points = shape[[0, *known.astype(int)]], [0, *(shares / exposed(case, known))]
    return np.interp(shape[ages], *points) * exposed(case, ages)


def _of_origin(case: Case, by_delay: Array) -> Array:
    """By age from 1: the mean over the months of an origin that have begun."""
    length = case.triangles.calendar.origin_months
    sums = np.convolve(by_delay, np.ones(length))[: len(by_delay)]
    return sums / np.minimum(np.arange(1, len(by_delay) + 1), length)


def _rising(steps: Array) -> Array:
    """Where nothing moves, it is a straight line."""
    sizes = np.abs(steps)
    return np.append(0, (sizes + 1e-9 * (sizes.max() or 1)).cumsum())
