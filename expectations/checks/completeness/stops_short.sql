-- severity: blocking
-- kinds: transactions, snapshots, triangles
-- expects: The feed reaches the valuation date.
-- remedy: The extract has probably not arrived: send it, or close an earlier date with --as-of. If a ledger takes over from a feed of triangles, set continues on the ledger.
WITH latest AS (SELECT max(day) AS day FROM feed_days WHERE day <= as_of())
SELECT NULL AS load_id, NULL AS line,
    CASE WHEN getvariable('kind') = 'transactions' THEN 'its last date is ' ELSE 'its last valuation is ' END
        || day || ', short of ' || as_of() AS detail
FROM latest
WHERE this_feed() NOT IN (SELECT history FROM histories) AND CASE WHEN getvariable('kind') = 'transactions'
    -- Movements after the date show that the extract has arrived, unless they are mistyped.
    THEN month_no(day) <= this_month() - getvariable('period_months')
        AND (SELECT count(*) FROM feed_days WHERE day > as_of() AND NOT is_future) < 3
    ELSE month_no(day) < this_month() END
