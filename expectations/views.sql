-- What the checks read, beside the scope's own views.

CREATE OR REPLACE TEMP VIEW rejections AS
SELECT feed, load_id, line, "check", "row", value[:60] AS cell,
    coalesce('column "' || "column" || '": ', '')
        || CASE WHEN "column" IS NULL THEN 'the row' WHEN trim(value) <> '' THEN '{cell}' ELSE 'the cell' END
        || ' ' || reason AS detail
FROM loaded.rejected JOIN sources USING (load_id);

-- What reading each file found: its check, line, detail and value.
CREATE OR REPLACE TEMP VIEW load_warnings AS SELECT load_id, feed, unnest(doubts, recursive := true) FROM scope;

-- The days on which the feed has rows, those after the valuation date too.
CREATE OR REPLACE TEMP VIEW feed_days AS
WITH days AS (
    SELECT load_id, transaction_date AS day, min(line) AS first_line FROM kept_transactions GROUP BY ALL
    UNION ALL SELECT load_id, valuation_date, min(line) FROM kept_snapshots GROUP BY ALL
    UNION ALL SELECT load_id, valuation, min(line) FROM kept_triangles
    WHERE coalesce(paid, incurred, reported_count, closed_count) NOT NULL GROUP BY ALL
)
SELECT days.*, day > last_day(loaded_at) AS is_future
FROM days JOIN scope USING (load_id)
WHERE feed = this_feed();

CREATE OR REPLACE TEMP TABLE branch_currencies AS
SELECT DISTINCT feed, branch, currency
FROM (
    SELECT feed, branch, currency FROM transactions
    UNION ALL SELECT feed, branch, currency FROM snapshots
    UNION ALL SELECT feed, branch, currency FROM triangles
    UNION ALL SELECT feed, branch, currency FROM premiums
    UNION ALL SELECT feed, branch, currency FROM policies
)
WHERE currency NOT NULL AND getvariable('currency') = '';  -- else all are converted, or lack a rate

CREATE OR REPLACE TEMP TABLE last_close AS
SELECT as_of, branch, measure, loaded FROM close_reconciliation WHERE close_id = getvariable('last_close');

-- Today's rows up to that close's date, at that date's rates.
SET VARIABLE rate_day = (SELECT max(as_of) FROM last_close);
CREATE OR REPLACE TEMP TABLE restated AS FROM to_date(getvariable('rate_day'));
SET VARIABLE rate_day = as_of();

-- The rows that a load has replaced since that close, and whether it has the claim's row again.
CREATE OR REPLACE TEMP VIEW newly_replaced AS
WITH unseen AS (
    SELECT load_id AS by_load FROM loaded.loads SEMI JOIN sources USING (load_id)
    WHERE feed = this_feed() AND key NOT IN (
        SELECT unnest(load_keys) FROM results.closes WHERE close_id = getvariable('last_close'))
),
replaced AS (
    SELECT own.*, by_load,
        hash(claim_id, branch, accident_date, transaction_date, paid, case_change, case_reserve, incurred) AS content
    FROM loaded.transactions AS own JOIN temp.merged_away USING (load_id, line) JOIN unseen USING (by_load)
),
successors AS NOT MATERIALIZED (
    SELECT *, hash(claim_id, branch, accident_date, transaction_date, paid, case_change, case_reserve, incurred) AS content
    FROM loaded.transactions JOIN unseen ON load_id = by_load
)
SELECT *,
    EXISTS (FROM successors AS s WHERE s.by_load = replaced.by_load AND s.content = replaced.content) AS unchanged,
    EXISTS (FROM successors AS s WHERE s.by_load = replaced.by_load AND s.claim_id = replaced.claim_id
        AND (s.transaction_id = replaced.transaction_id OR s.transaction_date = replaced.transaction_date)
    ) AS has_successor
FROM replaced;

-- How claims' amounts behave from day to day, after the valuation date too: what a column holds
-- does not depend on the date. Of a large feed, the claims of some 100,000 rows show it well enough.
CREATE OR REPLACE TEMP TABLE claim_days AS
WITH strides AS (SELECT feed, CAST(1 + sum(rows_loaded) // 100000 AS UBIGINT) AS stride FROM scope GROUP BY feed),
days AS (
    SELECT feed, branch, claim_id, transaction_date AS day, sum(paid) AS paid, sum(case_change) AS case_change,
        max(paid) FILTER (paid <> 0) AS largest_paid, min(case_change) AS least_change, max(case_change) AS largest_change,
        bool_or(closed_date NOT NULL) AS closed, bool_or(incurred NOT NULL) AS by_incurred
    FROM placed_transactions JOIN strides USING (feed) WHERE hash(claim_id) % stride = 0
    GROUP BY ALL
    UNION ALL BY NAME
    SELECT feed, branch, claim_id, valuation_date AS day, paid - lag(paid, 1, 0) OVER life AS paid,
        case_reserve - lag(case_reserve, 1, 0) OVER life AS case_change,
        closed_date NOT NULL AS closed, incurred NOT NULL AS by_incurred
    FROM placed_snapshots JOIN strides USING (feed) WHERE hash(claim_id) % stride = 0
    WINDOW life AS (PARTITION BY feed, branch, claim_id ORDER BY valuation_date, load_id, line)
)
SELECT *, hash(branch, claim_id) AS claim, sum(paid) OVER life AS paid_to_date, sum(case_change) OVER life AS reserve
FROM days
WINDOW life AS (PARTITION BY feed, branch, claim_id ORDER BY day);

-- The feed's loads, if it has balances, and which those are.
CREATE OR REPLACE TEMP VIEW feed_balances AS FROM balance_loads JOIN sources USING (load_id) WHERE feed = this_feed();

-- Each kind's rows with the few columns that let one check serve several kinds.
CREATE OR REPLACE TEMP VIEW checked_transactions AS
SELECT *, transaction_date AS dated, paid AS amount, transaction_id NOT NULL AS identified,
    hash(claim_id, branch, transaction_date, as_sent) AS content
FROM transactions;
CREATE OR REPLACE TEMP VIEW checked_snapshots AS SELECT *, valuation_date AS dated FROM snapshots;
CREATE OR REPLACE TEMP VIEW checked_triangles AS FROM triangles;
CREATE OR REPLACE TEMP VIEW checked_rates AS FROM rates;
-- At every date, so that a backfill may begin before these feeds do.
CREATE OR REPLACE TEMP VIEW checked_booked AS FROM placed_booked;
CREATE OR REPLACE TEMP VIEW checked_indices AS FROM placed_indices;
CREATE OR REPLACE TEMP VIEW checked_premiums AS
SELECT *, first_month + months - 1 AS last_month, premium AS amount, false AS identified,
    hash(branch, origin, months, if(getvariable('currency') = '', NULL, currency)) AS content
FROM premiums;
CREATE OR REPLACE TEMP VIEW checked_policies AS
SELECT *, month_no(start_date) AS last_month, hash(policy_id, branch, start_date, end_date, premium) AS content
FROM policies;
