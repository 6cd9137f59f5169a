-- severity: warning
-- kinds: transactions, snapshots, triangles
-- expects: Nothing is dated after both the valuation date and the day it was loaded.
-- remedy: No close will count it until then; correct the date if it is mistyped.
SELECT load_id, first_line AS line, 'a row is dated ' || day AS detail
FROM feed_days
WHERE is_future AND day > as_of()
