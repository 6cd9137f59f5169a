-- severity: blocking
-- kinds: transactions
-- expects: Payments do not behave like each claim's running total, unless balances says that they are.
-- remedy: Added up as payments, running totals would multiply the reserve. Set balances = ["paid"], or give the column of single payments under columns. If they are instalments, waive the check.
WITH amounts AS (
    SELECT claim, day, largest_paid AS amount, lag(amount) OVER life AS before, count(*) OVER (PARTITION BY claim) AS days,
        -- A reserve that falls by the whole amount shows that all of it was paid that day.
        case_change = -paid AND NOT by_incurred AS released
    FROM claim_days
    WHERE feed = this_feed() AND amount NOT NULL AND NOT EXISTS (FROM feed_balances WHERE has_running_paid)
    WINDOW life AS (PARTITION BY claim ORDER BY day)
),
steps AS (
    SELECT *, amount - before AS step, coalesce(lag(step) OVER (PARTITION BY claim ORDER BY day), before) AS step_before
    FROM amounts WHERE amount <> before
),
histories AS (
    SELECT count(*) FILTER (step > 0) AS rises,
        -- An indexed benefit rises often, and always by a little.
        rises <= 4 * count(*) FILTER (step < 0 OR released) OR (max(days) > 2 AND bool_and(step < 0.2 * before)) AS as_payments,
        -- Where the rises grow too, the claim has rising instalments on either reading, and shows nothing.
        NOT as_payments AND bool_or(step > 0 AND step <= step_before) AS as_totals
    FROM steps GROUP BY claim
),
counted AS (
    SELECT count(*) AS claims, count(*) FILTER (as_totals) AS like_totals, count(*) FILTER (as_payments) AS like_payments,
        sum(rises) FILTER (as_totals) AS evidence
    FROM histories
),
told AS (
    SELECT load_id, detail FROM load_warnings
    WHERE feed = this_feed() AND "check" = 'running_totals' AND EXISTS (FROM amounts WHERE days > 1)
)
SELECT load_id, NULL AS line, detail FROM told
UNION ALL
SELECT NULL, NULL, 'paid only builds up, as a running total does, in ' || like_totals || ' of ' || claims
    || ' claims with several amounts'
FROM counted
WHERE like_totals >= greatest(2, 2 * like_payments, claims / 5) AND evidence >= 8 + 4 * like_payments ** 0.75
    AND NOT EXISTS (FROM told)
