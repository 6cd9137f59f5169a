-- severity: blocking
-- kinds: transactions
-- needs: merge
-- expects: Most of the rows that a new file replaces are in it again.
-- remedy: A file without ids replaces all that is dated from its first row to its last, and one with ids whatever has the same id. Send the whole span, or ids that last; give a part of the book a feed of its own; or use `runoff unload`.
SELECT by_load AS load_id, NULL AS line,
    'it replaces ' || count(*) || ' rows of ' || branch || ' from ' || min(transaction_date) || ' to '
        || max(transaction_date) || ', and has nothing in place of ' || count(*) FILTER (NOT has_successor) AS detail
FROM newly_replaced
GROUP BY by_load, branch
HAVING count(*) FILTER (NOT has_successor) > greatest(2, count(*) / 2)
