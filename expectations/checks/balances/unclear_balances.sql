-- severity: blocking
-- kinds: transactions
-- needs: balances
-- expects: It is plain which of a ledger's balances follows which.
-- remedy: For a claim that has moved, set reclassify = true. For claims that share a number, or a balance in each currency, join the columns, as in columns = { claim_id = ["branch", "claim_id"] }. For rows of one day, sort the extract by date and time, or give a transaction_id that counts upwards.
WITH own AS NOT MATERIALIZED (FROM balances WHERE feed = this_feed() AND transaction_date <= as_of()),
days AS (
    SELECT claim_id, transaction_date AS day, max([load_id, line]) AS last_row,
        -- Files follow one another only if they meet at their ends.
        bool_or(direction = 0) OR (count(DISTINCT load_id) > 1 AND (bool_or(first_day < day AND day < last_day)
            OR count(DISTINCT load_id) > count(DISTINCT (first_day < day, day < last_day)))) AS unsorted,
        bool_or(has_running_paid) AND arg_max(paid, turn) < arg_min(paid, turn) AS falls
    FROM own WHERE NOT by_id
    GROUP BY claim_id, foreign_currency, day
    HAVING (bool_or(has_running_paid) AND min(paid) < max(paid))
        OR min(reserve_given) < max(reserve_given) OR min(incurred) < max(incurred)
)
SELECT max([load_id, line])[1] AS load_id, max([load_id, line])[2] AS line,
    '{claim_id} has balances under more than one ' || if(min([foreign_currency]) <> max([foreign_currency]), 'currency', 'branch or accident date') AS detail,
    claim_id
FROM own GROUP BY claim_id
HAVING min([foreign_currency]) <> max([foreign_currency]) OR (
    (min(branch) <> max(branch) OR min(accident_date) <> max(accident_date))
    AND this_feed() NOT IN (SELECT feed FROM feed_settings WHERE reclassify))
UNION ALL
SELECT last_row[1], last_row[2], '{claim_id} has several balances on ' || day || ', and nothing shows which is the last', claim_id
FROM days
-- A payment may be reversed on its own day, but not on one such day in three.
QUALIFY unsorted OR (falls AND count(*) FILTER (falls) OVER () > greatest(2, count(*) OVER () / 3))
