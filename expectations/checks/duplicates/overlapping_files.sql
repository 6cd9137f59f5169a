-- severity: blocking
-- kinds: transactions
-- expects: No two files share a stretch of dates with the same rows in it.
-- remedy: Set mode = "merge", and the newer file's rows count in place of the older's. If it is set, make the files' transaction ids agree, or leave them unread.
WITH days AS (
    SELECT load_id, dated, count(*) AS row_count FROM {batch}
    WHERE (SELECT count(*) FROM scope WHERE feed = this_feed()) > 1
    GROUP BY ALL
),
contents AS (
    SELECT load_id, content, dated, bool_and(identified) AS identified FROM {batch}
    WHERE dated IN (SELECT dated FROM days GROUP BY ALL HAVING count(*) > 1)
    GROUP BY ALL
),
firsts AS (
    SELECT content, min(load_id) AS earlier, bool_and(identified) AS all_identified FROM contents
    GROUP BY ALL HAVING count(*) > 1
),
pairs AS (
    SELECT load_id AS later, earlier, count(*) AS shared, min(dated) AS first_day, max(dated) AS last_day
    FROM contents JOIN firsts USING (content)
    -- Ids tell equal payments apart, unless extracts that are known to overlap each have their own.
    WHERE load_id > earlier
        AND (NOT all_identified OR this_feed() IN (SELECT feed FROM feed_settings WHERE mode = 'merge'))
    GROUP BY ALL
),
sized AS (
    SELECT pairs.*, sum(row_count) FILTER (load_id = later) AS own, sum(row_count) FILTER (load_id = earlier) AS other
    FROM pairs JOIN days ON load_id IN (later, earlier) AND dated BETWEEN first_day AND last_day
    GROUP BY ALL
)
SELECT later AS load_id, NULL AS line,
    shared || ' of its ' || own || ' rows from ' || first_day || ' to ' || last_day || ' are in ' || source || ' too' AS detail
FROM sized JOIN sources ON sources.load_id = earlier
-- One pair of equal payments is chance, and so are a few among the rows that were posted late.
WHERE shared > 1 AND 2 * shared >= if(shared < 5, greatest(own, other), least(own, other))
