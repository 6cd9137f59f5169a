-- severity: warning
-- kinds: transactions
-- expects: A claim keeps its origin from one file to the next.
-- remedy: Each row counts where it says; restate the earlier file if the claim has moved.
SELECT load_id, NULL AS line,
    'claim ' || claim_id || ' has its accident in both ' || month_name(accident_month) || ' and '
        || month_name(last_accident_month) AS detail
FROM claims JOIN sources USING (load_id)
WHERE feed = this_feed() AND origin_of(accident_month) <> origin_of(last_accident_month)
