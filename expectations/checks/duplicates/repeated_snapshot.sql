-- severity: blocking
-- kinds: snapshots
-- expects: No claim is valued twice on one date.
-- remedy: If extracts overlap, set mode = "merge", or "replace" if each is a full one; remove repeats within one file.
SELECT load_id, line, '{claim_id} is valued more than once on ' || valuation_date AS detail, claim_id
FROM {batch}
QUALIFY count(*) OVER (PARTITION BY claim_id, valuation_date) > 1
