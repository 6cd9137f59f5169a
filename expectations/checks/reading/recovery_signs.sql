-- severity: blocking
-- kinds: transactions, snapshots, triangles
-- expects: Recoveries lower what is paid.
-- remedy: If they are recoveries undone, waive the check.
WITH raised AS (FROM load_warnings WHERE feed = this_feed() AND "check" = 'recovery_signs'),
-- A month's file may have no recovery but one or two that undo those of another file.
undone AS (
    SELECT raised.load_id, raised.line
    FROM loaded.transactions AS own
    JOIN raised ON (own.load_id, own.line) = (raised.load_id, raised.line)
    JOIN transactions AS other ON (other.feed, other.claim_id, other.paid) = (raised.feed, own.claim_id, -own.paid)
    WHERE other.load_id <> own.load_id AND value::INTEGER <= 3
)
SELECT load_id, line, detail FROM raised ANTI JOIN undone USING (load_id, line)
