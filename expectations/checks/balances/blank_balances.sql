-- severity: warning
-- kinds: transactions, snapshots
-- needs: balances
-- expects: No blank in a ledger's case_reserve, or in snapshots' incurred, is left to decide a case reserve.
-- remedy: If that is wrong, fill in the cells.
SELECT load_id, line,
    '{claim_id} has a blank case_reserve, taken as ' || if(reserve_given = 0, 'zero', 'the ' || money(reserve_to_date) || ' before it') AS detail,
    claim_id
FROM balances
WHERE feed = this_feed() AND transaction_date <= as_of() AND has_case_reserve AND case_reserve IS NULL
    AND (reserve_to_date <> 0 OR reserve_change <> 0) AND (closed_date <= transaction_date) IS NOT true
UNION ALL
SELECT load_id, line, '{claim_id} has a blank incurred, taken as what was paid', claim_id
FROM snapshots
WHERE feed = this_feed() AND incurred IS NULL AND paid <> 0
    AND load_id IN (SELECT load_id FROM feed_balances WHERE has_incurred)
