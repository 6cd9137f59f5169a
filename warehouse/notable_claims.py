"""The few single claims that a reader should know of: the largest, and those that moved most."""

from datetime import date

import pandas as pd

from warehouse.connection import Connection

LISTED = 5  # of each kind, in each branch
BEHIND = 3  # in each origin and on each basis, of those that rose and of those that fell

# `claims` already has each claim's total, so only the movements since the last close are grouped.
NOTABLE = f"""WITH changes AS (
    SELECT branch, claim_id, sum(coalesce(paid, 0) + coalesce(case_change, 0)) AS change,
        sum(paid) AS payments, origin_of(min(month_no(accident_date))) AS first_origin
    FROM movements WHERE moved_on > $since AND accident_date <= as_of() GROUP BY ALL),
sized AS NOT MATERIALIZED (
    SELECT *, coalesce(paid, 0) + coalesce(case_reserve, 0) AS incurred
    FROM claims WHERE accident_month <= this_month()),
chosen AS (
    SELECT 'large' AS kind, branch,
        unnest(min_by(claim_id, (-incurred, claim_id), {LISTED})) AS claim_id
    FROM sized WHERE incurred > 0 AND claim_id NOT NULL GROUP BY branch
    UNION ALL
    SELECT 'moved', branch, unnest(min_by(claim_id, (-abs(change), claim_id), {LISTED}))
    FROM changes WHERE change <> 0 AND claim_id NOT NULL GROUP BY branch
    UNION ALL
    SELECT 'incurred', branch, unnest(min_by(claim_id, (-abs(change), claim_id), {BEHIND}))
    FROM changes WHERE change <> 0 AND claim_id NOT NULL GROUP BY branch, first_origin, change > 0
    UNION ALL
    SELECT 'paid', branch, unnest(min_by(claim_id, (-abs(payments), claim_id), {BEHIND}))
    FROM changes WHERE payments <> 0 AND claim_id NOT NULL GROUP BY branch, first_origin, payments > 0)
SELECT kind, branch, claim_id, origin_of(accident_month) AS origin,
    CAST(paid AS DOUBLE) AS paid, CAST(case_reserve AS DOUBLE) AS case_reserve,
    CAST(incurred AS DOUBLE) AS incurred,
    CAST(if($since IS NULL, NULL, coalesce(if(kind = 'paid', payments, change), 0)) AS DOUBLE) AS change,
    report_month > month_no($since) AS is_new
FROM chosen JOIN sized USING (branch, claim_id) LEFT JOIN changes USING (branch, claim_id)
ORDER BY branch, kind, if(kind = 'large', incurred, abs(change)) DESC, claim_id""".replace(
    "$since", "CAST($since AS DATE)"
)


def notable_claims(connection: Connection, since: date | None) -> pd.DataFrame:
    """From a connection that is in the scope. `change` is in incurred, since the last close.

    The kinds "paid" and "incurred" are those that moved each origin most, with the change on that
    basis. `origin` is the first month of the claim's origin period.
    """
    return connection.execute(NOTABLE, {"since": since}).df()
