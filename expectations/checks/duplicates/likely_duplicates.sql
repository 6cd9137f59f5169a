-- severity: warning
-- kinds: transactions, premiums
-- expects: No two rows without a transaction id are alike.
-- remedy: All of them count; remove any that is a mistake.
WITH alike AS (SELECT hash(content, amount) AS likeness, load_id, line, branch, amount FROM {batch} WHERE NOT identified)
SELECT load_id, line, 'a row of ' || branch || ' for ' || money(amount) || ' is there more than once' AS detail
FROM alike
WHERE amount <> 0 AND likeness IN (SELECT likeness FROM alike GROUP BY ALL HAVING count(*) > 1)
