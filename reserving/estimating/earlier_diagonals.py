"""Earlier diagonals, and how a forecast made on one compares with what came next."""

from collections.abc import Iterator

import numpy as np

from reserving.arrays import Array, Mask, pick
from reserving.case import Case
from reserving.data.calendar import month_end, month_of
from reserving.data.triangles import Triangles
from reserving.estimating.cash_flows import emergence
from reserving.projection import Projection


def earlier(triangles: Triangles, months: int, count: int) -> Iterator[Triangles]:
    """What was known so many months ago, twice as long ago and so on, while two origins were."""
    now = month_of(triangles.as_of)
    for month in range(now - months, now - months * count - 1, -months):
        if month >= triangles.origins[0] + triangles.calendar.origin_months:
            yield triangles.at(month_end(month))


def outcomes(
    case: Case, projection: Projection, later: Triangles, months: int
) -> tuple[Array, Array, Mask]:
    """Expected and actual development over so many months, b × o, and where they compare.

    They do for an origin that was whole and on the diagonal, and stays within the ages seen then.
    """
    then = case.triangles
    steps = months // then.calendar.development_months
    expected = emergence(case, projection, steps)[..., -1]
    age = then.ages[case.age]
    place = np.searchsorted(later.ages, age + months)
    amounts = later.amounts(case.basis)[:, : len(then.origins)]
    actual = pick(amounts, np.minimum(place, len(later.ages) - 1)) - case.latest
    fair = (then.elapsed == 1) & (then.origins + age - 1 == month_of(then.as_of))
    fair &= case.present & (case.age + steps <= case.horizon[:, None]) & case.live[:, None]
    fair &= np.isfinite(actual) & np.isfinite(expected)
    return np.where(fair, expected, 0.0), np.where(fair, actual, 0.0), fair
