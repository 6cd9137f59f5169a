-- What one close sees: its loads, up to its valuation date. These temporary views hide the
-- warehouse's own of the same names. stages.py defines those that they read.

-- The loads, less any whose every row has been merged away: how it was read no longer matters.
CREATE OR REPLACE TEMP TABLE scope AS
FROM loaded.loads SEMI JOIN sources USING (load_id)
ANTI JOIN (SELECT load_id, count(*) AS rows_loaded FROM temp.merged_away WHERE cell IS NULL GROUP BY ALL)
    USING (load_id, rows_loaded);

SET VARIABLE underwriting = (
    SELECT coalesce(nullif(getvariable('origin_basis'), '') = 'underwriting', count(underwriting_header) > 0)
    FROM scope WHERE kind IN ('transactions', 'snapshots', 'triangles') AND rows_loaded > 0
);

CREATE OR REPLACE TEMP VIEW transactions AS FROM placed_transactions WHERE transaction_date <= as_of();
CREATE OR REPLACE TEMP VIEW snapshots AS FROM placed_snapshots WHERE valuation_date <= as_of();
CREATE OR REPLACE TEMP VIEW triangles AS FROM placed_triangles WHERE valuation <= as_of();
CREATE OR REPLACE TEMP VIEW policies AS FROM placed_policies WHERE start_date <= as_of();
CREATE OR REPLACE TEMP VIEW rates AS FROM placed_rates WHERE date <= as_of();

-- A premium's day stands for the longest period, up to an origin, in which its feed has no other.
CREATE OR REPLACE TEMP VIEW premiums AS
WITH feed_rows AS (FROM placed_premiums),
lengths AS (
    SELECT feed, max(length) AS length
    FROM (
        SELECT feed, length
        FROM feed_rows, unnest([1, 3, 6, 12]) AS candidate(length)
        WHERE origin_months IS NULL AND length <= getvariable('origin_months')
        GROUP BY ALL
        HAVING count(DISTINCT period_of(month_no(origin), length)) = count(DISTINCT month_no(origin))
    )
    GROUP BY feed
)
SELECT feed_rows.*, coalesce(origin_months, length) AS months,
    if(origin_months IS NULL, period_of(month_no(origin), length), month_no(origin)) AS first_month
FROM feed_rows LEFT JOIN lengths USING (feed)
WHERE first_month <= this_month();

-- A level stands for `months` months from `first_month`. One that is dated by a day stands for the
-- longest period in which its series has no other.
CREATE OR REPLACE TEMP VIEW index_rows AS
WITH named AS (SELECT * REPLACE (coalesce(name, feed) AS name, CAST(value AS DOUBLE) AS value) FROM placed_indices),
lengths AS (
    SELECT name, max(length) AS length
    FROM (
        SELECT name, length FROM named, unnest([1, 3, 6, 12]) AS candidate(length) WHERE date_months IS NULL
        GROUP BY ALL
        HAVING length = 1 OR (count(DISTINCT month_no(date)) > 1 AND count(DISTINCT month_no(date) % length) = 1)
    )
    GROUP BY name
)
SELECT named.*, coalesce(date_months, length) AS months,
    -- A month's first day opens its period, and its last day closes it.
    CASE WHEN day(date) = 1 THEN month_no(date) WHEN date = last_day(date) THEN month_no(date) + 1 - months
        ELSE month_no(date) - month_no(date) % months END AS first_month
FROM named LEFT JOIN lengths USING (name);

CREATE OR REPLACE TEMP VIEW indices AS
SELECT index_rows.* FROM index_rows JOIN load_order USING (load_id) WHERE first_month <= this_month()
QUALIFY row_number() OVER (PARTITION BY name, first_month ORDER BY place DESC, line DESC) = 1;

-- What was booked at each earlier date, in the close's currency at that date's rates.
CREATE OR REPLACE TEMP VIEW booked AS
WITH quoted AS MATERIALIZED (
    SELECT currency_code(currency) AS code, date, min(rate) AS rate FROM kept_rates
    WHERE code <> getvariable('currency') GROUP BY ALL
),
given AS (
    SELECT *, currency_code(currency) AS code FROM placed_booked JOIN load_order USING (load_id)
    WHERE valuation_date < as_of() AND valuation_date = last_day(valuation_date) AND origin <= valuation_date
    QUALIFY place = max(place) OVER (PARTITION BY branch, origin, valuation_date, currency)
)
SELECT given.* EXCLUDE (place) REPLACE (CAST(ultimate AS DOUBLE) * coalesce(CAST(rate AS DOUBLE), 1) AS ultimate), rate
FROM given ASOF LEFT JOIN quoted ON given.code = quoted.code AND valuation_date >= quoted.date;

-- Both kinds of claim-level feed as changes. A snapshot's claim lies where it was last put.
CREATE OR REPLACE TEMP VIEW movements AS
SELECT feed, load_id, line, branch, claim_id, policy_id, accident_date, report_date,
    transaction_date AS moved_on, paid, case_change, closed_date, event
FROM transactions
UNION ALL
SELECT feed, load_id, line, last(branch) OVER whole_life, claim_id, policy_id,
    last(accident_date) OVER whole_life, report_date,
    greatest(valuation_date, last(accident_date) OVER whole_life),
    paid - lag(paid, 1, 0) OVER life,
    case_reserve - coalesce(lag(case_reserve IGNORE NULLS) OVER life, 0), closed_date, event
FROM snapshots
WINDOW life AS (PARTITION BY feed, claim_id ORDER BY valuation_date, load_id, line),
    whole_life AS (life ROWS BETWEEN UNBOUNDED PRECEDING AND UNBOUNDED FOLLOWING);

CREATE OR REPLACE TEMP TABLE monthly AS
SELECT feed, branch, month_no(accident_date) AS accident_month, month_no(moved_on) AS month,
    count(*) AS row_count, sum(paid) AS paid, sum(case_change) AS case_change
FROM movements
GROUP BY ALL;

CREATE OR REPLACE TEMP TABLE claims AS
SELECT branch, claim_id, min(load_id) AS load_id, month_no(min(accident_date)) AS accident_month,
    month_no(max(accident_date)) AS last_accident_month, month_no(min(moved_on)) AS first_month,
    greatest(month_no(min(least(report_date, moved_on))), accident_month) AS report_month,
    sum(paid) AS paid, sum(case_change) AS case_reserve, min(policy_id) AS policy_id
FROM movements
GROUP BY branch, claim_id;

-- A claim is often coded after its first rows, so its newest code stands for all of them.
CREATE OR REPLACE TEMP VIEW claim_events AS
SELECT branch, claim_id, arg_max(event, (moved_on, load_id, line)) AS event
FROM movements WHERE event NOT NULL
GROUP BY branch, claim_id;

-- The currencies that the close's own is not, with their rates where a feed gives any.
CREATE OR REPLACE TEMP VIEW foreign_currencies AS
SELECT feed, code, rate, rate_date, min([load_id, line]) AS first_row
FROM (
    SELECT feed, load_id, line, currency_code(currency) AS code
    FROM (
        SELECT feed, load_id, line, currency FROM transactions
        UNION ALL SELECT feed, load_id, line, currency FROM snapshots
        UNION ALL SELECT feed, load_id, line, currency FROM triangles
        UNION ALL SELECT feed, load_id, line, currency FROM premiums
        UNION ALL SELECT feed, load_id, line, currency FROM policies
    )
    WHERE code <> nullif(getvariable('currency'), '')
)
LEFT JOIN exchange USING (code)
GROUP BY ALL;

-- The branches that have claims, and the feeds that they come from.
CREATE OR REPLACE TEMP VIEW claim_branches AS
SELECT feed, branch FROM monthly UNION SELECT feed, branch FROM triangles;

-- A premium for a period that has not ended may be for all of it, or earned to date. Unless its
-- feed says which, it is whichever is plainly nearer to the period before; else it is not used.
CREATE OR REPLACE TEMP VIEW premium_periods AS
WITH periods AS (
    SELECT feed, branch, first_month, months, CAST(sum(premium) AS DOUBLE) AS premium,
        CAST(sum(exposure) AS DOUBLE) AS exposure,
        least(this_month() + 1 - first_month, months) AS months_passed
    FROM premiums
    GROUP BY feed, branch, first_month, months
),
compared AS (
    SELECT own.*,
        -- 0 if as large as the period before, and 1 if smaller by just the months still to come.
        CASE WHEN own.premium > 0 AND before.premium > 0 AND own.months_passed < own.months
            THEN ln(own.premium / before.premium) / ln(own.months_passed / own.months) END AS shortfall
    FROM periods AS own
    LEFT JOIN periods AS before ON (before.feed, before.branch, before.months, before.first_month)
        = (own.feed, own.branch, own.months, own.first_month - own.months)
),
followed AS (
    SELECT DISTINCT feed FROM placed_premiums
    WHERE origin > as_of() AND month_no(origin) >= origin_of(this_month()) + getvariable('origin_months')
)
SELECT compared.*, CASE
    WHEN months_passed = months THEN 'whole_period'
    WHEN stated.covers NOT NULL THEN stated.covers
    WHEN feed IN (FROM followed) OR shortfall < 0.35 THEN 'whole_period'
    WHEN shortfall > 0.65 THEN 'to_date' END AS covers,
    months_passed < months AND stated.covers IS NULL AND feed NOT IN (FROM followed) AS inferred
FROM compared LEFT JOIN feed_settings AS stated USING (feed);
