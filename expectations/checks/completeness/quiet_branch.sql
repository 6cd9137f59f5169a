-- severity: warning
-- kinds: transactions, snapshots, triangles
-- expects: Every branch has a row in the last period.
-- remedy: Check that its part of the extract has arrived.
SELECT NULL AS load_id, NULL AS line, branch || ' has nothing after ' || month_name(max(month)) AS detail
FROM (SELECT feed, branch, month FROM monthly UNION SELECT feed, branch, month_no(valuation) FROM triangles)
WHERE feed = this_feed() AND feed NOT IN (SELECT history FROM histories)
GROUP BY branch
HAVING max(month) <= this_month() - if(getvariable('kind') = 'transactions', getvariable('period_months'), 1)
