-- severity: blocking
-- kinds: transactions
-- expects: Changes in case reserves are sometimes negative, and do not behave like the reserves themselves.
-- remedy: Added up as changes, they would multiply the case reserves. Under columns, give that column as case_reserve in place of case_change, or as incurred if it includes what was paid.
WITH days AS (
    SELECT *, lag(largest_change) OVER (PARTITION BY claim ORDER BY day) AS before FROM claim_days
    WHERE feed = this_feed() AND case_change NOT NULL
        AND NOT EXISTS (FROM feed_balances WHERE has_case_reserve OR has_incurred)
),
histories AS (
    SELECT bool_or(least_change < 0) AS as_changes,
        -- Rows that follow a reserve, and would release some of it if they were changes.
        count(*) FILTER (before > 0 AND (paid > 0 OR largest_change BETWEEN 0.01 AND before)) AS followers,
        -- Changes that add up to what was paid are those of incurred, which is another check's to say.
        NOT as_changes AND followers > 0 AND sum(case_change) <> sum(paid) AS as_balances
    FROM days GROUP BY claim
)
SELECT NULL AS load_id, NULL AS line,
    'case_change is never negative in ' || count(*) FILTER (as_balances) || ' of ' || count(*) FILTER (as_balances OR as_changes)
        || ' claims that moved after a reserve was set' AS detail
FROM histories
HAVING count(*) FILTER (as_balances) > greatest(1, 4 * count(*) FILTER (as_changes))
    AND sum(followers) FILTER (as_balances) >= 5
