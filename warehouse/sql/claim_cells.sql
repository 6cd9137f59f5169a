-- Cumulative cells from claim-level feeds, with the ceded and net parts of each layer.
WITH gross AS (
    SELECT branch, origin_of(accident_month) AS origin, valuation_of(greatest(month, accident_month)) AS valuation,
        sum(paid) AS paid, sum(paid + coalesce(case_change, 0)) AS incurred, 0 AS reported_count
    FROM monthly
    WHERE accident_month <= this_month()
    GROUP BY ALL
    UNION ALL
    SELECT branch, origin_of(accident_month), valuation_of(report_month), 0, 0, count(*)
    FROM claims
    WHERE accident_month <= this_month()
    GROUP BY ALL
),
claim_histories AS (
    SELECT branch, claim_id, retention, "limit", origin_of(month_no(accident_date)) AS origin,
        valuation_of(month_no(greatest(moved_on, accident_date))) AS valuation,
        sum(paid) AS paid, sum(paid + coalesce(case_change, 0)) AS incurred
    FROM movements JOIN layers USING (branch)
    WHERE accident_date <= as_of()
    GROUP BY ALL
),
claim_layers AS (
    SELECT branch, claim_id, origin, valuation,
        least(greatest(sum(paid) OVER life - retention, 0), "limit") AS paid,
        least(greatest(sum(incurred) OVER life - retention, 0), "limit") AS incurred
    FROM claim_histories
    WINDOW life AS (PARTITION BY branch, claim_id, origin ORDER BY valuation)
),
ceded AS (
    SELECT branch, origin, valuation, paid - lag(paid, 1, 0) OVER life AS paid,
        incurred - lag(incurred, 1, 0) OVER life AS incurred,
        (incurred > 0)::INTEGER - lag((incurred > 0)::INTEGER, 1, 0) OVER life AS reported_count
    FROM claim_layers
    WINDOW life AS (PARTITION BY branch, claim_id, origin ORDER BY valuation)
),
increments AS (
    SELECT branch, part, origin, valuation, sum(paid) AS paid, sum(incurred) AS incurred,
        sum(reported_count) AS reported_count
    FROM (
        SELECT '' AS part, * FROM gross
        UNION ALL SELECT '/ceded', * FROM ceded
        UNION ALL SELECT '/net', gross.* FROM gross SEMI JOIN layers USING (branch)
        UNION ALL SELECT '/net', branch, origin, valuation, -paid, -incurred, 0 FROM ceded
    )
    GROUP BY ALL
),
-- Every cell up to the valuation date exists: a period with no movement is a zero increment.
origins AS (
    SELECT branch, part,
        unnest(range(min(origin), this_month() + 1, getvariable('origin_months'))) AS origin
    FROM increments
    GROUP BY branch, part
),
grid AS (
    SELECT *, unnest(range(valuation_of(origin), this_month() + 1, getvariable('step'))) AS valuation
    FROM origins
),
cumulative AS (
    SELECT branch, part, origin, valuation,
        sum(coalesce(paid, 0)) OVER life AS paid, sum(coalesce(incurred, 0)) OVER life AS incurred,
        sum(coalesce(reported_count, 0)) OVER life AS reported_count
    FROM grid LEFT JOIN increments USING (branch, part, origin, valuation)
    WINDOW life AS (PARTITION BY branch, part, origin ORDER BY valuation)
),
-- But snapshots say nothing of the months in which none was taken.
snapshot_months AS (SELECT DISTINCT feed, month_no(valuation_date) AS valuation FROM snapshots),
branches AS (
    SELECT branch, count(case_change) > 0 AS has_case_reserves,
        min(feed) FILTER (feed IN (SELECT feed FROM snapshot_months)) AS feed
    FROM monthly
    GROUP BY branch
)
SELECT branch || part AS branch, branch AS gross, origin, valuation, CAST(paid AS DOUBLE) AS paid,
    CAST(if(has_case_reserves, incurred, NULL) AS DOUBLE) AS incurred,
    CAST(reported_count AS DOUBLE) AS reported_count
FROM cumulative JOIN branches USING (branch)
WHERE feed IS NULL OR (feed, valuation) IN (SELECT (feed, valuation) FROM snapshot_months)
ORDER BY ALL;
