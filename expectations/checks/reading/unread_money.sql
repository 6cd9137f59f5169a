-- severity: warning
-- kinds: transactions, snapshots, triangles, premiums, policies, booked
-- expects: No column of money is left unread.
-- remedy: Until then it is in no figure.
SELECT load_id, line, detail FROM load_warnings WHERE feed = this_feed() AND "check" = 'unread_money'
