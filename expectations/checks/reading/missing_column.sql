-- severity: blocking
-- kinds: transactions, snapshots
-- expects: Either all of a feed's files have case reserves, or none has.
-- remedy: Add the column, or give those files a feed of their own.
SELECT load_id, NULL AS line, 'it has no case reserves, unlike the feed''s other files' AS detail
FROM (SELECT *, list_has_any(columns, ['case_change', 'case_reserve', 'incurred']) AS reserved FROM scope)
WHERE feed = this_feed() AND rows_loaded > 0
QUALIFY NOT reserved AND bool_or(reserved) OVER ()
