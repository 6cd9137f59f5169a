-- severity: blocking
-- kinds: transactions, snapshots, triangles, premiums, policies
-- expects: No branch is another's in a different case or spelling, or the total of the others.
-- remedy: Map it with the feed's branches setting, or take its rows out.
WITH names AS (
    SELECT feed, branch, plain_name(branch) AS plain
    FROM (FROM claim_branches UNION SELECT feed, branch FROM premiums UNION SELECT feed, branch FROM policies)
)
SELECT NULL AS load_id, NULL AS line,
    string_agg(DISTINCT '"' || branch || '"', ' and ' ORDER BY '"' || branch || '"')
        || ' look like one branch' AS detail
FROM names GROUP BY plain HAVING count(DISTINCT branch) > 1 AND bool_or(feed = this_feed())
UNION ALL
SELECT NULL, NULL, '"' || branch || '" looks like the sum of the other branches'
FROM names
WHERE feed = this_feed() AND is_a_total(branch)
    AND (SELECT count(*) FROM names WHERE feed = this_feed()) > 1
