-- severity: blocking
-- kinds: transactions, snapshots, triangles
-- expects: All branches are in one currency, so that they can be added up.
-- remedy: Add a feed of kind rates, with currency under [close]; set fixed rates; or keep a workspace for each currency.
SELECT NULL AS load_id, NULL AS line,
    'the branches have amounts in ' || string_agg(DISTINCT currency, ' and ' ORDER BY currency) AS detail
FROM (SELECT * FROM branch_currencies QUALIFY count(DISTINCT currency) OVER (PARTITION BY branch) = 1)
HAVING count(DISTINCT currency) > 1 AND bool_or(feed = this_feed())
