-- severity: warning
-- kinds: premiums, policies
-- expects: By underwriting period, the running origin's premium is for all of it.
-- remedy: Its claims are projected for the whole period, so methods that use premium are too low there; give the whole period's expected premium in a premiums feed.
WITH running AS (SELECT origin_of(this_month()) AS origin, origin + getvariable('origin_months') - 1 AS last_month)
SELECT DISTINCT NULL AS load_id, NULL AS line,
    branch || ' has only the premium written from ' || month_name(origin) || ' to ' || month_name(this_month()) AS detail
FROM (
    SELECT feed, branch, month_no(start_date) AS first_month FROM policies
    UNION ALL
    SELECT feed, branch, first_month FROM premium_periods
    WHERE months < getvariable('origin_months') OR covers IS DISTINCT FROM 'whole_period'
), running
WHERE getvariable('underwriting') AND feed = this_feed() AND first_month >= origin AND this_month() < last_month
