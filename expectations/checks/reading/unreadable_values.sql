-- severity: blocking
-- kinds: transactions, snapshots, triangles, premiums, policies, rates, booked, indices
-- expects: Every date and amount can be read.
-- remedy: Correct the file and run again.
SELECT load_id, line, detail, "row", cell FROM rejections WHERE feed = this_feed() AND "check" = 'unreadable_values'
