-- severity: blocking
-- kinds: transactions, snapshots
-- expects: Within one extract, a claim has one accident date and one branch.
-- remedy: If the claim has moved, set reclassify = true; otherwise correct the rows, or give each claim an id of its own.
WITH torn AS (
    SELECT load_id, claim_id FROM {batch} GROUP BY ALL
    HAVING min(accident_date) <> max(accident_date) OR min(branch) <> max(branch)
)
SELECT load_id, line, '{claim_id} has more than one accident date or branch' AS detail, claim_id
FROM {batch} SEMI JOIN torn USING (load_id, claim_id)
