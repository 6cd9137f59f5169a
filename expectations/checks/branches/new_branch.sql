-- severity: warning
-- kinds: transactions, snapshots, triangles
-- expects: Every branch was in the last close.
-- remedy: If it is a new name for an old branch, map it with the feed's branches setting.
SELECT NULL AS load_id, NULL AS line, branch || ' was not in the last close' AS detail
FROM claim_branches ANTI JOIN last_close USING (branch)
WHERE feed = this_feed() AND EXISTS (FROM last_close)
