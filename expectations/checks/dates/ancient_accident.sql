-- severity: blocking
-- kinds: transactions, snapshots
-- expects: No accident is over 100 years before the valuation date.
-- remedy: Correct the year.
SELECT load_id, line, '{claim_id} has its accident on ' || accident_date AS detail, claim_id
FROM {batch}
WHERE accident_date < as_of() - INTERVAL 100 YEAR
