-- Format 3, for balances: what a claim stood at after a row, as the file gave it.

ALTER TABLE loaded.transactions ADD COLUMN case_reserve DECIMAL(18, 4);
ALTER TABLE loaded.transactions ADD COLUMN incurred DECIMAL(18, 4);
ALTER TABLE loaded.snapshots ADD COLUMN incurred DECIMAL(18, 4);

CREATE OR REPLACE VIEW transactions AS
FROM counted_loads JOIN loaded.transactions USING (load_id)
ANTI JOIN loaded.merged_away USING (load_id, line);
CREATE OR REPLACE VIEW snapshots AS
FROM counted_loads JOIN loaded.snapshots USING (load_id)
ANTI JOIN loaded.merged_away USING (load_id, line);
