"""What in one branch's data would make its methods disagree. docs/report.md gives each rule.

All arrays are origin × age, with one age for each origin period, unless they say otherwise.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np
from scipy.special import ndtri, stdtr

from reserving.arrays import Array, divide, last_true, pick
from reserving.data.triangles import Triangles
from reserving.development.calendar_effects import bends, diagonals

Cause = Literal[
    "settlement",
    "case_reserves",
    "paid_share",
    "inflation",
    "large_claim",
    "jump",
    "prior",
    "history",
]
SURE = 2.75  # standard errors
FEWEST = 4  # earlier origins from which to judge a later one
YOUNG_YEARS = 4  # older ages have too little left open to show a change
LEAST_SHIFT = 0.15  # in the logarithm of open ÷ closed, or of case reserves ÷ paid
LEAST_GAP = 0.1  # in the logarithm of experience ÷ prior
LEAST_BEND = 0.05  # in the yearly growth of the logarithm of payments
VAGUEST_BEND = 0.07  # its standard error. Thin books bend by hundreds of points, whatever prices do
BEND_YEARS = 5  # how long ago inflation may have changed
LEAST_SCATTER = 0.01  # so that a book with no noise does not make a trifle certain


@dataclass(frozen=True)
class Finding:
    """`now` against `usual` is the evidence; what they measure depends on the cause."""

    cause: Cause
    now: float
    usual: float
    origin: int = -1  # its place
    age: int = 0  # months
    measure: str = ""
    lag: int = 1  # `usual` is of the origins that are at least so many before this one

    @property
    def up(self) -> bool:
        return self.now > self.usual


class Shift(NamedTuple):
    """How the latest diagonal differs from the same ages, `lag` or more diagonals before it."""

    score: float = 0.0
    size: float = 0.0
    lag: int = 1
    age: int = 0  # the place of an age at which the shift is typical

    def beyond(self, least: float) -> bool:
        return abs(self.score) >= SURE and self.size * np.sign(self.score) >= least


def measures(triangles: Triangles) -> dict[str, Array]:
    """The four classic diagnostics of the first branch. NaN where the data do not give one."""
    paid, incurred = triangles.paid[0], triangles.incurred[0]
    reported, closed = triangles.reported_count[0], triangles.closed_count[0]
    return {
        "paid_share": divide(paid, incurred),
        "closure_rate": divide(closed, reported),
        "average_case": divide(incurred - paid, reported - closed),
        "average_cost": divide(paid if np.isnan(incurred).all() else incurred, reported),
    }


def diagnose(
    triangles: Triangles,
    prior: Array | None = None,
    developed: Sequence[Array] = (),
    largest: Sequence[tuple[int, float, float]] = (),
) -> list[Finding]:
    """What stands out in triangles of one branch.

    `prior` has the prior ultimates by origin, and `developed` the chain ladder's on each basis.
    `largest` has the origin's place, incurred and case reserve of the largest claims, in order.
    """
    whole = triangles.regrouped()
    practice, prices = _changed_practice(whole), _changed_inflation(whole)
    # Closed counts owe nothing to prices. Case reserves ÷ paid does: only the first are revalued.
    if prices and not any(each.measure == "closure_rate" for each in practice):
        practice = [prices]
    found = [
        *practice,
        _large_claim(whole, largest) if largest else None if practice else _jump(whole),
        None if prior is None else _stale_prior(whole, prior, developed),
        _short_history(whole),
    ]
    return [each for each in found if each]


def _log(values: Array) -> Array:
    return np.log(np.where(values > 0, values, np.nan))


def _shift(values: Array, lag: int, year: int) -> Shift:
    """Each young age's t statistic, as a normal score; added up, since their origins differ."""
    scores, sizes, ages = [], [], []
    for age in range(min(values.shape[1], len(values) - lag)):
        row = len(values) - 1 - age
        before = values[: max(row + 1 - lag, 0), age]
        before = before[~np.isnan(before)]
        if len(before) >= FEWEST and not np.isnan(values[row, age]):
            size, count = values[row, age] - before.mean(), len(before)
            t = size / max(before.std(ddof=1), LEAST_SCATTER) / np.sqrt(1 + 1 / count)
            scores.append(-np.sign(t) * ndtri(stdtr(count - 1, -abs(t))))
            sizes.append(size)
            ages.append(age)
        if len(ages) == YOUNG_YEARS * year:
            break
    if len(ages) < 2:
        return Shift()
    typical = float(np.median(sizes))
    shown = next(age for age, size in zip(ages, sizes, strict=True) if size * typical >= typical**2)
    return Shift(sum(scores) / len(scores) ** 0.5, typical, lag, shown)


def _clearest(values: Array, year: int) -> Shift:
    """The change may have come one, two or three years ago."""
    return max((_shift(values, years * year, year) for years in (1, 2, 3)), key=lambda s: abs(s[0]))


def _changed_practice(triangles: Triangles) -> list[Finding]:
    """Case reserves ÷ paid falls if claims settle faster, and if each is reserved lower."""
    year, shown = 12 // triangles.calendar.origin_months, measures(triangles)

    def finding(cause: Cause, measure: str, shift: Shift) -> Finding:
        column, row = shown[measure][:, shift.age], len(triangles.origins) - 1 - shift.age
        usual = float(np.nanmean(column[: row + 1 - shift.lag]))
        age = triangles.ages[shift.age]
        return Finding(cause, column[row], usual, row, age, measure, shift.lag)

    unpaid = _log(divide(1, shown["paid_share"]) - 1)
    still_open = _log(divide(1, shown["closure_rate"]) - 1)
    amounts, counts = _clearest(unpaid, year), _clearest(still_open, year)
    if counts == Shift():
        if not amounts.beyond(LEAST_SHIFT):
            return []
        return [finding(_which_moved(triangles, amounts, year), "paid_share", amounts)]
    found = [finding("settlement", "closure_rate", counts)] if counts.beyond(LEAST_SHIFT) else []
    # The average case reserve over paid per closed claim, in which inflation cancels.
    strength = _shift(unpaid - still_open, amounts.lag, year)
    explained = abs(counts.size) if found else 0.0
    if amounts.beyond(LEAST_SHIFT):
        if strength.size * np.sign(amounts.size) >= max(explained, abs(amounts.size) / 2):
            found.append(finding("case_reserves", "paid_share", amounts))
        elif not found:
            found.append(finding("paid_share", "paid_share", amounts))
    elif found:
        # Faster settlement and stronger case reserves hide each other in case reserves ÷ paid.
        strength = _clearest(unpaid - still_open, year)
        average = _shift(_log(shown["average_case"]), strength.lag, year)
        if strength.beyond(2 * LEAST_SHIFT) and average.size / strength.size >= 1 / 2:
            shown["paid_to_case"] = np.exp(still_open - unpaid)
            found.append(finding("case_reserves", "paid_to_case", strength))
    return found


def _which_moved(triangles: Triangles, shift: Shift, year: int) -> Cause:
    """With no counts: has paid grown unusually since the change, or has incurred?"""
    lag, towards = shift.lag, np.sign(shift.size)
    scores = []
    for amounts in (triangles.paid[0], triangles.incurred[0]):
        growth = np.full(amounts.shape, np.nan)
        growth[:, lag:] = _log(divide(amounts[:, lag:], amounts[:, :-lag]))
        scores.append(_shift(growth, lag, year).score * towards)
    paid, incurred = -scores[0], scores[1]
    if paid >= 2 and incurred < 1:
        return "settlement"
    return "case_reserves" if incurred >= 2 and paid < 1 else "paid_share"


def _changed_inflation(triangles: Triangles) -> Finding | None:
    """Payments on all origins have grown faster since some date, and known claims have too.

    `now` is the further yearly rise, and `origin` the period in which it began.
    """
    year, last = 12 // triangles.calendar.origin_months, len(triangles.origins) - 1
    payments, held = (
        np.diff(triangles.paid[0], prepend=0),
        triangles.incurred[0] - triangles.paid[0],
    )
    starts = last - year * np.arange(1, BEND_YEARS + 1)
    starts = starts[starts >= np.isnan(payments).all(axis=1).argmin() + FEWEST - 1]
    if not len(starts):
        return None
    sizes, scores = bends(payments, starts, LEAST_SCATTER)
    best = np.abs(scores).argmax()
    size, start = sizes[best], int(starts[best])
    score = abs(scores[best])
    if score < SURE or not LEAST_BEND <= abs(size) * year <= VAGUEST_BEND * score:
        return None
    # A change of pace bends payments too, but leaves the cost of known claims as it was.
    revalued = _revaluation(payments, held, start)
    if revalued / size < 1 / 3:
        return None
    measure = "paid" if np.isnan(revalued) else "incurred"
    return Finding("inflation", float(np.expm1(size * year)), 0.0, start + 1, measure=measure)


def _revaluation(payments: Array, held: Array, start: int) -> float:
    """log of what case reserves became in a period since `start`, over what they used to become."""
    opening, outcome = held[:, :-1], (payments + held)[:, 1:]
    known, since = ~np.isnan(opening + outcome), diagonals(held)[:, 1:] > start
    (then, became), (now, becomes) = (
        np.sum([opening, outcome], axis=1, where=known & side) for side in (~since, since)
    )
    expected = now * divide(became, then)
    compared = ~np.isnan(expected)
    return float(_log(divide(becomes[compared].sum(), expected[compared].sum())))


def _fullest(triangles: Triangles) -> tuple[str, Array]:
    basis: Literal["paid", "incurred"] = "incurred" if triangles.has("incurred")[0] else "paid"
    return basis, triangles.amounts(basis)[0]


def _latest(amounts: Array) -> Array:
    return pick(amounts, last_true(~np.isnan(amounts)))


def _young(triangles: Triangles, origin: int) -> bool:
    return (
        len(triangles.origins) - 1 - origin
    ) * triangles.calendar.origin_months < 12 * YOUNG_YEARS


def _large_claim(
    triangles: Triangles, largest: Sequence[tuple[int, float, float]]
) -> Finding | None:
    """Far above the branch's other claims, much of its origin, and still able to move a reserve."""
    if len(largest) < 3:
        return None
    totals, counts = _latest(_fullest(triangles)[1]), _latest(triangles.reported_count[0])
    for origin, size, case_reserve in largest[:2]:
        share, times = divide(size, totals[origin]), size / largest[2][1]
        # Among few claims, one is often a large share by chance.
        stands_out = (times >= 4 and share >= 0.1) or (
            times >= 2 and share >= 0.2 and counts[origin] >= 100
        )
        if stands_out and (_young(triangles, origin) or case_reserve >= size / 2):
            state = "unpaid" if case_reserve >= size / 2 else "paid"
            return Finding("large_claim", size, totals[origin], origin, measure=state)
    return None


def _jump(triangles: Triangles) -> Finding | None:
    """With no single claims: one young origin's increment, far above the others' at its age."""
    basis, amounts = _fullest(triangles)
    volume, latest = _volume(triangles, amounts), _latest(amounts)
    rates = divide(np.diff(amounts, prepend=0), volume[:, None])
    found = []
    for age, column in enumerate(rates.T[: YOUNG_YEARS * 12 // triangles.calendar.origin_months]):
        if (~np.isnan(column)).sum() <= FEWEST + 1:
            break
        origin = int(np.nanargmax(column))
        others = np.delete(column, origin)
        usual, scatter = np.nanmean(others), np.nanstd(others, ddof=1)
        excess = column[origin] - usual
        large = excess * volume[origin] >= 0.2 * abs(latest[origin])
        if large and excess > 2 * SURE * scatter and _young(triangles, origin):
            now, usual = column[origin] * volume[origin], usual * volume[origin]
            found.append(Finding("jump", now, usual, origin, triangles.ages[age], basis))
    # Several origins at once is a change of practice or of prices.
    return found[0] if len({each.origin for each in found}) == 1 else None


def _volume(triangles: Triangles, amounts: Array) -> Array:
    """Each origin's size: a whole period's premium, or else the trend of the first amounts."""
    premium = triangles.premium[0] / triangles.elapsed
    if (premium > 0)[~np.isnan(amounts).all(axis=1)].all():
        return premium
    first, places = _log(amounts[:, 0]), np.arange(len(amounts))
    steps = np.diff(first)
    growth = np.nanmedian(steps) if np.isfinite(steps).any() else np.nan
    return np.exp(growth * places)


def _stale_prior(triangles: Triangles, prior: Array, developed: Sequence[Array]) -> Finding | None:
    """The latest origins run well off their priors, on every basis, by more than origins vary.

    Older origins that ran off theirs the same way add to the evidence.
    """
    year, found = 12 // triangles.calendar.origin_months, []
    for ultimate in developed:
        gaps = _log(divide(ultimate, prior))
        known = np.flatnonzero(~np.isnan(gaps))
        if len(known) < FEWEST:
            return None
        recent = known[-YOUNG_YEARS * year :]
        scatter = max(np.sqrt(np.mean(np.diff(gaps[known]) ** 2) / 2), LEAST_SCATTER)
        gap = gaps[recent].mean()
        scores = [gaps[some].mean() * len(some) ** 0.5 / scatter for some in (recent, known)]
        if abs(gap) < LEAST_GAP or max(np.sign(gap) * np.array(scores)) < SURE:
            return None
        found.append(Finding("prior", ultimate[recent].sum(), prior[recent].sum(), int(recent[0])))
    if len({each.up for each in found}) != 1:
        return None
    return min(found, key=lambda each: abs(each.now - each.usual))


def _short_history(triangles: Triangles) -> Finding | None:
    """Under four origins, or under six years with the oldest origin still moving."""
    amounts = triangles.amounts(triangles.primary_bases[0])[0]
    origins = np.flatnonzero(np.nan_to_num(_fullest(triangles)[1]).any(axis=1))
    if not len(origins):
        return None
    oldest, months = origins[0], triangles.calendar.origin_months
    seen = amounts[oldest][~np.isnan(amounts[oldest])]
    year_ago = seen[-1 - 12 // months] if len(seen) > 12 // months else 0.0
    ends = [_latest(amounts)[oldest], _latest(_fullest(triangles)[1])[oldest]]
    moving = max(abs(ends[0] - year_ago), ends[1] - ends[0]) > 0.02 * abs(ends[0])
    short = (len(amounts) - oldest) * months < 72
    if len(origins) < FEWEST or (short and moving):
        return Finding("history", len(origins), FEWEST, int(oldest))
    return None
