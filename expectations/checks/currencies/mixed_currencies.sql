-- severity: blocking
-- kinds: transactions, snapshots, triangles, premiums, policies
-- expects: Each branch is in one currency.
-- remedy: Add a feed of kind rates, with currency under [close], or set fixed rates on each feed that has a foreign currency.
SELECT NULL AS load_id, NULL AS line,
    branch || ' has amounts in ' || string_agg(DISTINCT currency, ' and ' ORDER BY currency) AS detail
FROM branch_currencies
GROUP BY branch
HAVING count(DISTINCT currency) > 1 AND bool_or(feed = this_feed())
