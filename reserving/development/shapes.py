"""How development is spread over the months between two ages.

A shape has an entry for each age in months, from 0. Between two ages, the share developed of the
accidents to date moves in step with it. None stands for a straight line.
"""

import numpy as np

from reserving.arrays import Array, Index, divide, from_the_end
from reserving.case import Case
from reserving.data import monthly
from reserving.data.accident_mix import shows_months
from reserving.data.calendar import month_of
from reserving.data.triangles import BASES
from reserving.development.interpolation import exposed, part_of

FEWEST_MONTHS = 24  # of a ledger, for it to show a shape
DECAYS = 0.01, 3.0  # the least and the most that a year adds, as a share of the year before's


def of_shares(case: Case, shares: Array) -> Array:
    """From an origin's shares developed, by age in months. Where nothing moves, a straight line."""
    sizes = np.abs(np.diff(shares[1:] / exposed(case, np.arange(1, len(shares))), prepend=0.0))
    return np.append(0, (sizes + 1e-9 * (sizes.max() or 1)).cumsum())


def in_ledger(case: Case, branch: int, oldest: int) -> Array | None:
    """The shares that an origin of even accidents develops, from the branch's own claims."""
    triangles, name = case.triangles, case.triangles.branches[branch]
    if not shows_months(triangles, name) or len(triangles.claims[name].snapshots):
        return None
    measure = BASES.index(case.basis)
    shares = monthly.pattern(triangles.claims[name], (), month_of(triangles.as_of))[measure]
    if len(shares) < FEWEST_MONTHS:
        return None
    steps = np.diff(shares, prepend=0.0)
    steps = np.append(steps, np.full(oldest, steps[-12:].mean()))[:oldest]
    return np.append(0, _of_origin(case, steps.cumsum())) * exposed(case, np.arange(oldest + 1))


def in_finer_ages(case: Case, factors: Array, oldest: int) -> Array:
    """The same, from one branch's factors at the triangle's own ages."""
    ages, months = case.triangles.ages, np.arange(oldest + 1)
    shares = np.append(1, np.where(np.isfinite(factors) & (factors > 0), factors, 1.0).cumprod())
    return np.interp(months, [0, *ages], [0, *(shares / exposed(case, ages))]) * exposed(
        case, months
    )


def smooth(case: Case, ages: Index, amounts: Array, oldest: int) -> Array | None:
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


def seen_between(
    case: Case, branch: int, ages: Index, factors: Array, first: int, last: int
) -> float:
    """The factor from one age to another, by one branch's factors between these ages."""
    factors = factors[: len(ages) - 1]
    factors = np.where(np.isfinite(factors) & (factors > 0), factors, 1.0)
    links, shares = (ages[:-1], ages[1:]), in_ledger(case, branch, ages[-1])
    if shares is None or shares[first] <= 0:
        shape = smooth(case, ages, np.cumprod([1, *factors]), ages[-1])
        return float(part_of(case, links, factors, (first, last), shape).prod())
    start, end = (np.clip(age, first, last) for age in links)
    whole = (start == links[0]) & (end == links[1])
    return float(np.where(whole, factors, divide(shares[end], shares[start], 1.0)).prod())


def carried(case: Case, branch: int, known: Array, shares: Array, ages: Index) -> Array:
    """Shares of the ultimate at some ages, read at others. Past the last they stay as they are."""
    oldest = int(max(known.max(), ages.max()))
    own = in_ledger(case, branch, oldest)
    shape = np.arange(oldest + 1.0) if own is None else of_shares(case, own)
    points = shape[[0, *known.astype(int)]], [0, *(shares / exposed(case, known))]
    return np.interp(shape[ages], *points) * exposed(case, ages)


def _of_origin(case: Case, by_delay: Array) -> Array:
    """By age from 1: the mean over the months of an origin that have begun."""
    length = case.triangles.calendar.origin_months
    sums = np.convolve(by_delay, np.ones(length))[: len(by_delay)]
    return sums / np.minimum(np.arange(1, len(by_delay) + 1), length)
