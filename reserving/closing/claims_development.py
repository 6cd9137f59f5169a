"""Each origin at each year-end: what had been paid and reserved, and what was booked."""

from collections.abc import Mapping
from datetime import date

import numpy as np
import pandas as pd

from reserving.arrays import Array
from reserving.data.calendar import month_end, month_of
from reserving.data.triangles import BASES, Basis, Triangles

# Where an ultimate is from: a close, a feed of kind booked, or a close that `backfill` made.
CLOSE, BOOKED, RECOMPUTED = "close", "booked", "recomputed"


def source_of(backfilled: bool) -> str:
    return RECOMPUTED if backfilled else CLOSE


def valuations(triangles: Triangles) -> list[date]:
    """Each year-end since the first origin began, and the current date."""
    first, now = int(triangles.origins[0]), month_of(triangles.as_of)
    year_end = first + (triangles.calendar.first_month - 1 - first) % 12
    return [*map(month_end, range(year_end, now, 12)), triangles.as_of]


def claims_development(
    triangles: Triangles, at_year_end: Triangles | None, booked: Mapping[date, pd.DataFrame]
) -> pd.DataFrame:
    """The rows of claims_development.csv. `booked` has each date's ultimates, and their source.

    `at_year_end` is the same data cut at the last year-end, where that is no diagonal.
    """
    dates = valuations(triangles)
    months = np.array([month_of(day) for day in dates])
    paid, incurred = (_amounts(triangles, at_year_end, basis, months) for basis in BASES)
    ultimate = np.full(paid.shape, np.nan)
    sources = np.full(len(dates), None)
    for place, day in enumerate(dates):
        if day in booked and len(booked[day]):
            sources[place] = booked[day]["source"].iloc[0]
            rows = booked[day].pivot(index="branch", columns="origin", values="ultimate")
            ultimate[..., place] = rows.reindex(index=triangles.branches, columns=triangles.labels)
    present = ~np.isnan(np.fmax(paid[..., -1], incurred[..., -1]))
    branch, origin, valuation = cells = np.nonzero(
        present[..., None] & (triangles.origins[:, None] <= months)
    )
    return pd.DataFrame(
        {
            "branch": np.array(triangles.branches, object)[branch],
            "origin": np.array(triangles.labels, object)[origin],
            "valuation": np.array([str(day) for day in dates], object)[valuation],
            "paid": paid[cells],
            "case_reserve": (incurred - paid)[cells].round(6),
            "ultimate": ultimate[cells],
            "source": pd.Series(sources[valuation]).mask(np.isnan(ultimate[cells])),
        }
    )


def _amounts(now: Triangles, at_year_end: Triangles | None, basis: Basis, months: Array) -> Array:
    """b × o × valuation. The last is the latest amount, on which the reserve rests."""
    amounts = np.full((*now.premium.shape, len(months)), np.nan)
    for source in filter(None, (now, at_year_end)):
        rows = pd.Index(source.branches).get_indexer(pd.Index(now.branches))
        origin, age, valuation = np.nonzero(source.valuations[..., None] == months)
        own = pd.Index(now.origins).get_indexer(pd.Index(source.origins[origin]))
        known = source.amounts(basis)[rows][:, origin, age]
        known[rows < 0] = np.nan
        cells = (slice(None), own[own >= 0], valuation[own >= 0])
        amounts[cells] = np.where(np.isnan(amounts[cells]), known[:, own >= 0], amounts[cells])
    amounts[..., -1] = now.latest(basis)
    return amounts
