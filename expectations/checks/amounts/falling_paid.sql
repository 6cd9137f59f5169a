-- severity: warning
-- kinds: transactions, snapshots, triangles
-- expects: No origin's cumulative paid amount falls.
-- remedy: Recoveries do this; check that they are real.
WITH steps AS (
    SELECT branch, origin_of(accident_month) AS origin, valuation_of(month) AS month, sum(paid) AS step
    FROM monthly WHERE feed = this_feed() GROUP BY ALL
    UNION ALL
    SELECT branch, month_no(origin), month_no(valuation),
        if(cumulative, paid - lag(paid) OVER (PARTITION BY branch, origin ORDER BY valuation), paid)
    FROM triangles WHERE feed = this_feed() AND paid NOT NULL
)
SELECT NULL AS load_id, NULL AS line,
    branch || ', accidents from ' || month_name(origin) || ', fell by ' || money(-step) || ' at '
        || month_name(month) AS detail
FROM steps
WHERE step < 0
