-- Ledgers that have balances, as movements: each is a claim's balance less its one before.

CREATE OR REPLACE TEMP VIEW balances_sent AS
SELECT *, try_cast(regexp_replace(transaction_id, '\D', '', 'g') AS HUGEINT) AS serial,
    if(getvariable('currency') = '', NULL, nullif(currency_code(currency), getvariable('currency'))) AS foreign_currency
FROM kept_transactions JOIN balance_loads USING (load_id);

-- What each file shows of the order of its rows within a day.
CREATE OR REPLACE TEMP TABLE balance_files AS
-- From each of a claim's days to its next: 1 where the line or the id rises, and -1 where it falls.
WITH steps AS (
    SELECT feed, load_id,
        sign(min(line) - lag(min(line)) OVER (PARTITION BY load_id, claim_id ORDER BY transaction_date)) AS line_step,
        sign(min(serial) - lag(min(serial)) OVER (PARTITION BY feed, claim_id ORDER BY transaction_date, load_id)) AS id_step
    FROM balances_sent GROUP BY feed, load_id, claim_id, transaction_date
),
trends AS (
    SELECT load_id,
        coalesce(avg(line_step), sum(sum(line_step)) OVER whole / nullif(sum(count(line_step)) OVER whole, 0)) AS trend,
        coalesce(sum(sum(id_step)) OVER whole >= 0.8 * sum(count(id_step)) OVER whole, true) AS ids_rise
    FROM steps GROUP BY feed, load_id
    WINDOW whole AS (PARTITION BY feed)
),
files AS (
    SELECT feed, load_id, min(transaction_date) AS first_day, max(transaction_date) AS last_day,
        corr(line, epoch(transaction_date)) < -0.9 AS dates_fall, bool_or(case_reserve = 0) AS has_zeros,
        bool_and(serial NOT NULL) AS numbered, min(series) AS first_series, max(series) AS last_series
    FROM (SELECT *, regexp_replace(transaction_id, '\d+', '0', 'g') AS series FROM balances_sent)
    GROUP BY feed, load_id
)
SELECT load_id, first_day, last_day, row_number() OVER (ORDER BY first_day, last_day, place) AS file_turn,
    -- 1 for a file that runs oldest first, -1 for newest first, and 0 for one in no order.
    CASE WHEN trend IS NULL THEN if(dates_fall, -1, 1) WHEN abs(trend) >= 0.8 THEN sign(trend) ELSE 0 END AS direction,
    ids_rise AND bool_and(numbered) OVER whole AND min(first_series) OVER whole = max(last_series) OVER whole AS by_id,
    coalesce(bool_or(has_zeros) OVER whole, false) AS writes_zeros
FROM files JOIN trends USING (load_id) JOIN load_order USING (load_id)
WINDOW whole AS (PARTITION BY feed);

CREATE OR REPLACE TEMP TABLE balances AS
WITH given AS NOT MATERIALIZED (
    -- Where a feed writes no zeros, a blank is its way to say that nothing is left.
    SELECT *, coalesce(case_reserve,
        if(has_case_reserve AND (NOT writes_zeros OR closed_date <= transaction_date), 0, NULL)) AS reserve_given
    FROM balances_sent JOIN balance_files USING (load_id)
),
running AS (
    SELECT load_id, line, feed, claim_id, foreign_currency, row_number() OVER life AS turn,
        coalesce(if(has_running_paid, last(paid IGNORE NULLS) OVER life, sum(paid) OVER life), 0) AS paid_to_date,
        coalesce(reserve_given, if(has_incurred, last(incurred IGNORE NULLS) OVER life - paid_to_date, NULL)) AS stated,
        coalesce(sum(case_change) OVER life, 0) AS changes_to_date
    FROM given
    WINDOW life AS (PARTITION BY feed, claim_id, foreign_currency
        ORDER BY transaction_date, if(by_id, serial, 0), file_turn, if(direction < 0, -line, line) ROWS UNBOUNDED PRECEDING)
),
-- A feed's older files may give changes and its newer ones balances, or the other way round.
reserved AS (
    SELECT *, changes_to_date + coalesce(last(stated - changes_to_date IGNORE NULLS) OVER life, 0) AS reserve_to_date
    FROM running
    WINDOW life AS (PARTITION BY feed, claim_id, foreign_currency ORDER BY turn ROWS UNBOUNDED PRECEDING)
),
moved AS (
    SELECT load_id, line, turn, reserve_to_date, paid_to_date - lag(paid_to_date, 1, 0) OVER life AS paid_step,
        reserve_to_date - lag(reserve_to_date, 1, 0) OVER life AS reserve_step
    FROM reserved
    WINDOW life AS (PARTITION BY feed, claim_id, foreign_currency ORDER BY turn)
)
SELECT * EXCLUDE (serial, paid_step, reserve_step), CAST(paid_step AS DECIMAL(19, 4)) AS payment,
    CAST(if(has_case_reserve OR has_incurred, reserve_step, case_change) AS DECIMAL(19, 4)) AS reserve_change
FROM given JOIN moved USING (load_id, line);
