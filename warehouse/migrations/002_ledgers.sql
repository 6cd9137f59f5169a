-- Format 2, for loads: exchange rates, claims closed, and feeds whose files are merged.

ALTER TABLE loaded.transactions ADD COLUMN closed_date DATE;
ALTER TABLE loaded.snapshots ADD COLUMN closed_date DATE;
ALTER TABLE loaded.triangles ADD COLUMN closed_count DECIMAL(28, 10);

CREATE TABLE loaded.rates (
    load_id INTEGER NOT NULL, line BIGINT NOT NULL, currency VARCHAR, date DATE,
    rate DECIMAL(28, 14)  -- what one unit of the currency is worth in the close's
);

-- The header that says that the file's origins are underwriting periods, if one does.
ALTER TABLE loaded.loads ADD COLUMN underwriting_header VARCHAR;
-- Among the counted loads of a merged feed, 1 is the oldest. NULL for any other load.
ALTER TABLE loaded.loads ADD COLUMN merge_rank INTEGER;

-- What a path held before its present content. Only a merged feed keeps it.
ALTER TABLE loaded.files ADD COLUMN overwritten BOOLEAN DEFAULT false;

-- The rows of counted loads that a newer load replaces. It is worked out from the loads, and is no
-- record of its own. A triangle's line may hold many cells, so `cell` says which.
CREATE TABLE loaded.merged_away (
    load_id INTEGER NOT NULL, line BIGINT NOT NULL, cell VARCHAR, by_load INTEGER NOT NULL
);

CREATE OR REPLACE VIEW transactions AS
FROM counted_loads JOIN loaded.transactions USING (load_id)
ANTI JOIN loaded.merged_away USING (load_id, line);
CREATE OR REPLACE VIEW snapshots AS
FROM counted_loads JOIN loaded.snapshots USING (load_id)
ANTI JOIN loaded.merged_away USING (load_id, line);
CREATE OR REPLACE VIEW triangles AS
FROM counted_loads JOIN loaded.triangles AS own USING (load_id)
ANTI JOIN loaded.merged_away AS away
    ON (away.load_id, away.line, away.cell) = (own.load_id, own.line, concat(origin, valuation));
CREATE OR REPLACE VIEW premiums AS
FROM counted_loads JOIN loaded.premiums USING (load_id)
ANTI JOIN loaded.merged_away USING (load_id, line);
CREATE OR REPLACE VIEW policies AS
FROM counted_loads JOIN loaded.policies USING (load_id)
ANTI JOIN loaded.merged_away USING (load_id, line);
CREATE VIEW rates AS
FROM counted_loads JOIN loaded.rates USING (load_id)
ANTI JOIN loaded.merged_away USING (load_id, line);
