-- severity: blocking
-- kinds: transactions, snapshots, triangles, premiums, policies, rates, booked, indices
-- expects: The feed has rows by the valuation date.
-- remedy: Send the extract, or check --as-of.
SELECT NULL AS load_id, NULL AS line, 'it has no rows dated on or before ' || as_of() AS detail
WHERE NOT EXISTS (SELECT 1 FROM {batch})
