-- severity: blocking
-- kinds: transactions
-- expects: A ledger does not begin with balances brought forward, unless its opening_date says so.
-- remedy: Taken for payments, they would distort every factor. Set opening_date to the day of the last of them.
WITH arrivals AS (
    SELECT branch, first_month AS month, count(*) AS new_claims,
        -- Those that would have had amounts in an earlier cell.
        count(*) FILTER (accident_month < first_month - 3 AND valuation_of(accident_month) < valuation_of(first_month)) AS old_claims,
        count(DISTINCT accident_month) AS accident_months
    FROM claims JOIN sources USING (load_id)
    WHERE feed = this_feed()
    GROUP BY branch, first_month
),
-- Old claims turn up all at once: they are half of those known by then, and four times a usual month's.
sudden AS (
    SELECT branch, month FROM arrivals LEFT JOIN openings USING (branch)
    QUALIFY old_claims >= 3 AND accident_months >= 3 AND valued IS NULL
        AND 2 * old_claims >= sum(new_claims) OVER (PARTITION BY branch ORDER BY month)
        AND new_claims >= 4 * coalesce(median(new_claims) OVER (PARTITION BY branch ORDER BY month
            ROWS BETWEEN 12 PRECEDING AND 12 FOLLOWING EXCLUDE CURRENT ROW), 0)
),
suspects AS (
    FROM sudden UNION SELECT branch, month_no(opened + 1) FROM openings WHERE valued NOT NULL
),
days AS (
    SELECT branch, dated, min([load_id, line]) AS first_row, count(DISTINCT claim_id) AS claim_count,
        min(accident_date) AS oldest, sum(paid) AS paid, sum(case_change) AS case_change
    FROM {batch} JOIN suspects USING (branch) LEFT JOIN openings USING (branch)
    WHERE month_no(dated) = month AND month_no(accident_date) < month AND dated > coalesce(opened, '-infinity')
    GROUP BY branch, dated
),
diagonals AS (
    SELECT branch, sum(paid) AS paid, sum(incurred - paid) AS case_reserve FROM handover(as_of()) GROUP BY branch
),
later AS (
    SELECT branch, max(paid) AS paid
    FROM (SELECT branch, sum(paid) AS paid FROM monthly JOIN suspects USING (branch)
        WHERE monthly.month > suspects.month GROUP BY branch, monthly.month)
    GROUP BY branch
)
SELECT first_row[1] AS load_id, first_row[2] AS line,
    claim_count || ' claims of ' || branch || ', with accidents since ' || oldest || ', seem to be brought forward on '
        || dated || ', with ' || money(days.paid) || ' paid' AS detail
FROM days LEFT JOIN openings USING (branch) LEFT JOIN diagonals USING (branch) LEFT JOIN later USING (branch)
-- Beside a triangle or an opening_date, old claims are to be expected, but not such amounts in a day.
WHERE opened IS NULL OR (claim_count >= 3 AND (
    (days.paid > 3 * later.paid AND later.paid > 0) OR (days.paid > diagonals.paid / 2 AND diagonals.paid > 0)
    OR (days.case_change > diagonals.case_reserve / 2 AND diagonals.case_reserve > 0)))
QUALIFY row_number() OVER (PARTITION BY branch ORDER BY claim_count DESC, dated DESC) = 1
