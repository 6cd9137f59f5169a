-- severity: warning
-- kinds: triangles
-- expects: A triangle is read as it stands, with no part left out or worked out.
-- remedy: If that reading is right, add a waiver.
SELECT load_id, line, detail FROM load_warnings WHERE feed = this_feed() AND "check" = 'triangle_layout'
