-- severity: blocking
-- kinds: transactions, snapshots, triangles, premiums, policies
-- expects: No branch takes its claims, or an origin its premium, from two kinds of feed.
-- remedy: Keep one feed for it, or rename the branch in one with the branches setting.
WITH uses AS (
    SELECT feed, branch, 'claims' AS what, NULL AS origin FROM claim_branches
    UNION SELECT feed, branch, 'premium', origin_of(first_month) FROM premiums
    UNION SELECT feed, branch, 'premium', origin_of(month_no(start_date)) FROM policies
)
SELECT DISTINCT NULL AS load_id, NULL AS line,
    branch || ' takes ' || what || ' from ' || string_agg(DISTINCT kind, ' and ' ORDER BY kind) AS detail
FROM uses JOIN scope USING (feed)
GROUP BY branch, what, origin
HAVING count(DISTINCT kind) > 1 AND bool_or(feed = this_feed())
