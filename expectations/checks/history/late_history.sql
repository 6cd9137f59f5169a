-- severity: warning
-- kinds: transactions
-- expects: Transactions begin within a year of the first accident.
-- remedy: If earlier payments are missing, old origins seem to develop late; send them, set opening_date or continues, or use exclude.
SELECT NULL AS load_id, NULL AS line,
    'accidents begin in ' || month_name(min(accident_month)) || ' and transactions in '
        || month_name(min(month)) AS detail
FROM monthly
WHERE feed = this_feed() AND branch NOT IN (SELECT branch FROM openings)
HAVING min(month) - min(accident_month) > 12
