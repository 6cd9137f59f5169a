-- severity: warning
-- kinds: transactions, snapshots, triangles
-- expects: No case reserve is below zero.
-- remedy: Expected recoveries do this; so does a payment that is taken off the reserve twice.
SELECT load_id, NULL AS line, '{claim_id} has a case reserve of ' || money(case_reserve) AS detail, claim_id
FROM claims JOIN sources USING (load_id)
WHERE feed = this_feed() AND case_reserve < 0
    -- A claim from before a ledger began has the rest of its reserve in the triangle.
    AND NOT EXISTS (FROM openings WHERE openings.branch = claims.branch AND accident_month <= month_no(valued))
UNION ALL
SELECT load_id, line, branch || ' has paid ' || money(paid) || ' but incurred ' || money(incurred), NULL
FROM triangles
WHERE feed = this_feed() AND cumulative AND incurred < paid
