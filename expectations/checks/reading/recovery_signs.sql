-- severity: blocking
-- kinds: transactions, snapshots, triangles
-- expects: Recoveries lower what is paid.
-- remedy: If they are recoveries undone, waive the check.
WITH doubts AS (
    FROM (SELECT load_id, feed, unnest(doubts, recursive := true) FROM scope)
    WHERE feed = this_feed() AND "check" = 'recovery_signs'
),
-- A month's file may have no recovery but one or two that undo those of another file.
undone AS (
    SELECT doubts.load_id, doubts.line
    FROM loaded.transactions AS own
    JOIN doubts ON (own.load_id, own.line) = (doubts.load_id, doubts.line)
    JOIN transactions AS other ON (other.feed, other.claim_id, other.paid) = (doubts.feed, own.claim_id, -own.paid)
    WHERE other.load_id <> own.load_id AND value::INTEGER <= 3
)
SELECT load_id, line, detail FROM doubts ANTI JOIN undone USING (load_id, line)
