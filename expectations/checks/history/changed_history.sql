-- severity: warning
-- kinds: transactions, snapshots, triangles
-- expects: Amounts up to the last close's date are what that close read.
-- remedy: The movement shows the effect as a restatement.
WITH today AS (UNPIVOT restated ON paid, incurred INTO NAME measure VALUE amount)
SELECT NULL AS load_id, NULL AS line,
    branch || '''s ' || measure || ' at ' || last_close.as_of || ' has changed by '
        || money(coalesce(amount, 0) - loaded) AS detail
FROM last_close LEFT JOIN today USING (branch, measure)
WHERE measure IN ('paid', 'incurred') AND abs(coalesce(amount, 0) - loaded) >= 0.01
    AND (branch IN (SELECT branch FROM claim_branches WHERE feed = this_feed())
        OR branch NOT IN (SELECT branch FROM claim_branches))
