-- severity: blocking
-- kinds: transactions, snapshots
-- needs: balances
-- expects: What is read as a balance does not behave like a movement.
-- remedy: Take paid out of balances if it has single payments. Under columns, give changes in reserves as case_change, and changes in incurred as in case_change = ["Change", "-Paid"]. If each part of a claim has its own balances, join its column to claim_id.
WITH own AS (FROM claim_days WHERE feed = this_feed()),
steps AS (
    SELECT count(*) FILTER (paid < 0) AS falls, count(*) AS moves FROM own
    WHERE paid <> 0 AND paid <> paid_to_date AND EXISTS (FROM feed_balances WHERE has_running_paid)
),
reserves AS (
    SELECT count(DISTINCT claim) FILTER (reserve < -0.015) AS below, count(DISTINCT claim) AS claims, bool_or(by_incurred) AS by_incurred
    FROM own WHERE reserve <> 0 AND (by_incurred OR EXISTS (FROM feed_balances WHERE has_case_reserve))
)
SELECT NULL AS load_id, NULL AS line, 'the running total of paid falls in ' || falls || ' of its ' || moves || ' changes' AS detail
FROM steps WHERE falls >= 3 + 0.25 * moves
UNION ALL
SELECT NULL, NULL, if(by_incurred, 'incurred falls below what was paid', 'the case reserve falls below zero')
    || ' in ' || below || ' of ' || claims || ' claims'
FROM reserves WHERE below >= 2 + 0.25 * claims
