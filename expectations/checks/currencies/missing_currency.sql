-- severity: blocking
-- kinds: transactions, snapshots, triangles, premiums, policies
-- needs: currency
-- expects: In a file that names a foreign currency, every row names its currency.
-- remedy: Fill it in. With a waiver, such rows are in the close's currency.
SELECT DISTINCT load_id, line, 'the row has no currency' AS detail
FROM {batch}
WHERE currency IS NULL
    AND load_id IN (SELECT load_id FROM {batch} WHERE currency_code(currency) <> nullif(getvariable('currency'), ''))
