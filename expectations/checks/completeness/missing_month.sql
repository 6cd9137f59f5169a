-- severity: warning
-- kinds: transactions
-- expects: No month is empty in a feed that has rows nearly every month.
-- remedy: Check that its file has arrived.
WITH months AS (SELECT DISTINCT month FROM monthly WHERE feed = this_feed()),
span AS (SELECT unnest(range(min(month), this_month() + 1)) AS month FROM months)
SELECT NULL AS load_id, NULL AS line, 'nothing is dated ' || month_name(month) AS detail
FROM span ANTI JOIN months USING (month)
WHERE (SELECT count(*) FROM months) >= 0.75 * (SELECT count(*) FROM span)
