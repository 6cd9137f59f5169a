-- severity: blocking
-- kinds: booked
-- expects: A branch's origin has one ultimate at each valuation date.
-- remedy: Keep one; if newer files correct older ones, set mode = "merge". With a waiver, one file's rows are added up, and the last file stands.
WITH files AS (
    SELECT feed, load_id, branch, origin, origin_months, valuation_date, currency, max(line) AS line,
        count(*) AS row_count, sum(ultimate) AS ultimate
    FROM kept_booked WHERE valuation_date <= as_of()
    GROUP BY feed, load_id, branch, origin, origin_months, valuation_date, currency
),
compared AS (
    SELECT *, min(ultimate) OVER cell <> max(ultimate) OVER cell AS differs,
        origin < max(origin + to_months(origin_months)) FILTER (ultimate NOT NULL) OVER (
            PARTITION BY branch, valuation_date, currency
            ORDER BY origin, origin_months DESC GROUPS BETWEEN UNBOUNDED PRECEDING AND 1 PRECEDING) AS is_within
    FROM files WINDOW cell AS (PARTITION BY branch, origin, origin_months, valuation_date, currency)
)
SELECT load_id, line, branch || ', origin ' || month_name(month_no(origin)) || ', at ' || valuation_date || CASE
    WHEN row_count > 1 THEN ' is on ' || row_count || ' rows'
    WHEN differs THEN ' is ' || money(ultimate) || ', and something else in another file'
    ELSE ' lies within a longer origin that is given too' END AS detail
FROM compared
WHERE feed = this_feed() AND (row_count > 1 OR differs OR is_within)
