-- Ledgers that begin after their accidents did: at an opening_date, or where a triangle stops.

-- Each ledger that continues a feed of triangles, the date of that feed's last diagonal, and the
-- day up to which the ledger's rows are balances.
CREATE OR REPLACE TEMP TABLE histories AS
SELECT ledger.feed, continues AS history, max(valuation) AS valued, greatest(opening_date, valued) AS opened
FROM feed_settings AS ledger JOIN triangles ON triangles.feed = continues
WHERE coalesce(paid, incurred) NOT NULL
GROUP BY ledger.feed, continues, opening_date;

-- The same by branch. `valued` is NULL where no triangle has the branch.
CREATE OR REPLACE TEMP TABLE openings AS
SELECT branch, max(opened) AS opened, max(valued) AS valued
FROM (
    SELECT branch, opening_date AS opened, NULL AS valued FROM monthly JOIN feed_settings USING (feed)
    WHERE opening_date NOT NULL
    UNION ALL
    SELECT branch, valued, valued FROM triangles JOIN histories ON triangles.feed = history
)
GROUP BY branch;

-- Each origin of a continued triangle: its last diagonal by a day, the ledger's balances for it,
-- and what must be added to the ledger's running totals. That is NULL for a measure that cannot be
-- carried on. Balances are taken where their rows put them, as the triangle knows no later move.
CREATE OR REPLACE TEMP MACRO handover(day) AS TABLE
WITH diagonal AS (
    SELECT branch, origin_of(month_no(origin)) AS origin, sum(paid) AS paid, sum(incurred) AS incurred,
        sum(reported_count) AS reported_count
    FROM (
        SELECT branch, origin, if(cumulative, arg_max(paid, valuation), sum(paid)) AS paid,
            if(cumulative, arg_max(incurred, valuation), sum(incurred)) AS incurred,
            if(cumulative, arg_max(reported_count, valuation), sum(reported_count)) AS reported_count
        FROM triangles WHERE valuation <= day AND feed IN (SELECT history FROM histories)
        GROUP BY branch, origin, cumulative
    )
    GROUP BY ALL
),
balances AS (
    SELECT branch, origin_of(month_no(accident_date)) AS origin, sum(paid) AS paid_balance,
        sum(case_change) AS case_balance
    FROM (
        SELECT branch, accident_date, paid, case_change
        FROM converted_transactions JOIN histories USING (feed) WHERE transaction_date <= least(opened, day)
        UNION ALL
        SELECT arg_max(branch, valuation_date), arg_max(accident_date, valuation_date),
            arg_max(paid, valuation_date), arg_max(case_reserve, valuation_date)
        FROM converted_snapshots JOIN histories USING (feed) WHERE valuation_date <= least(opened, day)
        GROUP BY feed, claim_id
    )
    GROUP BY ALL
),
unreserved AS (SELECT branch FROM monthly GROUP BY branch HAVING count(case_change) = 0),
paid_carried AS (
    SELECT *, coalesce(bool_or(paid_balance <> 0) OVER whole, false) AS has_paid_balances,
        coalesce(bool_or(case_balance <> 0) OVER whole, false) AS has_case_balances,
        CASE WHEN count(paid) OVER whole > 0 THEN coalesce(paid, 0) - coalesce(paid_balance, 0)
            WHEN has_paid_balances THEN 0 END AS add_paid
    FROM diagonal LEFT JOIN balances USING (branch, origin)
    WINDOW whole AS (PARTITION BY branch)
)
SELECT *, CASE WHEN branch IN (FROM unreserved) THEN NULL
    WHEN count(incurred) OVER (PARTITION BY branch) > 0
        THEN coalesce(incurred, 0) - coalesce(paid_balance, 0) - coalesce(case_balance, 0)
    WHEN has_case_balances THEN add_paid END AS add_incurred
FROM paid_carried;
