-- severity: warning
-- kinds: premiums, policies
-- expects: Premium reaches the last period.
-- remedy: Send the latest extract, unless the book is closed to new business.
SELECT NULL AS load_id, NULL AS line, 'it has nothing after ' || month_name(max(last_month)) AS detail
FROM {batch}
HAVING max(last_month) <= this_month() - if(getvariable('kind') = 'policies', getvariable('period_months'), 1)
