-- severity: blocking
-- kinds: transactions, snapshots
-- needs: continues
-- expects: The ledger takes up every branch and origin where the triangle that it continues stops.
-- remedy: Send what is missing, so that the two meet; map branches if their names differ.
WITH own AS (FROM histories WHERE feed = this_feed()),
cells AS (
    SELECT branch, origin, cumulative, valued, max(valuation) AS last_valued, min(load_id) AS load_id,
        month_no(last_valued) - month_no(origin) AS age
    FROM triangles JOIN own ON triangles.feed = history WHERE coalesce(paid, incurred) NOT NULL
    GROUP BY branch, origin, cumulative, valued
),
months AS (
    SELECT month, month - lag(month) OVER (ORDER BY month) AS wait
    FROM (SELECT DISTINCT month_no(dated) AS month FROM {batch}, own WHERE dated > opened)
),
starts AS (
    SELECT branch, origin_of(min(month_no(accident_date))) AS origin, bool_or(dated <= opened) AS brought_forward
    FROM {batch}, own WHERE month_no(accident_date) <= month_no(valued)
    GROUP BY branch, origin_of(month_no(accident_date))
)
-- A thin ledger has empty months anyway, so a gap is a longer silence than any that follows.
SELECT NULL AS load_id, NULL AS line,
    '"' || history || '" stops at ' || valued || ', and the ledger has nothing until ' || month_name(min(month)) AS detail
FROM months, own
GROUP BY history, valued, opened
HAVING CASE WHEN getvariable('kind') = 'snapshots' THEN NOT EXISTS (FROM {batch} WHERE dated <= opened)
    ELSE min(month) - month_no(if(EXISTS (FROM {batch} WHERE dated <= opened), opened, valued))
        > coalesce(max(wait), greatest(getvariable('period_months'), (SELECT max(movement_months) FROM scope))) END
UNION ALL
-- A claim's first balance would count again what the triangle already has.
SELECT DISTINCT NULL, NULL, branch || ' has balances on accidents up to ' || valued
    || ', but none as they stood then. Give those too, with opening_date'
FROM handover(as_of()), own, feed_balances
WHERE branch IN (SELECT branch FROM starts) AND (
    (has_running_paid AND NOT has_paid_balances AND paid <> 0)
    OR ((has_case_reserve OR has_incurred) AND NOT has_case_balances AND incurred IS DISTINCT FROM paid AND incurred <> 0))
UNION ALL
SELECT NULL, NULL, 'the feed that it continues has no cell by ' || as_of()
FROM feed_settings ANTI JOIN own USING (feed) WHERE feed = this_feed() AND continues NOT NULL
UNION ALL
SELECT load_id, NULL, branch || '''s origin from ' || origin || ' stops at ' || last_valued || ', short of ' || valued
FROM cells
QUALIFY cumulative AND last_valued < valued AND (age < max(age) OVER (PARTITION BY branch)
    OR max(last_valued) OVER (PARTITION BY branch) < valued)
UNION ALL
SELECT DISTINCT NULL, NULL, branch || ' is in the triangle, but in no ledger that continues it' FROM cells
WHERE branch NOT IN (SELECT branch FROM monthly JOIN histories USING (feed))
UNION ALL
SELECT NULL, NULL, branch || ' has accidents from ' || month_name(origin) || ', whose earlier amounts are not in the triangle'
FROM starts
WHERE NOT brought_forward AND NOT EXISTS (
    FROM cells WHERE cells.branch = starts.branch AND origin_of(month_no(cells.origin)) <= starts.origin)
UNION ALL
SELECT NULL, NULL, 'the ledger has nothing for ' || branch || '''s accidents up to ' || valued || ', which were still being paid'
FROM (SELECT branch, valued, origin, valuation,
        if(cumulative, paid - lag(paid) OVER (PARTITION BY branch, origin ORDER BY valuation), paid) AS step
    FROM triangles JOIN own ON triangles.feed = history)
WHERE valuation = valued AND step > 0 AND month_no(origin) < origin_of(month_no(valued))
    AND this_month() >= month_no(valued) + 3 AND branch NOT IN (SELECT branch FROM starts)
    AND branch IN (SELECT branch FROM {batch} GROUP BY branch HAVING count(*) >= 6)
GROUP BY branch, valued
