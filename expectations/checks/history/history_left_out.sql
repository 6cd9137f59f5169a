-- severity: warning
-- kinds: transactions, snapshots
-- needs: continues
-- expects: The close can use every measure and diagonal of the ledger and the triangle that it continues.
-- remedy: A measure needs its amounts in both, or opening balances; a diagonal needs a development_grain that reaches it.
WITH own AS (SELECT branch, count(case_change) > 0 AS reserved FROM monthly WHERE feed = this_feed() GROUP BY branch)
SELECT NULL AS load_id, NULL AS line,
    branch || ' has no ' || if(count(add_paid) = 0, 'paid', 'incurred') || ' triangle, since only one of the two feeds gives it' AS detail
FROM handover(as_of()) JOIN own USING (branch)
GROUP BY branch, reserved
HAVING count(add_paid) = 0 OR (count(add_incurred) = 0 AND (reserved OR count(incurred) > 0))
UNION ALL
SELECT NULL, NULL, 'no diagonal of "' || history || '" is a whole development_grain before ' || as_of()
    || ', so factors come from the ledger alone'
FROM triangles JOIN histories ON triangles.feed = history
WHERE histories.feed = this_feed() AND coalesce(paid, incurred) NOT NULL
GROUP BY history
HAVING NOT bool_or(valuation_of(month_no(valuation)) = month_no(valuation))
