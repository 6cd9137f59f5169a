-- severity: blocking
-- kinds: transactions, snapshots, triangles, premiums, policies, rates, booked, indices
-- expects: The feed adds up to the control totals in its settings.
-- remedy: Send the whole extract, or correct control_totals. If they are from control_query, rows may have been deleted or corrected at the source: run `runoff load --full`.
SELECT NULL AS load_id, NULL AS line,
    coalesce(file || ': ', '') || "column" || ' should come to ' || money(expected) || ', but '
        || coalesce('comes to ' || money(actual), 'there is no such file or column') AS detail
FROM control_totals
WHERE actual IS NULL OR abs(actual - expected) >= 0.0005
