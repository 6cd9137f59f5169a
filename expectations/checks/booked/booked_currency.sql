-- severity: blocking
-- kinds: booked
-- expects: Ultimates are in the close's currency, or have a rate by their valuation date.
-- remedy: Give them as they were booked in the close's currency, or add the rate to a feed of rates.
SELECT load_id, min(line) AS line, 'there is no rate for ' || code || ' by ' || valuation_date AS detail
FROM booked
WHERE feed = this_feed() AND rate IS NULL AND if(getvariable('currency') <> '', code <> getvariable('currency'),
    EXISTS (FROM (SELECT branch, currency FROM branch_currencies UNION SELECT branch, currency FROM booked) AS other
        WHERE other.branch = booked.branch AND currency_code(other.currency) <> code))
GROUP BY load_id, code, valuation_date
