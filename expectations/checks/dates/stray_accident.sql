-- severity: warning
-- kinds: transactions, snapshots
-- expects: No lone accident lies years before the rest of its branch.
-- remedy: Its origin, and the empty ones after it, can leave the branch without a reserve. Correct the year if it is mistyped; if it is right, give it a branch of its own.
WITH months AS (
    SELECT branch, accident_month, count(*) AS claim_count, min(first_month) AS first_month
    FROM claims JOIN sources USING (load_id) WHERE feed = this_feed() GROUP BY ALL
),
-- The last of the first few accidents, if five empty years follow it, or if it is in an origin
-- before the branch's first movement and took years longer than most to move.
edges AS (
    SELECT branch, accident_month AS edge FROM months
    WINDOW whole AS (PARTITION BY branch), so_far AS (PARTITION BY branch ORDER BY accident_month)
    QUALIFY sum(claim_count) OVER so_far <= least(greatest(3, sum(claim_count) OVER whole / 100), sum(claim_count) OVER whole / 4)
        AND (lead(accident_month) OVER so_far > accident_month + 60 OR (
            first_month - accident_month > 24 + 2 * median(first_month - accident_month) OVER whole
            AND first_month > min(first_month) OVER whole + 1
            AND origin_of(accident_month) < origin_of(lead(accident_month) OVER so_far)
            AND origin_of(accident_month) < origin_of(min(first_month) OVER whole)))
)
SELECT min([load_id, line])[1] AS load_id, min([load_id, line])[2] AS line,
    '{claim_id} has its accident on ' || accident_date || ', long before the rest of ' || branch AS detail, claim_id
FROM {batch} JOIN (SELECT branch, max(edge) AS edge FROM edges GROUP BY branch) USING (branch)
WHERE month_no(accident_date) <= edge
GROUP BY branch, claim_id, accident_date
