-- severity: warning
-- kinds: transactions, snapshots, triangles, premiums, policies, rates, booked, indices
-- expects: Every file that counts was read under the feed's present settings.
-- remedy: Put it back so that it is read again, or add a waiver if it was read rightly.
SELECT load_id, NULL AS line,
    'it is no longer there, and was read before a change to ' || string_agg(key, ' and ' ORDER BY key) AS detail
FROM (SELECT load_id, feed, reading AS was FROM scope) JOIN feed_settings USING (feed),
    unnest(['columns', 'constants', 'branches', 'movement_types', 'rates', 'cumulative', 'measure', 'timezone',
        'range', 'reporting_year', 'balances']) AS keys(key)
WHERE feed = this_feed() AND json_extract(was, key)::VARCHAR IS DISTINCT FROM json_extract(reading, key)::VARCHAR
GROUP BY load_id
