-- severity: blocking
-- kinds: transactions, snapshots, triangles, premiums, policies, rates, booked, indices
-- expects: Every row has its required cells.
-- remedy: Correct the file and run again.
SELECT load_id, line, detail, "row", cell FROM rejections WHERE feed = this_feed() AND "check" = 'missing_keys'
