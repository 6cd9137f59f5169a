-- severity: blocking
-- kinds: triangles
-- expects: No cell has two amounts, in this feed or beside another.
-- remedy: Keep one; if newer files correct older ones, set mode = "merge", or "replace" if each is a full triangle.
SELECT load_id, line,
    branch || ' has more than one amount for the origin from ' || origin || ' at ' || valuation
        || if(min(currency) OVER cell <> max(currency) OVER cell,
            ', in different currencies. Keep them apart with columns = { branch = ["branch", "currency"] }', '') AS detail
FROM triangles
WINDOW cell AS (PARTITION BY branch, origin, valuation)
QUALIFY feed = this_feed() AND (
    min(paid) OVER cell <> max(paid) OVER cell OR min(incurred) OVER cell <> max(incurred) OVER cell
    OR min(currency) OVER cell <> max(currency) OVER cell
    OR min(reported_count) OVER cell <> max(reported_count) OVER cell
    OR min(closed_count) OVER cell <> max(closed_count) OVER cell
    OR (NOT cumulative AND greatest(count(paid) OVER cell, count(incurred) OVER cell) > 1))
