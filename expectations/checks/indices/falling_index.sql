-- severity: blocking
-- kinds: indices
-- expects: No index falls by over a fifth from one level to the next.
-- remedy: Give levels, not rates of inflation, and link a series that was rebased. If prices did fall so, add a waiver.
SELECT load_id, line, name || ' falls from ' || before || ' to ' || value || ' at ' || date AS detail
FROM (SELECT *, lag(value) OVER (PARTITION BY name ORDER BY first_month) AS before FROM indices)
WHERE feed = this_feed() AND value < 0.8 * before
