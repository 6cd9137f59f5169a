-- severity: blocking
-- kinds: transactions, premiums, policies
-- expects: No file largely repeats an earlier one.
-- remedy: If extracts overlap, set mode = "merge", or "replace" if each is a full one; otherwise remove one, or use `runoff unload`.
WITH contents AS (
    SELECT DISTINCT load_id, content FROM {batch}
    WHERE (SELECT count(*) FROM scope WHERE feed = this_feed()) > 1
        AND this_feed() NOT IN (SELECT feed FROM feed_settings WHERE mode = 'merge')
),
sizes AS (SELECT load_id, count(*) AS size FROM contents GROUP BY ALL),
firsts AS (SELECT content, min(load_id) AS earlier FROM contents GROUP BY ALL HAVING count(*) > 1),
pairs AS (
    SELECT load_id, earlier, count(*) AS shared FROM contents JOIN firsts USING (content)
    WHERE load_id > earlier GROUP BY ALL
)
SELECT pairs.load_id, NULL AS line,
    shared || ' of its ' || own.size || ' distinct rows are in ' || sources.source || ' too' AS detail
FROM pairs
JOIN sizes AS own USING (load_id)
JOIN sizes AS other ON other.load_id = earlier
JOIN sources ON sources.load_id = earlier
WHERE shared >= 0.5 * least(own.size, other.size) OR getvariable('kind') = 'premiums'
