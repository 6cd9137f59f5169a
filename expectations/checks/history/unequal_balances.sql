-- severity: blocking
-- kinds: transactions, snapshots
-- needs: continues
-- expects: Opening balances agree with the last diagonal of the triangle that the ledger continues.
-- remedy: Correct either, or opening_date. With a waiver, the triangle's amounts stand.
WITH compared AS (
    FROM handover(as_of())
    WHERE branch IN (SELECT branch FROM monthly WHERE feed = this_feed())
    -- The oldest origins may have been settled, and left behind.
    QUALIFY count(paid_balance) OVER (PARTITION BY branch ORDER BY origin) > 0 OR incurred <> paid
),
amounts AS (
    SELECT branch, origin, 'paid' AS measure, coalesce(paid_balance, 0) AS brought, paid AS given
    FROM compared WHERE has_paid_balances
    UNION ALL
    SELECT branch, origin, 'case reserves', coalesce(case_balance, 0), incurred - coalesce(paid, paid_balance)
    FROM compared WHERE has_case_balances
)
SELECT NULL AS load_id, NULL AS line,
    branch || ', accidents from ' || month_name(origin) || ', brings forward ' || money(brought) || ' ' || measure
        || ', but the triangle has ' || money(given) AS detail
FROM amounts
WHERE abs(brought - given) >= 0.005
