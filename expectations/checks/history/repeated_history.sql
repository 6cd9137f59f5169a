-- severity: blocking
-- kinds: transactions
-- expects: No month's payments on old accidents are three times those of any other month, as balances would be.
-- remedy: If they are a new system's balances, leave out either them or the history that they repeat. Give a portfolio that was taken over a branch and feed of its own, with opening_date.
WITH cells AS (
    SELECT branch, month, accident_month, sum(paid) AS paid, bool_or(feed = this_feed()) AS own
    FROM monthly GROUP BY ALL
),
months AS (
    SELECT branch, month, sum(paid) AS paid, bool_or(own) AS own,
        count(*) FILTER (accident_month < month - 3 AND paid > 0) AS accident_months,
        -- Without the largest, which one claim or one storm could explain.
        sum(paid) FILTER (accident_month < month - 3) - max(paid) FILTER (accident_month < month - 3) AS old
    FROM cells GROUP BY branch, month
)
SELECT NULL AS load_id, NULL AS line,
    branch || ' paid ' || money(paid) || ' in ' || month_name(month) || ', over ' || accident_months
        || ' months of older accidents' AS detail
FROM months
WINDOW others AS (PARTITION BY branch ORDER BY month ROWS BETWEEN UNBOUNDED PRECEDING AND UNBOUNDED FOLLOWING EXCLUDE CURRENT ROW)
QUALIFY own AND accident_months >= 6 AND row_number() OVER (PARTITION BY branch ORDER BY month) > 6
    AND max(paid) OVER others > 0 AND old > 3 * max(paid) OVER others
