-- severity: warning
-- kinds: transactions, snapshots, triangles, premiums, policies, booked
-- expects: A feed's table of branches, if it has one, names every code in its files.
-- remedy: Add each to the feed's branches, under its own name if that is right.
SELECT load_id, line, detail FROM load_warnings WHERE feed = this_feed() AND "check" = 'unmapped_branch'
