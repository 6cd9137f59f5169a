-- Format 4, for feeds: what was booked before Runoff, price indices, and claims' event codes.

CREATE TABLE loaded.booked (
    load_id INTEGER NOT NULL, line BIGINT NOT NULL, branch VARCHAR, origin DATE, origin_months INTEGER,
    valuation_date DATE, ultimate DECIMAL(28, 10), currency VARCHAR
);
CREATE TABLE loaded.indices (
    load_id INTEGER NOT NULL, line BIGINT NOT NULL, name VARCHAR,
    date DATE,  -- the last day of its period
    date_months INTEGER,  -- NULL where the date was given as a day
    value DECIMAL(28, 10)
);
ALTER TABLE loaded.transactions ADD COLUMN event VARCHAR;
ALTER TABLE loaded.snapshots ADD COLUMN event VARCHAR;

CREATE OR REPLACE VIEW transactions AS
FROM counted_loads JOIN loaded.transactions USING (load_id)
ANTI JOIN loaded.merged_away USING (load_id, line);
CREATE OR REPLACE VIEW snapshots AS
FROM counted_loads JOIN loaded.snapshots USING (load_id)
ANTI JOIN loaded.merged_away USING (load_id, line);
CREATE VIEW booked AS
FROM counted_loads JOIN loaded.booked USING (load_id)
ANTI JOIN loaded.merged_away USING (load_id, line);
CREATE VIEW indices AS
FROM counted_loads JOIN loaded.indices USING (load_id)
ANTI JOIN loaded.merged_away USING (load_id, line);
