-- severity: warning
-- kinds: transactions
-- expects: A claim keeps its branch and origin from one file to the next.
-- remedy: Each row counts where it says; set reclassify = true to move a claim's whole history to its newest row's place.
WITH own AS NOT MATERIALIZED (FROM claims JOIN sources USING (load_id) WHERE feed = this_feed()),
split AS (SELECT claim_id FROM own GROUP BY ALL HAVING count(*) > 1)
SELECT load_id, NULL AS line,
    '{claim_id} has its accident in both ' || month_name(accident_month) || ' and '
        || month_name(last_accident_month) AS detail, claim_id
FROM own
WHERE origin_of(accident_month) <> origin_of(last_accident_month)
UNION ALL
SELECT max(load_id), NULL,
    '{claim_id} has rows in ' || string_agg(branch, ' and ' ORDER BY load_id, branch), claim_id
FROM own SEMI JOIN split USING (claim_id)
GROUP BY claim_id
-- Where each branch numbers its own claims, many numbers are shared, with unrelated accidents.
HAVING min(accident_month) = max(accident_month)
    OR 10 * (SELECT count(*) FROM split) <= (SELECT count(*) FROM own)
