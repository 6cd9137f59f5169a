-- severity: blocking
-- kinds: transactions, snapshots, triangles, premiums, policies, booked
-- expects: A file's own totals row agrees with its rows.
-- remedy: Correct the file and run again.
SELECT load_id, line, detail, "row", cell FROM rejections WHERE feed = this_feed() AND "check" = 'totals_row'
