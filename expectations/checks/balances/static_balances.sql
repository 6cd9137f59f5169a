-- severity: warning
-- kinds: transactions
-- needs: balances
-- expects: A ledger's balances change over some claim's life.
-- remedy: If the column has today's amount on every row, earlier cells have hindsight: take it out of columns or balances, and send snapshots.
WITH histories AS (
    SELECT claim_id, name, min(balance) < max(balance) AS changes
    FROM (UNPIVOT (SELECT claim_id, if(has_running_paid, paid, NULL) AS paid, case_reserve, incurred
        FROM balances WHERE feed = this_feed()) ON paid, case_reserve, incurred INTO NAME name VALUE balance)
    GROUP BY claim_id, name HAVING bool_or(balance <> 0)
)
SELECT NULL AS load_id, NULL AS line, name || ' never changes in any of ' || count(*) || ' claims' AS detail
FROM histories GROUP BY name HAVING count(*) >= 10 AND NOT bool_or(changes)
