-- Ledgers that have balances, as movements: each is a claim's balance less its one before.

-- Their rows as they were sent, with all that is known of their order within a day.
CREATE OR REPLACE TEMP VIEW balances_sent AS
WITH sent AS NOT MATERIALIZED (
    SELECT *, try_cast(regexp_replace(transaction_id, '\D', '', 'g') AS HUGEINT) AS serial,
        if(getvariable('currency') = '', NULL, nullif(currency_code(currency), getvariable('currency'))) AS foreign_currency
    FROM kept_transactions JOIN balance_loads USING (load_id)
),
-- From each of a claim's days to its next: 1 where the line or the id rises, and -1 where it falls.
steps AS (
    SELECT feed, load_id,
        sign(min(line) - lag(min(line)) OVER (PARTITION BY load_id, claim_id ORDER BY transaction_date)) AS by_line,
        sign(min(serial) - lag(min(serial)) OVER (PARTITION BY feed, claim_id ORDER BY transaction_date, load_id)) AS by_id
    FROM sent GROUP BY feed, load_id, claim_id, transaction_date
),
trends AS (
    SELECT load_id, coalesce(avg(by_line), sum(sum(by_line)) OVER whole / nullif(sum(count(by_line)) OVER whole, 0)) AS trend,
        coalesce(sum(sum(by_id)) OVER whole >= 0.8 * sum(count(by_id)) OVER whole, true) AS ids_rise
    FROM steps GROUP BY feed, load_id
    WINDOW whole AS (PARTITION BY feed)
),
files AS (
    SELECT load_id, ids_rise, min(transaction_date) AS first_day, max(transaction_date) AS last_day,
        -- 1 for a file that runs oldest first, -1 for newest first, and 0 for one in no order.
        CASE WHEN trend IS NULL THEN if(corr(line, epoch(transaction_date)) < -0.9, -1, 1)
            WHEN abs(trend) >= 0.8 THEN sign(trend) ELSE 0 END AS direction,
        bool_or(bool_or(case_reserve = 0)) OVER (PARTITION BY feed) AS writes_zeros
    FROM sent JOIN trends USING (load_id) GROUP BY feed, load_id, trend, ids_rise
)
SELECT *, ids_rise AND count(serial) OVER one_day = count(*) OVER one_day
        AND min(series) OVER one_day = max(series) OVER one_day AS by_id,
    -- Where a feed writes no zeros, a blank is its way to say that nothing is left.
    coalesce(case_reserve, if(has_case_reserve AND (writes_zeros IS NOT true OR closed_date <= transaction_date), 0, NULL))
        AS reserve_given
FROM (SELECT *, regexp_replace(transaction_id, '\d+', '0', 'g') AS series FROM sent)
JOIN files USING (load_id) JOIN load_order USING (load_id)
WINDOW one_day AS (PARTITION BY feed, claim_id, transaction_date);

CREATE OR REPLACE TEMP TABLE balances AS
WITH ordered AS (
    SELECT *, row_number() OVER (PARTITION BY feed, claim_id, foreign_currency ORDER BY transaction_date,
        if(by_id, serial, 0), first_day, last_day, place, if(direction < 0, -line, line)) AS turn
    FROM balances_sent
),
running AS (
    SELECT *, coalesce(if(has_running_paid, last(paid IGNORE NULLS) OVER life, sum(paid) OVER life), 0) AS paid_to_date,
        coalesce(reserve_given, if(has_incurred, last(incurred IGNORE NULLS) OVER life - paid_to_date, NULL)) AS stated,
        coalesce(sum(case_change) OVER life, 0) AS changes_to_date
    FROM ordered
    WINDOW life AS (PARTITION BY feed, claim_id, foreign_currency ORDER BY turn ROWS UNBOUNDED PRECEDING)
),
-- A feed's older files may give changes and its newer ones balances, or the other way round.
reserved AS (
    SELECT *, changes_to_date + coalesce(last(stated - changes_to_date IGNORE NULLS) OVER life, 0) AS reserve_to_date
    FROM running
    WINDOW life AS (PARTITION BY feed, claim_id, foreign_currency ORDER BY turn ROWS UNBOUNDED PRECEDING)
)
SELECT * EXCLUDE (serial, series, ids_rise, place, stated, changes_to_date),
    CAST(paid_to_date - lag(paid_to_date, 1, 0) OVER life AS DECIMAL(19, 4)) AS payment,
    CAST(if(has_case_reserve OR has_incurred, reserve_to_date - lag(reserve_to_date, 1, 0) OVER life, case_change)
        AS DECIMAL(19, 4)) AS reserve_change
FROM reserved
WINDOW life AS (PARTITION BY feed, claim_id, foreign_currency ORDER BY turn);
