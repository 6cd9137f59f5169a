"""How much of the running origin's cost belongs to the accidents that have happened."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from reserving.arrays import Array, divide
from reserving.assumptions import Assumptions
from reserving.data.calendar import month_of
from reserving.data.seasons import arrivals, seasonal_shares, shown_by_claims
from reserving.data.triangles import Triangles
from reserving.notes import Note

# How far chance may carry an even book past its bounds. Case reserves may also be too high at first.
PAID_MARGIN, INCURRED_MARGIN = 1.05, 1.25


class CurrentShare(NamedTuple):
    share: Array  # by branch. In evened triangles, it is the months elapsed
    notes: dict[int, Note]  # of the branches whose accidents are not taken to be even
    load: Array  # b × o: the cost to expect of premium to date, against that of a usual origin's
    whole: Array  # b × o: the part of that load which the origin has even when it is whole


def current_share(triangles: Triangles, assumptions: Sequence[Assumptions]) -> CurrentShare:
    even, evened = triangles.elapsed[-1], triangles.evened
    whole = np.ones(triangles.premium.shape)
    for branch, name in enumerate(triangles.branches if evened else ()):
        whole[branch] = evened[name].loads if name in evened else 1.0
    if even == 1:
        return CurrentShare(np.ones(len(assumptions)), {}, whole, whole)
    priced = _priced_share(triangles)
    share, notes = _share_of_cost(triangles, assumptions, priced)
    load = whole.copy()
    load[:, -1] *= np.where(np.isin(np.arange(len(share)), list(notes)), share / priced, 1.0)
    share[[name in evened for name in triangles.branches]] = even
    return CurrentShare(share, notes, load, whole)


def _share_of_cost(
    triangles: Triangles, assumptions: Sequence[Assumptions], priced: Array
) -> tuple[Array, dict[int, Note]]:
    """The actuary's `earned_share`, else the season that single claims show, else the months."""
    even, origin = triangles.elapsed[-1], triangles.labels[-1]
    share, notes = np.full(len(assumptions), even), dict[int, Note]()
    seasonal, (least, uneven) = seasonal_shares(triangles).copy(), _bounds(triangles)
    for branch, given in enumerate(assumptions):
        if evening := triangles.evened.get(triangles.branches[branch]):
            seasonal[branch] = np.nan if evening.season == 1 else evening.season * priced[branch]
            uneven[branch] = False
        if given.earned_share is not None:
            share[branch] = _stated(given.earned_share, even, triangles.calendar.origin_months)
            notes[branch] = Note(
                f"by earned_share, accidents so far are {share[branch]:.0%} of {origin}"
            )
        elif np.isfinite(seasonal[branch]):
            share[branch] = seasonal[branch]
            notes[branch] = Note(
                f"claims are seasonal: by earlier origins, accidents so far are "
                f"{share[branch]:.0%} of {origin}"
            )
        elif uneven[branch]:
            share[branch] = np.clip(np.fmax(even, least[branch]), even, 1.0)
            taken = "only a lower bound" if share[branch] > even else "the months elapsed"
            notes[branch] = Note(
                f"the history contradicts even accidents, and the {share[branch]:.0%} of {origin} "
                f"taken to have happened is {taken}: set earned_share",
                "uneven_accidents",
            )
    return share, notes


def _priced_share(triangles: Triangles) -> Array:
    """How much of their premium earlier origins had earned by the running one's age."""
    age = np.searchsorted(triangles.ages, month_of(triangles.as_of) + 1 - triangles.origins[-1])
    if age == len(triangles.ages) or len(triangles.origins) < 2:
        return np.full(len(triangles.branches), triangles.elapsed[-1])
    shares = divide(triangles.earned[:, :-1, age], triangles.premium[:, :-1])
    usual = np.ma.median(np.ma.masked_where(~(shares > 0), shares), axis=1)
    return np.asarray(np.round(usual / triangles.elapsed[-1], 12).filled(1) * triangles.elapsed[-1])


def _stated(value: Any, elapsed: float, length: int) -> float:
    """A table is by months elapsed, and is read in straight lines between them."""
    if not isinstance(value, dict):
        return float(value)
    months, shares = zip(*sorted(({0: 0.0, length: 1.0} | value).items()), strict=True)
    return float(np.interp(elapsed * length, months, shares))


def _bounds(triangles: Triangles) -> tuple[Array, np.ndarray]:
    """The least share that the triangles allow, and whether they rule out even accidents."""
    even, count = triangles.elapsed[-1], len(triangles.branches)
    least, uneven = np.full(count, np.nan), np.zeros(count, bool)
    unjudged = ~shown_by_claims(triangles)
    if not unjudged.any():
        return least, uneven
    for amounts, margin in ((triangles.paid, PAID_MARGIN), (triangles.incurred, INCURRED_MARGIN)):
        seen, largest_step = arrivals(triangles, amounts)
        early = seen > min(margin * even, (1 + even) / 2)
        least = np.fmax(least, np.where(early, seen, np.nan))
        uneven |= early | (largest_step > INCURRED_MARGIN * margin)
    return least, uneven & unjudged
