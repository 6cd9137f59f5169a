-- severity: warning
-- kinds: transactions, snapshots, triangles, premiums, policies, rates, booked, indices
-- expects: No column is left unread that looks like one the feed could use.
-- remedy: To leave it unread in silence, list its header under unread.
SELECT load_id, NULL AS line, unnest(notes) AS detail FROM scope WHERE feed = this_feed()
