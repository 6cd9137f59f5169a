-- severity: blocking
-- kinds: transactions, snapshots, triangles, premiums, policies
-- expects: No two feeds read the same file in the same way.
-- remedy: Narrow one feed's path, or remove it.
SELECT own.load_id, NULL AS line, 'feed "' || other.feed || '" has loaded the same content' AS detail
FROM scope AS own JOIN scope AS other USING (sha256, reading)
WHERE own.feed = this_feed() AND other.feed <> own.feed AND own.rows_loaded > 0
