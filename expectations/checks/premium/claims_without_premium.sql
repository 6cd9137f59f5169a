-- severity: warning
-- kinds: transactions, snapshots, triangles
-- expects: Every origin with claims has premium above zero.
-- remedy: Methods that need premium are skipped there; add it to a premiums feed.
WITH claimed AS (
    SELECT branch, origin_of(accident_month) AS origin FROM monthly WHERE feed = this_feed()
    UNION SELECT branch, origin_of(month_no(origin)) FROM triangles
    WHERE feed = this_feed() AND (paid <> 0 OR incurred <> 0)
),
priced AS (
    SELECT branch, origin FROM earned GROUP BY ALL HAVING sum(premium) > 0 AND count(premium) = count(*)
    UNION SELECT branch, origin_of(month_no(origin)) FROM triangles WHERE premium > 0
)
SELECT NULL AS load_id, NULL AS line,
    branch || ' has no premium for ' || count(*) || ' of its origins, the first from ' || month_name(min(origin)) AS detail
FROM claimed ANTI JOIN priced USING (branch, origin)
GROUP BY branch
