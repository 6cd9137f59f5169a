-- severity: blocking
-- kinds: transactions, snapshots, triangles, premiums, policies, rates, booked, indices
-- needs: replace
-- expects: Files that arrive together are versions of one extract, and not parts of it.
-- remedy: If they are parts of one extract, set mode = "mirror", and every file that is there counts. If the others are out of date, remove them, or use `runoff unload`.
WITH parts AS (
    SELECT alone, part.*, source
    FROM (SELECT load_id AS alone, unnest(files) AS part
        FROM loaded.left_out JOIN sources USING (load_id) WHERE feed = this_feed())
    JOIN loaded.loads ON loads.load_id = part.load_id
    WHERE 2 * part.lacking > part.row_count
)
SELECT alone AS load_id, NULL AS line,
    'it alone counts, and lacks ' || sum(lacking) || ' rows of ' || min(source)
        || if(count(*) > 1, ' and ' || count(*) - 1 || ' more', '') || ', which came with it' AS detail
FROM parts GROUP BY alone
UNION ALL
SELECT load_id, NULL, lacking || ' of the ' || row_count || ' rows of ' || source || ' are left out' FROM parts
