-- severity: blocking
-- kinds: transactions, snapshots
-- expects: Case reserves fall as claims are paid, and do not behave like incurred amounts.
-- remedy: Payments would count twice. Under columns, give that column as incurred in place of case_reserve; or if it has the changes in incurred, take the payments off it, as in case_change = ["Change", "-Paid"].
WITH days AS (
    SELECT *, paid > 0 AND row_number() OVER (PARTITION BY claim ORDER BY day) > 1 AS pays_later
    FROM claim_days WHERE feed = this_feed() AND reserve NOT NULL AND NOT by_incurred
),
histories AS (
    SELECT bool_or(closed) AS closed, arg_max(abs(reserve - paid_to_date) < 0.015, day) AS ends_at_paid,
        NOT ends_at_paid AND bool_or(reserve < paid_to_date OR (pays_later AND case_change = -paid)) AS as_reserve,
        NOT as_reserve AND (ends_at_paid OR bool_and(case_change = 0) FILTER (pays_later)) AS as_incurred
    FROM days GROUP BY claim HAVING arg_max(paid_to_date, day) > 0
)
SELECT NULL AS load_id, NULL AS line,
    'the case reserve ends equal to what was paid, or takes no notice of payments, in ' || count(*) FILTER (as_incurred)
        || ' of ' || count(*) || ' claims with payments' AS detail
FROM histories
HAVING count(*) FILTER (as_incurred) > 3 * count(*) FILTER (as_reserve)
    AND count(*) FILTER (as_incurred) + 3 * count(*) FILTER (closed AND ends_at_paid) >= 4
