-- severity: warning
-- kinds: snapshots
-- expects: No claim leaves the snapshots with a case reserve open.
-- remedy: Its last amounts are carried forward; send its closing row.
SELECT arg_max(load_id, valuation_date) AS load_id, arg_max(line, valuation_date) AS line,
    '{claim_id} was last valued on ' || max(valuation_date) AS detail, claim_id
FROM {batch}
GROUP BY claim_id
HAVING max(month_no(valuation_date)) < (SELECT max(month_no(valuation_date)) FROM {batch})
    AND arg_max(case_reserve, valuation_date) <> 0
