-- A scope's loads and calendar, as the other queries speak of them.
-- A month is the number year * 12 + month - 1.

CREATE OR REPLACE TEMP MACRO month_no(day) AS CAST(year(day) * 12 + month(day) - 1 AS INTEGER);
CREATE OR REPLACE TEMP MACRO month_name(m) AS printf('%04d-%02d', m // 12, m % 12 + 1);
CREATE OR REPLACE TEMP MACRO money(amount) AS format('{:,.2f}', CAST(amount AS DOUBLE));
CREATE OR REPLACE TEMP MACRO as_of() AS getvariable('as_of');
CREATE OR REPLACE TEMP MACRO this_month() AS month_no(as_of());
CREATE OR REPLACE TEMP MACRO this_feed() AS getvariable('feed');
CREATE OR REPLACE TEMP MACRO period_of(m, length) AS m - (m - getvariable('first_month')) % length;
CREATE OR REPLACE TEMP MACRO origin_of(m) AS period_of(m, getvariable('origin_months'));
-- The first valuation on or after a month. Valuations are cut backwards from the close's date.
CREATE OR REPLACE TEMP MACRO valuation_of(m) AS m + (this_month() - m) % getvariable('step');
CREATE OR REPLACE TEMP MACRO currency_code(text) AS replace(upper(text), '€', 'EUR');

CREATE OR REPLACE TEMP TABLE sources AS
SELECT load_id, feed, source FROM loaded.loads WHERE list_contains(getvariable('load_ids'), load_id);
CREATE OR REPLACE TEMP TABLE load_order AS
SELECT load_id, list_position(getvariable('load_ids'), load_id) AS place FROM sources;
