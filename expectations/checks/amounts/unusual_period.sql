-- severity: warning
-- kinds: transactions, snapshots, triangles
-- expects: The last period's payments are within the eight before: under twice their highest, over half their lowest.
-- remedy: Check the extract for missing, repeated or rescaled amounts.
WITH diagonals AS (
    SELECT branch, month_no(valuation) AS month,
        if(cumulative, paid - lag(paid, 1, 0) OVER (PARTITION BY branch, origin ORDER BY valuation), paid) AS paid
    FROM (SELECT DISTINCT branch, origin, valuation, paid, cumulative FROM triangles
        WHERE feed = this_feed() AND paid NOT NULL)
),
periods AS (
    SELECT branch, (this_month() - month) // getvariable('period_months') AS back, sum(paid) AS paid
    FROM (SELECT branch, month, paid FROM monthly WHERE feed = this_feed() UNION ALL FROM diagonals)
    LEFT JOIN openings USING (branch)
    WHERE opened IS NULL OR (this_month() - month_no(opened)) // getvariable('period_months') > back
    GROUP BY ALL
),
compared AS (
    SELECT branch, sum(paid) FILTER (back = 0) AS latest, arg_min(paid, back, 8) FILTER (back > 0) AS before
    FROM periods
    GROUP BY branch
)
SELECT NULL AS load_id, NULL AS line,
    branch || ' paid ' || money(latest) || ', against ' || money(list_min(before)) || ' to '
        || money(list_max(before)) || ' before' AS detail
FROM compared
WHERE len(before) >= 4 AND list_min(before) > 0
    AND (latest > 2 * list_max(before) OR latest < list_min(before) / 2)
