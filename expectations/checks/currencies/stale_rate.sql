-- severity: blocking
-- kinds: transactions, snapshots, triangles, premiums, policies
-- needs: currency
-- expects: Every rate in use is from the seven days before the valuation date, or from that date.
-- remedy: Add the valuation date's rate to the feed of kind rates. With a waiver, the last rate is used.
SELECT NULL AS load_id, NULL AS line, 'the last rate for ' || code || ' is of ' || rate_date || ', too long before ' || as_of() AS detail
FROM foreign_currencies
WHERE feed = this_feed() AND rate_date < as_of() - 7
