-- severity: warning
-- kinds: premiums, policies
-- expects: Every branch with premium has claims.
-- remedy: It gets no reserve; check its spelling.
SELECT DISTINCT NULL AS load_id, NULL AS line, branch || ' is in no claims feed' AS detail
FROM {batch}
WHERE regexp_replace(branch, '/(ceded|net)$', '') NOT IN (SELECT branch FROM claim_branches)
