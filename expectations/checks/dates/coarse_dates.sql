-- severity: blocking
-- kinds: transactions, snapshots
-- expects: Periods given in place of dates are no longer than the triangles' grain.
-- remedy: Send dates, or use a longer origin_grain or development_grain.
SELECT load_id, NULL AS line,
    'its dates are periods of ' || greatest(accident_months, movement_months) || ' months' AS detail
FROM scope
WHERE feed = this_feed()
    AND (accident_months > getvariable('origin_months') OR movement_months > getvariable('step')
        OR getvariable('first_month') % nullif(accident_months, 0) > 0
        OR (this_month() + 1) % nullif(movement_months, 0) > 0 AND movement_months < 12)
