-- severity: warning
-- kinds: transactions, snapshots, triangles, premiums, policies
-- expects: No time in UTC is so near a period's end that the books' own zone could move it across.
-- remedy: Set timezone on the feed, as in "Europe/Berlin", or "UTC" if the books are kept in it.
SELECT load_id, line, detail
FROM (SELECT *, month_no(try_cast(value AS DATE)) AS next_month FROM load_warnings)
WHERE feed = this_feed() AND "check" = 'time_zone' AND (
    origin_of(next_month) = next_month OR valuation_of(next_month - 1) = next_month - 1
    OR period_of(next_month, getvariable('period_months')) = next_month)
