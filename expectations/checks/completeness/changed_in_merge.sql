-- severity: warning
-- kinds: transactions
-- needs: merge
-- expects: A new file drops no row, and changes none of a file that reaches a later date.
-- remedy: The newest file counts, by arrival and then by the numbers in its name; if it is out of date, use `runoff unload`.
WITH ends AS (
    SELECT load_id, source, max(transaction_date) AS last_day
    FROM loaded.transactions JOIN sources USING (load_id) WHERE feed = this_feed() GROUP BY ALL
)
SELECT replaced.load_id, line,
    '{claim_id} has a row of ' || transaction_date || ' that '
        || if(has_successor, 'the shorter ' || newer.source || ' changes', newer.source || ' drops') AS detail, claim_id
FROM newly_replaced AS replaced JOIN ends AS own USING (load_id) JOIN ends AS newer ON newer.load_id = by_load
WHERE NOT has_successor OR (NOT unchanged AND newer.last_day < own.last_day)
