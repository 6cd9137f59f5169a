-- Format 2: the columns and files that a close's folder has gained.

ALTER TABLE results.triangles ADD COLUMN closed_count DOUBLE;
ALTER TABLE results.summary ADD COLUMN handling DOUBLE;
ALTER TABLE results.reserves ADD COLUMN handling DOUBLE;
ALTER TABLE results.backtest ADD COLUMN origins INTEGER;
ALTER TABLE results.backtest ADD COLUMN ultimate_then DOUBLE;
ALTER TABLE results.backtest ADD COLUMN ultimate_now DOUBLE;
ALTER TABLE results.movement ADD COLUMN exchange DOUBLE;
ALTER TABLE results.total ADD COLUMN one_year_se DOUBLE;
ALTER TABLE results.total ADD COLUMN handling DOUBLE;
ALTER TABLE results.total ADD COLUMN discounted_risk_adjustment DOUBLE;

CREATE TABLE results.groups (
    close_id VARCHAR, "group" VARCHAR, scope VARCHAR, method VARCHAR, note VARCHAR, latest DOUBLE,
    ultimate DOUBLE, reserve DOUBLE, ibnr DOUBLE, discounted DOUBLE, se DOUBLE, p50 DOUBLE,
    p75 DOUBLE, p90 DOUBLE, p95 DOUBLE, p995 DOUBLE, p05 DOUBLE, one_year_se DOUBLE, handling DOUBLE
);
CREATE TABLE results.risk_adjustment (
    close_id VARCHAR, scope VARCHAR, branch VARCHAR, reserve DOUBLE, risk_adjustment DOUBLE,
    discounted DOUBLE, discounted_risk_adjustment DOUBLE
);
CREATE TABLE results.discounted_movement (
    close_id VARCHAR, branch VARCHAR, opening DOUBLE, paid DOUBLE, unwinding DOUBLE,
    estimates DOUBLE, rate_change DOUBLE, exchange DOUBLE, closing DOUBLE
);
CREATE TABLE results.claims_development (
    close_id VARCHAR, branch VARCHAR, origin VARCHAR, valuation DATE, paid DOUBLE,
    case_reserve DOUBLE, ultimate DOUBLE
);
CREATE TABLE results.sensitivities (
    close_id VARCHAR, branch VARCHAR, assumption VARCHAR, booked DOUBLE, reserve DOUBLE,
    change DOUBLE, note VARCHAR
);

CREATE OR REPLACE VIEW close_triangles AS FROM close_keys JOIN results.triangles USING (close_id);
CREATE OR REPLACE VIEW close_summary AS FROM close_keys JOIN results.summary USING (close_id);
CREATE OR REPLACE VIEW close_reserves AS FROM close_keys JOIN results.reserves USING (close_id);
CREATE OR REPLACE VIEW close_backtest AS FROM close_keys JOIN results.backtest USING (close_id);
CREATE OR REPLACE VIEW close_movement AS FROM close_keys JOIN results.movement USING (close_id);
CREATE OR REPLACE VIEW close_total AS FROM close_keys JOIN results.total USING (close_id);
CREATE VIEW close_groups AS FROM close_keys JOIN results.groups USING (close_id);
CREATE VIEW close_risk_adjustment AS FROM close_keys JOIN results.risk_adjustment USING (close_id);
CREATE VIEW close_discounted_movement AS
FROM close_keys JOIN results.discounted_movement USING (close_id);
CREATE VIEW close_claims_development AS
FROM close_keys JOIN results.claims_development USING (close_id);
CREATE VIEW close_sensitivities AS FROM close_keys JOIN results.sensitivities USING (close_id);
