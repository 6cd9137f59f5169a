-- severity: warning
-- kinds: premiums
-- expects: It is known whether a running period's premium is for all of it, or earned to date.
-- remedy: Set premium_covers = "whole_period" or "to_date".
SELECT NULL AS load_id, NULL AS line,
    branch || '''s ' || money(premium) || ' from ' || month_name(first_month) || CASE covers
        WHEN 'whole_period' THEN ' is taken as the whole period''s, being near the one before'
        WHEN 'to_date' THEN ' is taken as earned to date, being short of the one before'
        ELSE ' could be either, and is not used' END AS detail
FROM premium_periods
WHERE feed = this_feed() AND inferred AND NOT getvariable('underwriting')
