-- severity: blocking
-- kinds: transactions, snapshots, triangles, premiums, policies, rates, booked, indices
-- expects: No column of currencies or movement types, or that tells rows apart, is left unread.
-- remedy: A waiver settles it too.
WITH currencies AS (
    SELECT value AS code FROM load_warnings WHERE "check" = 'one_currency'
    UNION SELECT currency FROM branch_currencies WHERE regexp_full_match(currency, '[A-Z]{3}')
    UNION SELECT getvariable('currency') WHERE regexp_full_match(getvariable('currency'), '[A-Z]{3}')
)
-- A warning about movement types quotes its column's cells, which may be free text.
SELECT load_id, line, detail AS types, if("check" = 'unread_codes' AND value NOT NULL, '{types}', detail) AS detail
FROM load_warnings
WHERE feed = this_feed() AND ("check" = 'unread_codes'
    OR ("check" = 'quoted_in' AND value <> getvariable('currency'))
    OR ("check" = 'other_origin' AND getvariable('underwriting'))
    OR ("check" = 'one_currency' AND (SELECT count(*) FROM currencies) > 1))
