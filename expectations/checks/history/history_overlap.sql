-- severity: blocking
-- kinds: transactions
-- needs: continues
-- expects: The ledger has no row from before the last diagonal of the triangle that it continues.
-- remedy: If such rows are balances brought forward, set opening_date; otherwise leave them out, or end the triangle earlier.
SELECT load_id, line, 'a row is dated ' || dated || ', and "' || history || '" runs to ' || valued AS detail
FROM {batch} JOIN histories USING (feed) JOIN feed_settings USING (feed)
WHERE dated <= valued AND dated > coalesce(opening_date, '-infinity')
    AND branch IN (SELECT branch FROM openings WHERE valued NOT NULL)
