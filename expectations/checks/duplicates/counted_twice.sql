-- severity: blocking
-- kinds: transactions, snapshots, triangles, premiums, policies
-- expects: No branch takes its claims, or an origin its premium, from two kinds of feed.
-- remedy: If a ledger takes over from a feed of triangles, set continues on the ledger to that feed's name. Otherwise keep one feed for it, or rename the branch in one with the branches setting.
WITH uses AS (
    SELECT feed, branch, 'claims' AS what, NULL AS origin FROM claim_branches
    WHERE (feed, branch) NOT IN (
        SELECT (ledger.feed, branch) FROM feed_settings AS ledger JOIN claim_branches AS own ON own.feed = continues)
    UNION SELECT feed, branch, 'premium', origin_of(first_month) FROM premiums
    UNION SELECT feed, branch, 'premium', origin_of(month_no(start_date)) FROM policies
)
SELECT DISTINCT NULL AS load_id, NULL AS line,
    branch || ' takes ' || what || ' from ' || string_agg(DISTINCT kind, ' and ' ORDER BY kind) AS detail
FROM uses JOIN scope USING (feed)
GROUP BY branch, what, origin
HAVING count(DISTINCT kind) > 1 AND bool_or(feed = this_feed())
