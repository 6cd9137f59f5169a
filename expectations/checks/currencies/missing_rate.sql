-- severity: blocking
-- kinds: transactions, snapshots, triangles, premiums, policies
-- needs: currency
-- expects: Every foreign currency has a rate by the valuation date.
-- remedy: Add it to a feed of kind rates.
SELECT NULL AS load_id, NULL AS line,
    source || ', from line ' || first_row[2] || ', has amounts in ' || code || ', with no rate to '
        || getvariable('currency') || ' on or before ' || as_of() AS detail
FROM foreign_currencies AS own JOIN sources ON load_id = first_row[1]
WHERE own.feed = this_feed() AND rate IS NULL
