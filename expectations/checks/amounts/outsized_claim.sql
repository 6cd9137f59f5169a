-- severity: warning
-- kinds: transactions, snapshots
-- expects: No claim is both five times the next largest in its branch and a twentieth of the whole.
-- remedy: Check the amount; if it is right, consider a layer or an exclusion.
WITH largest AS (
    SELECT branch, count(*) AS claim_count, sum(size) AS whole, max(size, 2) AS top,
        arg_max(claim_id, size) AS claim_id, arg_max(load_id, size) AS load_id
    FROM (SELECT *, paid + coalesce(case_reserve, 0) AS size FROM claims)
    GROUP BY branch
)
SELECT load_id, NULL AS line,
    '{claim_id} of ' || branch || ' stands at ' || money(top[1]) || ', the next at '
        || money(top[2]) AS detail, claim_id
FROM largest JOIN sources USING (load_id)
WHERE feed = this_feed() AND claim_count >= 10 AND top[1] > 5 * top[2] AND top[1] > whole / 20
