-- severity: blocking
-- kinds: indices
-- expects: An index has one spelling, and one level for each month, quarter or year.
-- remedy: Keep one, or give each series its own name; if newer files correct older ones, set mode = "merge". With a waiver, the last row stands.
SELECT DISTINCT own.load_id, own.line,
    own.name || ' has the level ' || CAST(own.value AS DOUBLE) || ' at ' || own.date || ', and another for that time' AS detail
FROM index_rows AS own JOIN index_rows AS other
    ON own.name = other.name AND own.first_month < other.first_month + other.months
    AND other.first_month < own.first_month + own.months
WHERE own.feed = this_feed() AND (own.value, own.months) <> (other.value, other.months)
UNION ALL
SELECT NULL, NULL, '"' || min(name) || '" and "' || max(name) || '" look like one index'
FROM index_rows GROUP BY plain_name(name) HAVING min(name) <> max(name) AND bool_or(feed = this_feed())
