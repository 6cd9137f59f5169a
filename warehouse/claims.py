"""What the claim-level methods need, reduced in SQL to a few small arrays for each branch."""

from collections.abc import Callable, Mapping

import numpy as np
import pandas as pd

from reserving.arrays import Array
from reserving.data.claims import Claims
from warehouse.connection import Connection

Query = Callable[[str], Connection]  # runs one, on all the claims in scope or on some

REPORTS = """SELECT branch, list(accident_month ORDER BY accident_month, report_month),
    list(report_month ORDER BY accident_month, report_month), list(n ORDER BY accident_month, report_month)
FROM (SELECT branch, accident_month, report_month, count(*) AS n FROM claims
    WHERE accident_month <= this_month() GROUP BY ALL)
GROUP BY branch"""

ACCIDENTS = """SELECT branch, accident_month, month, sum(paid)::DOUBLE AS paid,
    sum(incurred)::DOUBLE AS incurred, sum(reported)::DOUBLE AS reported
FROM (SELECT branch, accident_month, greatest(month, accident_month) AS month, paid,
        paid + coalesce(case_change, 0) AS incurred, 0 AS reported FROM monthly
    UNION ALL SELECT branch, accident_month, report_month, 0, 0, 1 FROM claims)
WHERE accident_month <= this_month() GROUP BY ALL ORDER BY ALL"""

# Added as decimals, so that the order of the rows cannot move a last digit.
SIZES = """SELECT branch, count(*), sum(CAST(ln(size) AS DECIMAL(18, 12))),
    sum(CAST(ln(size) ** 2 AS DECIMAL(18, 12)))
FROM (SELECT branch, CAST(paid + coalesce(case_reserve, 0) AS DOUBLE) AS size FROM claims)
WHERE size > 0 GROUP BY branch"""

# Policies that expired over a year ago, since the claims of later ones are not all reported.
PER_POLICY = """WITH counts AS (
    SELECT branch, policy_id, count(*) AS n FROM claims WHERE policy_id NOT NULL GROUP BY ALL),
expired AS (
    SELECT branch, policy_id FROM policies WHERE policy_id NOT NULL GROUP BY ALL
    HAVING max(end_date) <= as_of() - INTERVAL 1 YEAR)
SELECT branch, histogram(least(coalesce(n, 0), 1000))
FROM expired LEFT JOIN counts USING (branch, policy_id) GROUP BY branch"""


def by_branch(rows: pd.DataFrame) -> dict[str, Array]:
    groups = rows.set_index("branch").groupby("branch")
    return {str(branch): np.ascontiguousarray(own, float) for branch, own in groups}


def summarise_claims(query: Query, gross_of: Mapping[str, str]) -> dict[str, Claims]:
    sizes, per_policy = {}, {}
    for branch, count, total, squares in query(SIZES).fetchall():
        mean = float(total) / count
        sizes[branch] = [count, mean, max(float(squares) / count - mean**2 - 1e-9, 0) ** 0.5]
    for branch, counts in query(PER_POLICY).fetchall():
        per_policy[branch] = [counts.get(claims, 0) for claims in range(max(counts) + 1)]
    by_month = by_branch(query(ACCIDENTS).df())
    summaries = {
        branch: Claims(
            np.array(accidents, np.intp),
            np.array(reports, np.intp),
            np.array(counts, float),
            np.array(sizes.get(branch, []), float),
            np.array(per_policy.get(branch, []), float),
            by_month[branch],
        )
        for branch, accidents, reports, counts in query(REPORTS).fetchall()
    }
    return {branch: summaries[gross] for branch, gross in gross_of.items()}
