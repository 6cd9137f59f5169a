-- severity: warning
-- kinds: transactions, snapshots
-- expects: If a feed has event codes, none of its files was loaded before Runoff read them.
-- remedy: If that file has codes too, set columns = { event = "its header" }, so that it is read again. If not, add a waiver.
SELECT load_id, NULL AS line, 'it was loaded by a release that read no event codes' AS detail
FROM scope WHERE feed = this_feed() AND rows_loaded > 0
QUALIFY bool_or(list_contains(columns, 'event')) OVER ()
    AND loaded_at < (SELECT applied_at FROM schema_version WHERE version = 4)
