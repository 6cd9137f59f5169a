"""The blend's third member, for a branch that leans on a large group.

At each age, the group's origins show how the next payment and the next case reserve follow from
the case reserve, the last payment, paid to date and premium. A branch is rolled forward that way,
scaled by how its own history compares, and by the trend in the group's.
"""

import numpy as np

from reserving.arrays import Array, Mask, divide
from reserving.assumptions import keys_with
from reserving.case import Case
from reserving.data.calendar import month_of
from reserving.data.triangles import Triangles
from reserving.development.benchmarks import benchmarks
from reserving.development.factors import select_factors
from reserving.development.tails import has_rule
from reserving.traits import Trait

FEWEST_ORIGINS = 10  # among the lenders, at every age
SIZE_POWER = 1.5  # a movement's variance grows as the origin's size to this power
OWN_RECENCY = 0.5  # a year of the branch's history against the next
BRANCH_SPREAD = 0.2  # the standard deviation of branches' true actual ÷ expected
SCALES = 0.2, 5.0  # beyond which that ratio is taken for an accident
STEEPEST = 0.1  # of the group's trend, of which one more year is taken to come


def rolled_forward(case: Case, tail: Array) -> Array:
    """b × o ultimates on paid. NaN for the branches to which it does not apply."""
    ultimate = np.full(case.latest.shape, np.nan)
    found = benchmarks(case) if case.basis == "paid" else None
    if not found or not found.pools:
        return ultimate
    factors = select_factors(case)
    assert factors.borrowed is not None
    slopes = np.full((*factors.selected.shape, 4, 2), np.nan)
    scale = np.full((len(tail), 2), np.nan)
    for pool, borrowers in found.pools.items():
        members = found.lent[pool]
        slopes[borrowers] = theirs = _slopes(members)
        scale[borrowers] = np.exp(_trend(members, theirs))
    scale *= _scale(case.triangles, *_history(case.triangles, slopes, factors.used))
    paid, still_open = _roll(case, slopes * scale[:, None, None], found.reach)

    # The tail already has the benchmark's factors for the ages that were rolled through.
    rest = tail / np.prod(factors.borrowed.factors, axis=1, where=factors.borrowed.later)
    open_claims = has_rule(case, "open_claims")
    ultimate = np.where(open_claims[:, None], paid + still_open, paid * rest[:, None]) * case.share
    known = np.isfinite(scale[:, 0]) & np.isfinite(ultimate).all(axis=1, where=case.present)
    known[[branch for key in keys_with(Trait.DECISIVE) for branch, _ in case.stated(key)]] = False
    return np.where(known[:, None], ultimate, np.nan)


def others_share(case: Case) -> Array:
    """How much of its lenders' paid is not a branch's own: their largest has little to borrow."""
    share = np.zeros(len(case.notes))
    if not (found := benchmarks(case)):
        return share
    for pool, borrowers in found.pools.items():
        whole = np.nansum(np.abs(found.lent[pool].latest("paid")))
        member = np.isin(np.array(case.triangles.branches)[borrowers], pool.names)
        share[borrowers] = 1 - member * divide(np.abs(case.latest[borrowers]).sum(axis=1), whole)
    return share


def _state(triangles: Triangles) -> Array:
    """b × o × k × 4: the last payment, the case reserve, paid to date and a whole premium."""
    paid = triangles.paid
    premium = np.broadcast_to((triangles.premium / triangles.elapsed)[..., None], paid.shape)
    last = np.diff(paid, axis=2, prepend=0)
    return np.stack([last, triangles.incurred - paid, paid, premium], axis=-1)


def _steps(state: Array) -> tuple[Array, Array, Mask]:
    """Each link's opening state, its payment and closing case reserve, and whether it can teach."""
    before, after = state[:, :, :-1], state[:, :, 1:, :2]
    sound = (before[..., 1:3] >= 0).all(axis=-1) & (before[..., 1:3] > 0).any(axis=-1)
    return before, after, sound & np.isfinite(before[..., 0] + after.sum(axis=-1))


def _slopes(members: Triangles) -> Array:
    """link × 4 × 2, by least squares with no slope below zero. NaN where there is too little."""
    from scipy.optimize import nnls

    before, after, usable = _steps(_state(members))
    weight = _weights(before, usable)
    slopes = np.full((usable.shape[2], before.shape[-1], 2), np.nan)
    for link in np.flatnonzero(usable.sum(axis=(0, 1)) >= FEWEST_ORIGINS):
        rows, root = usable[..., link], np.sqrt(weight[:, :, link])
        x, y = ((each[:, :, link] * root)[rows] for each in (before, after))
        x[:, np.isnan(x).any(axis=0)] = 0.0  # premium, unless every lender has it
        slopes[link] = np.column_stack([nnls(x, column)[0] for column in y.T])
    return slopes


def _weights(before: Array, usable: Mask) -> Array:
    """Half of an origin's size is its book's, so that one which happens to be small cannot rule."""
    incurred = np.where(usable, before[..., 1] + before[..., 2], 0.0)
    size = (incurred + divide(incurred.sum(axis=1), usable.sum(axis=1))[:, None]) / 2
    return np.where(usable, size**-SIZE_POWER, 0.0)[..., None]


def _trend(members: Triangles, slopes: Array) -> Array:
    """How the lenders' actual ÷ expected payments and case reserves change with each year."""
    before, _, usable = _steps(_state(members))
    actual, expected = _history(members, slopes[None], usable)
    expected *= _scale(members, actual, expected)[:, None, None]
    weight, years = _weights(before, usable), -_years_ago(members)
    mass = weight * expected**2
    years = years - divide((mass * years).sum(axis=(0, 1)), mass.sum(axis=(0, 1)), otherwise=0.0)
    pull = (weight * expected * years * (actual - expected)).sum(axis=(0, 1, 2))
    return divide(pull, (mass * years**2).sum(axis=(0, 1, 2)), 0.0).clip(-STEEPEST, STEEPEST)


def _history(triangles: Triangles, slopes: Array, used: Mask) -> tuple[Array, Array]:
    """Actual and expected payments and case reserves, b × o × link × 2; 0 where not counted."""
    before, after, usable = _steps(_state(triangles))
    expected = (np.nan_to_num(before)[..., None] * slopes[:, None]).sum(axis=3)
    counted = (usable & used)[..., None] & np.isfinite(expected)
    return np.where(counted, after, 0.0), np.where(counted, expected, 0.0)


def _scale(triangles: Triangles, actual: Array, expected: Array) -> Array:
    """b × 2: recent actual ÷ expected, to the power of its credibility."""
    actual, expected = (each * OWN_RECENCY ** _years_ago(triangles) for each in (actual, expected))
    whole, steps = expected.sum(axis=(1, 2)), (expected != 0).sum(axis=(1, 2))
    ratio = divide(actual.sum(axis=(1, 2)), whole, otherwise=1.0)
    misses = ((actual - ratio[:, None, None] * expected) ** 2).sum(axis=(1, 2))
    # One step fits its own ratio exactly, and so shows nothing of its scatter.
    noise = divide(misses * steps, whole**2 * (steps - 1), otherwise=np.inf)
    return ratio.clip(*SCALES) ** (BRANCH_SPREAD**2 / (BRANCH_SPREAD**2 + noise))


def _years_ago(triangles: Triangles) -> Array:
    """o × link × 1: since each link ended."""
    return (month_of(triangles.as_of) - triangles.valuations[:, 1:, None]).clip(min=0) / 12


def _roll(case: Case, slopes: Array, reach: np.ndarray) -> tuple[Array, Array]:
    """Each origin's paid and case reserve at its lenders' oldest age."""
    now = np.take_along_axis(_state(case.triangles), case.age[..., None, None], axis=2)[:, :, 0]
    unpriced = ~(slopes[:, :, -1] > 0).any(axis=(1, 2))
    now[unpriced, :, -1] = 0.0
    for link in range(slopes.shape[1]):
        ahead = (case.age <= link) & (link < np.maximum(reach, case.horizon)[:, None])
        step = (now.clip(min=0)[..., None] * slopes[:, None, link]).sum(axis=2)
        now[ahead, :2] = step[ahead]
        now[ahead, 2] += step[ahead, 0]
    return now[..., 2], now[..., 1].clip(min=0)
