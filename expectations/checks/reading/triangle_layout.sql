-- severity: warning
-- kinds: triangles
-- expects: A triangle is read as it stands, with no part left out or worked out.
-- remedy: If that reading is right, add a waiver.
SELECT load_id, line, detail
FROM (SELECT load_id, feed, unnest(doubts, recursive := true) FROM scope)
WHERE feed = this_feed() AND "check" = 'triangle_layout'
