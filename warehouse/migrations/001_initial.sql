-- Format 1. docs/outputs.md describes the views, which are what other programs should read.

CREATE SCHEMA loaded;
CREATE SCHEMA results;

-- One reading of one file's content. Neither a load nor its rows is ever deleted.
CREATE TABLE loaded.loads (
    load_id INTEGER NOT NULL,
    key VARCHAR NOT NULL,  -- of the feed's name, the content and the way it was read
    feed VARCHAR NOT NULL,
    kind VARCHAR NOT NULL,
    source VARCHAR NOT NULL,
    sha256 VARCHAR NOT NULL,
    reading VARCHAR NOT NULL,
    loaded_at TIMESTAMP NOT NULL,
    rows_loaded BIGINT NOT NULL,
    rows_rejected BIGINT NOT NULL,
    columns VARCHAR[] NOT NULL,
    accident_months INTEGER NOT NULL,
    movement_months INTEGER NOT NULL,
    notes VARCHAR[] NOT NULL,
    held BOOLEAN NOT NULL,  -- its rows blocked the gate, which has never passed them
    passed BOOLEAN NOT NULL,
    counted BOOLEAN NOT NULL,
    retracted_at TIMESTAMP,
    retracted_because VARCHAR
);

-- Which load each path holds now, or held when it was last seen.
CREATE TABLE loaded.files (
    feed VARCHAR NOT NULL, source VARCHAR NOT NULL, load_id INTEGER NOT NULL, seen BIGINT NOT NULL,
    present BOOLEAN NOT NULL
);

CREATE TABLE loaded.rejected (
    load_id INTEGER NOT NULL, line BIGINT NOT NULL, "check" VARCHAR NOT NULL, "column" VARCHAR,
    value VARCHAR, reason VARCHAR NOT NULL, "row" VARCHAR
);

CREATE TABLE loaded.transactions (
    load_id INTEGER NOT NULL, line BIGINT NOT NULL, claim_id VARCHAR, branch VARCHAR,
    accident_date DATE, transaction_date DATE, paid DECIMAL(18, 4), case_change DECIMAL(18, 4),
    report_date DATE, transaction_id VARCHAR, policy_id VARCHAR, currency VARCHAR
);

CREATE TABLE loaded.snapshots (
    load_id INTEGER NOT NULL, line BIGINT NOT NULL, claim_id VARCHAR, branch VARCHAR,
    accident_date DATE, valuation_date DATE, paid DECIMAL(18, 4), case_reserve DECIMAL(18, 4),
    report_date DATE, policy_id VARCHAR, currency VARCHAR
);

CREATE TABLE loaded.triangles (
    load_id INTEGER NOT NULL, line BIGINT NOT NULL, branch VARCHAR, origin DATE,
    origin_months INTEGER, valuation DATE, paid DECIMAL(28, 10), incurred DECIMAL(28, 10),
    reported_count DECIMAL(28, 10), premium DECIMAL(28, 10), exposure DECIMAL(28, 10),
    cumulative BOOLEAN, currency VARCHAR
);

CREATE TABLE loaded.premiums (
    load_id INTEGER NOT NULL, line BIGINT NOT NULL, branch VARCHAR, origin DATE,
    origin_months INTEGER,  -- NULL where the origin was given as a day
    premium DECIMAL(28, 10), exposure DECIMAL(28, 10), currency VARCHAR
);

CREATE TABLE loaded.policies (
    load_id INTEGER NOT NULL, line BIGINT NOT NULL, branch VARCHAR, start_date DATE, end_date DATE,
    premium DECIMAL(18, 4), exposure DECIMAL(18, 4), policy_id VARCHAR, currency VARCHAR
);

CREATE TABLE results.closes (
    close_id VARCHAR NOT NULL, as_of DATE NOT NULL, version INTEGER NOT NULL,
    published_at TIMESTAMP NOT NULL, method VARCHAR NOT NULL, load_keys VARCHAR[] NOT NULL
);
CREATE TABLE results.summary (
    close_id VARCHAR, branch VARCHAR, basis VARCHAR, method VARCHAR, status VARCHAR, note VARCHAR,
    latest DOUBLE, ultimate DOUBLE, reserve DOUBLE, ibnr DOUBLE, next_year DOUBLE,
    discounted DOUBLE, se DOUBLE, one_year_se DOUBLE,
    p50 DOUBLE, p75 DOUBLE, p90 DOUBLE, p95 DOUBLE, p995 DOUBLE
);
CREATE TABLE results.reserves (
    close_id VARCHAR, branch VARCHAR, basis VARCHAR, method VARCHAR, origin VARCHAR, latest DOUBLE,
    ultimate DOUBLE, reserve DOUBLE, ibnr DOUBLE, next_year DOUBLE, se DOUBLE, one_year_se DOUBLE
);
CREATE TABLE results.parameters (
    close_id VARCHAR, branch VARCHAR, basis VARCHAR, method VARCHAR, name VARCHAR, key VARCHAR,
    value VARCHAR
);
CREATE TABLE results.triangles (
    close_id VARCHAR, branch VARCHAR, origin VARCHAR, development INTEGER, paid DOUBLE,
    incurred DOUBLE, reported_count DOUBLE, premium DOUBLE
);
CREATE TABLE results.cash_flows (
    close_id VARCHAR, branch VARCHAR, basis VARCHAR, method VARCHAR, period_end DATE,
    expected DOUBLE, inflated DOUBLE, discounted DOUBLE
);
CREATE TABLE results.backtest (
    close_id VARCHAR, branch VARCHAR, basis VARCHAR, method VARCHAR, valuation DATE,
    expected DOUBLE, actual DOUBLE
);
CREATE TABLE results.movement (
    close_id VARCHAR, branch VARCHAR, origin VARCHAR, opening DOUBLE, paid DOUBLE,
    new_accidents DOUBLE, restatement DOUBLE, experience DOUBLE, assumptions DOUBLE,
    closing DOUBLE, expected_paid DOUBLE
);
CREATE TABLE results.checks (
    close_id VARCHAR, feed VARCHAR, "check" VARCHAR, severity VARCHAR, passed BOOLEAN,
    observed VARCHAR, note VARCHAR
);
CREATE TABLE results.total (
    close_id VARCHAR, scope VARCHAR, method VARCHAR, note VARCHAR, latest DOUBLE, ultimate DOUBLE,
    reserve DOUBLE, ibnr DOUBLE, discounted DOUBLE, se DOUBLE, p50 DOUBLE, p75 DOUBLE, p90 DOUBLE,
    p95 DOUBLE, p995 DOUBLE, p05 DOUBLE, correlation DOUBLE, confidence DOUBLE,
    risk_adjustment DOUBLE
);
CREATE TABLE results.reconciliation (
    close_id VARCHAR, branch VARCHAR, measure VARCHAR, loaded DECIMAL(38, 10),
    in_triangles DECIMAL(38, 10), difference DECIMAL(38, 10)
);

CREATE VIEW loads AS
SELECT load_id, feed, kind, source, sha256, loaded_at, rows_loaded + rows_rejected AS rows_read,
    rows_loaded, rows_rejected,
    CASE WHEN retracted_at IS NOT NULL THEN 'retracted' WHEN counted THEN 'counted'
        WHEN held THEN 'held' ELSE 'superseded' END AS state,
    retracted_because
FROM loaded.loads;

CREATE VIEW counted_loads AS SELECT load_id, feed, source FROM loaded.loads WHERE counted;
CREATE VIEW transactions AS FROM counted_loads JOIN loaded.transactions USING (load_id);
CREATE VIEW snapshots AS FROM counted_loads JOIN loaded.snapshots USING (load_id);
CREATE VIEW triangles AS FROM counted_loads JOIN loaded.triangles USING (load_id);
CREATE VIEW premiums AS FROM counted_loads JOIN loaded.premiums USING (load_id);
CREATE VIEW policies AS FROM counted_loads JOIN loaded.policies USING (load_id);

CREATE VIEW closes AS
SELECT close_id, as_of, version, version = max(version) OVER (PARTITION BY as_of) AS is_latest,
    published_at, method AS booked_method
FROM results.closes;

CREATE VIEW close_keys AS SELECT close_id, as_of, is_latest FROM closes;
CREATE VIEW close_summary AS FROM close_keys JOIN results.summary USING (close_id);
CREATE VIEW close_reserves AS FROM close_keys JOIN results.reserves USING (close_id);
CREATE VIEW close_parameters AS FROM close_keys JOIN results.parameters USING (close_id);
CREATE VIEW close_triangles AS FROM close_keys JOIN results.triangles USING (close_id);
CREATE VIEW close_cash_flows AS FROM close_keys JOIN results.cash_flows USING (close_id);
CREATE VIEW close_backtest AS FROM close_keys JOIN results.backtest USING (close_id);
CREATE VIEW close_movement AS FROM close_keys JOIN results.movement USING (close_id);
CREATE VIEW close_checks AS FROM close_keys JOIN results.checks USING (close_id);
CREATE VIEW close_total AS FROM close_keys JOIN results.total USING (close_id);
CREATE VIEW close_reconciliation AS FROM close_keys JOIN results.reconciliation USING (close_id);
