"""What a projection expects of the coming months."""

import numpy as np

from reserving.arrays import Array, divide
from reserving.case import Case
from reserving.estimating.cash_flows import emergence
from reserving.patterns import timing_pattern
from reserving.projection import Projection, season
from reserving.restating.events import booked
from reserving.restating.stage import restated


def expected_within(case: Case, projection: Projection, months: int, old: Array) -> Array:
    """b × o: the development expected within so many months.

    The running origin's actual payments will include those of its next accidents, so its expected
    ones do too. Between ages, development follows a smooth curve through the chain ladder's pattern.
    """
    from scipy.interpolate import PchipInterpolator

    triangles = case.triangles
    step, elapsed = triangles.calendar.development_months, triangles.elapsed
    # An underwriting period is one whole from its first month.
    length = 1 if triangles.calendar.underwriting else triangles.calendar.origin_months
    periods, rest = divmod(months, step)
    emerged = np.pad(emergence(case, projection, periods + 1), [(0, 0), (0, 0), (1, 0)])
    exposed = np.minimum(triangles.ages, length)
    since_accident = np.append(0, triangles.ages - exposed / 2)
    start = triangles.ages[case.age] - elapsed * length / 2 + periods * step
    ahead = min(months, length * (1 - elapsed[-1]))
    share, new = np.full(start.shape, rest / step), np.full(len(start), np.nan if ahead else 0.0)
    for branch, pattern in enumerate(
        timing_pattern(restated(case)) * length / exposed / season(case)
    ):
        known = np.isfinite(values := np.append(0, pattern))
        if known.sum() > 1:
            curve = PchipInterpolator(since_accident[known], values[known], extrapolate=False)
            first, part, whole = (curve(start[branch] + later) for later in (0, rest, step))
            along = divide(part - first, whole - first)
            share[branch] = np.where((along >= 0) & (along <= 1), along, share[branch])
            new[branch] = curve(months - ahead / 2) if ahead else 0.0
    expected = emerged[..., -2] + share * (emerged[..., -1] - emerged[..., -2])
    growth = np.where(old[:, -1] > 1e-9, 1 / old[:, -1] - 1, ahead / length / elapsed[-1])
    expected[:, -1] += (projection.ultimate - booked(case).ultimate)[:, -1] * growth * new
    return expected
