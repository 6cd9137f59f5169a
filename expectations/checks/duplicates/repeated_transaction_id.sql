-- severity: blocking
-- kinds: transactions
-- expects: No transaction id occurs twice, in one file or across files.
-- remedy: If extracts overlap, set mode = "merge", or "replace" if each is a full one; remove repeats within one file.
SELECT load_id, line, '{transaction_id} occurs more than once' AS detail, transaction_id
FROM {batch}
WHERE transaction_id IN (
    SELECT transaction_id FROM {batch} WHERE transaction_id NOT NULL GROUP BY ALL HAVING count(*) > 1
)
