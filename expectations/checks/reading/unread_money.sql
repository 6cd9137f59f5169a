-- severity: warning
-- kinds: transactions, snapshots, triangles, premiums, policies
-- expects: No column of money is left unread.
-- remedy: Until then it is in no figure.
SELECT load_id, line, detail
FROM (SELECT load_id, feed, unnest(doubts, recursive := true) FROM scope)
WHERE feed = this_feed() AND "check" = 'unread_money'
