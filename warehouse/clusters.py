"""Runs of accident dates that look like an event, among the claims that are not in one."""

from datetime import timedelta

import numpy as np
import pandas as pd

from reserving.data.events import Cluster
from warehouse.connection import Connection

DAYS = 3  # as in a catastrophe treaty's 72-hour clause
RECENT_MONTHS, KNOWN_MONTHS = 24, 72  # in which one is pointed out, and that say what is usual
# It has so many claims, so many times the usual, and so many standard deviations more.
FEWEST_CLAIMS, TIMES_USUAL, SCORE = 10, 3.0, 6.0
FEWEST_MONTHS = 3  # to compare it with
MATERIAL = 0.02  # of the incurred of the twelve months of accidents up to it

# Each month's busiest days. Compared with those, days that only stand for their month are no cluster.
PEAKS = f"""WITH days AS (
    SELECT branch, accident_date AS day, count(DISTINCT claim_id) AS claims,
        sum(coalesce(paid, 0) + coalesce(case_change, 0)) AS incurred
    FROM movements ANTI JOIN event_claims USING (branch, claim_id)
    WHERE accident_date BETWEEN as_of() - INTERVAL {KNOWN_MONTHS} MONTH AND as_of() GROUP BY ALL),
runs AS (
    SELECT branch, month_no(day) AS month, day AS first, max(day) OVER run AS last,
        sum(claims) OVER run AS claims, sum(incurred) OVER run AS incurred,
        sum(incurred) OVER (PARTITION BY branch ORDER BY day
            RANGE BETWEEN INTERVAL 1 YEAR PRECEDING AND INTERVAL {DAYS - 1} DAY FOLLOWING) AS of_year
    FROM days
    WINDOW run AS (PARTITION BY branch ORDER BY day
        RANGE BETWEEN CURRENT ROW AND INTERVAL {DAYS - 1} DAY FOLLOWING))
SELECT branch, month, first, last, claims::INTEGER AS claims, incurred::DOUBLE AS incurred,
    month > this_month() - {RECENT_MONTHS} AND claims >= {FEWEST_CLAIMS}
        AND incurred >= {MATERIAL} * of_year AS notable
FROM runs QUALIFY row_number() OVER (PARTITION BY branch, month ORDER BY claims DESC, first DESC) = 1
ORDER BY branch, month"""


def clusters(connection: Connection) -> tuple[Cluster, ...]:
    """After `find_events`."""
    found: list[Cluster] = []
    for branch, peaks in connection.execute(PEAKS).df().groupby("branch"):
        months, claims = peaks["month"].to_numpy(), peaks["claims"].to_numpy()
        for peak in peaks[peaks["notable"]].to_dict("records"):
            usual = _usual(months - peak["month"], claims)
            if peak["claims"] >= max(TIMES_USUAL * usual, usual + SCORE * np.sqrt(usual)):
                first, last = (pd.Timestamp(peak[key]).date() for key in ("first", "last"))
                own = Cluster(str(branch), first, last, peak["claims"], usual, peak["incurred"])
                _add(found, own)
    return tuple(found)


def _usual(apart: np.ndarray, claims: np.ndarray) -> float:
    """The greater of the nearest months' and of that month's in other years, which is its season."""
    if len(apart) <= FEWEST_MONTHS:
        return np.inf
    nearest = claims[np.argsort(np.abs(apart), kind="stable")[1:13]]
    season = claims[(apart != 0) & (apart % 12 == 0)]
    return float(max(np.median(each) for each in (nearest, season) if len(each)))


def _add(found: list[Cluster], new: Cluster) -> None:
    """One that runs over a month's end is the peak of both months."""
    if found and found[-1].branch == new.branch and new.first <= found[-1].last + timedelta(1):
        found[-1] = max(found[-1], new, key=lambda each: each.claims)
    else:
        found.append(new)
