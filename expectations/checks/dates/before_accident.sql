-- severity: blocking
-- kinds: transactions, snapshots
-- expects: No payment, valuation or report is dated before its accident.
-- remedy: Correct the dates.
SELECT load_id, line,
    '{claim_id} has its accident on ' || accident_date || ' but '
        || if(dated < accident_date, 'a movement on ' || dated, 'its report on ' || report_date) AS detail, claim_id
FROM {batch}
WHERE least(dated, report_date) < accident_date
