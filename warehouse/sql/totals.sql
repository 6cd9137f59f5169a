-- Each branch's amounts on a day, straight from the rows.

-- By currency, at one of the stages of stages.py. `reserved` says that there is an incurred amount.
CREATE OR REPLACE TEMP MACRO amounts(stage, day) AS TABLE
WITH parts AS (
    SELECT branch, currency, paid,
        coalesce(paid + case_change, incurred, coalesce(paid, 0) + coalesce(case_change, case_reserve, 0)) AS incurred,
        case_change NOT NULL AS reserved
    FROM query_table(stage || '_transactions') WHERE transaction_date <= day
    UNION ALL
    SELECT arg_max(branch, valuation_date), arg_max_null(currency, valuation_date),
        arg_max(paid, valuation_date) AS last_paid,
        last_paid + coalesce(arg_max(case_reserve, valuation_date), 0), count(case_reserve) > 0
    FROM query_table(stage || '_snapshots') WHERE valuation_date <= day
    GROUP BY feed, claim_id, if(stage = 'replaced', load_id, 0)
    UNION ALL
    SELECT branch, arg_max(currency, valuation), if(cumulative, arg_max(paid, valuation), sum(paid)),
        if(cumulative, arg_max(incurred, valuation), sum(incurred)), count(incurred) > 0
    FROM query_table(stage || '_triangles') WHERE valuation <= day
    GROUP BY branch, origin, cumulative, if(cumulative, NULL, currency), if(stage = 'replaced', load_id, 0)
)
SELECT branch, currency, sum(paid) AS paid, sum(incurred) AS incurred, bool_or(reserved) AS reserved
FROM parts
GROUP BY branch, currency;

-- What a ledger that continues a triangle changes in the sum of the two: chiefly, its opening
-- balances are in the triangle already. NULL for a measure that cannot be carried on.
CREATE OR REPLACE TEMP MACRO carried(day) AS TABLE
SELECT branch, sum(add_paid - coalesce(paid, 0)) AS paid, sum(add_incurred - coalesce(incurred, 0)) AS incurred
FROM handover(day)
GROUP BY branch;

CREATE OR REPLACE TEMP MACRO to_date(day) AS TABLE
SELECT branch, own.paid + if(carried.branch IS NULL, 0, carried.paid) AS paid,
    own.incurred + if(carried.branch IS NULL, 0, carried.incurred) AS incurred
FROM (
    SELECT branch, sum(paid) AS paid, if(bool_or(reserved), sum(incurred), NULL) AS incurred
    FROM amounts('placed', day) GROUP BY branch
) AS own
LEFT JOIN carried(day) AS carried USING (branch);
