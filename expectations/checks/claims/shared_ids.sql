-- severity: blocking
-- kinds: transactions
-- needs: reclassify
-- expects: Claims that are reclassified have moved, and are not different claims with one number.
-- remedy: Tell them apart, as with columns = { claim_id = ["branch", "claim_id"] }.
WITH versions AS (
    SELECT claim_id, min(transaction_date) AS first_day, max(transaction_date) AS last_day
    FROM kept_transactions SEMI JOIN moved_transactions USING (feed, claim_id)
    WHERE feed = this_feed() AND transaction_date <= as_of()
    GROUP BY claim_id, branch, accident_date
),
torn AS (SELECT claim_id FROM versions GROUP BY claim_id HAVING max(first_day) < min(last_day))
SELECT NULL AS load_id, NULL AS line,
    '{claim_id} is one of ' || count(*) || ' that go on under two branches or accident dates at once' AS detail,
    min(claim_id) AS claim_id
FROM torn
HAVING count(*) >= 3 AND 10 * count(*) > (SELECT count(*) FROM claims JOIN sources USING (load_id) WHERE feed = this_feed())
