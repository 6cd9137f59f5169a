-- severity: warning
-- kinds: transactions, snapshots
-- expects: Premium does not begin partway through an origin that had accidents before then.
-- remedy: That origin's premium is too low for its claims; send the earlier premium.
WITH first_earned AS (SELECT branch, min(month) AS first_month FROM earned GROUP BY branch)
SELECT NULL AS load_id, NULL AS line,
    branch || ' has accidents from ' || month_name(min(accident_month)) || ' and premium from '
        || month_name(first_month) AS detail
FROM monthly JOIN first_earned USING (branch)
WHERE feed = this_feed() AND accident_month >= origin_of(first_month) AND accident_month < first_month
GROUP BY branch, first_month
