-- Format 4, for sources: their own totals, full loads, remote files' versions, and purges.

-- What control_query gave, at the moment of a load's own query.
CREATE TABLE loaded.controls (
    load_id INTEGER NOT NULL, "column" VARCHAR NOT NULL, total DECIMAL(38, 10) NOT NULL
);

-- The version of each remote file at its last download. An archive is several sources.
CREATE TABLE loaded.versions (feed VARCHAR NOT NULL, source VARCHAR NOT NULL, version VARCHAR NOT NULL);

-- It is all that a merged feed's query gave, so the loads before it do not count.
ALTER TABLE loaded.loads ADD COLUMN is_full BOOLEAN DEFAULT false;
-- Its rows are gone. The load stays, so that its content is known if it comes again.
ALTER TABLE loaded.loads ADD COLUMN purged_at TIMESTAMP;

CREATE OR REPLACE VIEW loads AS
SELECT load_id, feed, kind, source, sha256, loaded_at, rows_loaded + rows_rejected AS rows_read,
    rows_loaded, rows_rejected,
    CASE WHEN purged_at IS NOT NULL THEN 'purged' WHEN retracted_at IS NOT NULL THEN 'retracted'
        WHEN counted THEN 'counted' WHEN held THEN 'held' ELSE 'superseded' END AS state,
    retracted_because, purged_at
FROM loaded.loads;
