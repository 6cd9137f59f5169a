-- severity: blocking
-- kinds: transactions, snapshots, triangles, premiums, policies, rates, booked, indices
-- needs: since
-- expects: Rows that were loaded before their database and query were recorded are still in the query's answer, or older than all of it.
-- remedy: They may be from another database or query, or have been deleted there. To count only what the query gives now, give the feed a new name. If they are right, add a waiver.
WITH keyed AS (SELECT load_id FROM loaded.increments JOIN sources USING (load_id) WHERE feed = this_feed()),
unknown AS (
    SELECT load_id FROM sources ANTI JOIN keyed USING (load_id)
    WHERE feed = this_feed() AND source = 'the query of feed "' || feed || '"' AND EXISTS (FROM keyed)
),
days AS NOT MATERIALIZED (
    SELECT load_id, line, transaction_date AS day FROM transactions
    UNION ALL SELECT load_id, line, valuation_date FROM snapshots
    UNION ALL SELECT load_id, line, valuation FROM triangles
    UNION ALL SELECT load_id, line, origin FROM premiums
    UNION ALL SELECT load_id, line, start_date FROM policies
    UNION ALL SELECT load_id, line, date FROM rates
)
SELECT load_id, line, 'a row of ' || day || ' from load ' || load_id || ' still counts, but the query no longer gives it' AS detail
FROM days SEMI JOIN unknown USING (load_id)
-- Rows from before the answer's first day have been archived, if it has any of the others.
WHERE day >= (SELECT min(day) FROM days SEMI JOIN keyed USING (load_id))
    OR NOT EXISTS (FROM temp.merged_away SEMI JOIN unknown USING (load_id) WHERE by_load IN (FROM keyed))
