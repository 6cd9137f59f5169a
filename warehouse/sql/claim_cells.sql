-- Cumulative cells from claim-level feeds, with the two parts of each of the table `layers`.
WITH branches AS (
    SELECT branch, count(case_change) > 0 AS has_case_reserves,
        min(feed) FILTER (feed IN (SELECT DISTINCT feed FROM snapshots)) AS feed
    FROM monthly
    GROUP BY branch
),
-- A feed's claims close by their closed_date, if any has one, or else by their case reserves.
closing_feeds AS (
    SELECT feed, feed IN (SELECT feed FROM transactions WHERE closed_date NOT NULL
        UNION SELECT feed FROM snapshots WHERE closed_date NOT NULL) AS dated
    FROM monthly
    GROUP BY feed
    HAVING dated OR count(case_change) > 0
),
-- A hash sorts faster than an id, and two that met would move only a count, by one.
reserve_steps AS (
    SELECT branch, hash(branch, claim_id) AS claim,
        valuation_of(month_no(greatest(moved_on, accident_date))) AS valuation,
        min(accident_date) AS accident_date, sum(coalesce(case_change, 0)) AS case_change
    FROM movements
    WHERE accident_date <= as_of() AND feed IN (SELECT feed FROM closing_feeds WHERE NOT dated)
    GROUP BY ALL
),
dated_steps AS (
    SELECT branch, claim_id, valuation_of(month_no(greatest(moved_on, accident_date))) AS valuation,
        min(accident_date) AS accident_date, max(moved_on) AS moved_on,
        max(closed_date) FILTER (closed_date >= accident_date) AS closed_date,
        max(moved_on) FILTER (closed_date >= accident_date) AS stamped_on
    FROM movements
    WHERE accident_date <= as_of() AND feed IN (SELECT feed FROM closing_feeds WHERE dated)
    GROUP BY ALL
),
-- A claim reopens when it has a reserve again, or moves after its closed_date on a row without one.
closed_spells AS (
    SELECT branch, accident_date, valuation AS closed, lead(valuation, 1, this_month() + 1) OVER life AS until
    FROM reserve_steps
    WINDOW life AS (PARTITION BY claim ORDER BY valuation ROWS UNBOUNDED PRECEDING)
    QUALIFY sum(case_change) OVER life = 0
    UNION ALL
    SELECT branch, accident_date, greatest(valuation, valuation_of(month_no(max(closed_date) OVER life))) AS closed,
        lead(valuation, 1, this_month() + 1) OVER life AS until
    FROM dated_steps
    WINDOW life AS (PARTITION BY branch, claim_id ORDER BY valuation)
    QUALIFY moved_on <= greatest(stamped_on, max(closed_date) OVER life)
        AND max(closed_date) OVER life <= as_of() AND closed < until
),
gross AS (
    SELECT branch, origin_of(accident_month) AS origin, valuation_of(greatest(month, accident_month)) AS valuation,
        sum(paid) AS paid, sum(paid + coalesce(case_change, 0)) AS incurred, 0 AS reported_count,
        0 AS closed_count
    FROM monthly
    WHERE accident_month <= this_month()
    GROUP BY ALL
    UNION ALL
    SELECT branch, origin_of(accident_month), valuation_of(report_month), 0, 0, count(*), 0
    FROM claims
    WHERE accident_month <= this_month()
    GROUP BY ALL
    UNION ALL
    SELECT branch, origin, unnest([closed, until]), 0, 0, 0, unnest([spells, -spells])
    FROM (SELECT branch, origin_of(month_no(accident_date)) AS origin, closed, until, count(*) AS spells
        FROM closed_spells GROUP BY ALL)
),
claim_histories AS (
    SELECT branch, claim_id, origin_of(month_no(accident_date)) AS origin,
        valuation_of(month_no(greatest(moved_on, accident_date))) AS valuation,
        sum(paid) AS paid, sum(paid + coalesce(case_change, 0)) AS incurred
    FROM movements SEMI JOIN layers USING (branch)
    WHERE accident_date <= as_of()
    GROUP BY ALL
),
claim_layers AS (
    SELECT branch, part, rest, claim_id, origin, valuation,
        least(greatest(sum(paid) OVER life - retention, 0), "limit") AS paid,
        least(greatest(sum(incurred) OVER life - retention, 0), "limit") AS incurred
    FROM claim_histories JOIN layers USING (branch, origin)
    WINDOW life AS (PARTITION BY branch, part, claim_id, origin ORDER BY valuation)
),
excess AS (
    SELECT branch, part, rest, origin, valuation, paid - lag(paid, 1, 0) OVER life AS paid,
        incurred - lag(incurred, 1, 0) OVER life AS incurred,
        (incurred > 0)::INTEGER - lag((incurred > 0)::INTEGER, 1, 0) OVER life AS reported_count
    FROM claim_layers
    WINDOW life AS (PARTITION BY branch, part, claim_id, origin ORDER BY valuation)
),
increments AS (
    SELECT branch, part, origin, valuation, sum(paid) AS paid, sum(incurred) AS incurred,
        sum(reported_count) AS reported_count, sum(closed_count) AS closed_count
    FROM (
        SELECT '' AS part, * FROM gross
        UNION ALL SELECT part, branch, origin, valuation, paid, incurred, reported_count, 0 FROM excess
        UNION ALL SELECT rest, gross.* FROM gross JOIN (SELECT DISTINCT branch, rest FROM layers) USING (branch)
        UNION ALL SELECT rest, branch, origin, valuation, -paid, -incurred, 0, 0 FROM excess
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
        sum(coalesce(reported_count, 0)) OVER life AS reported_count,
        sum(coalesce(closed_count, 0)) OVER life AS closed_count
    FROM grid LEFT JOIN increments USING (branch, part, origin, valuation)
    WINDOW life AS (PARTITION BY branch, part, origin ORDER BY valuation)
),
-- But snapshots say nothing of the months in which none was taken.
snapshot_months AS (SELECT DISTINCT feed, month_no(valuation_date) AS valuation FROM snapshots),
never_closed AS (SELECT DISTINCT branch FROM monthly ANTI JOIN closing_feeds USING (feed))
SELECT branch || part AS branch, branch AS gross, origin, valuation, CAST(paid AS DOUBLE) AS paid,
    CAST(if(has_case_reserves, incurred, NULL) AS DOUBLE) AS incurred,
    CAST(reported_count AS DOUBLE) AS reported_count,
    CAST(if(part IN (SELECT part FROM layers) OR cumulative.branch IN (FROM never_closed), NULL, closed_count)
        AS DOUBLE) AS closed_count
FROM cumulative JOIN branches USING (branch)
WHERE feed IS NULL OR (feed, valuation) IN (SELECT (feed, valuation) FROM snapshot_months)
ORDER BY ALL;
