-- Format 2: who has signed each close. The signatures themselves are files.

CREATE TABLE results.approvals (
    close_id VARCHAR NOT NULL, signed_by VARCHAR, is_signed BOOLEAN NOT NULL, reopened_because VARCHAR
);

-- Of each date's versions, the latest that is fully signed stands, or else the latest.
CREATE OR REPLACE VIEW closes AS
SELECT close_id, as_of, version, version = max(version) OVER same_date AS is_latest,
    published_at, method AS booked_method, signed_by, coalesce(is_signed, false) AS is_signed,
    version = coalesce(max(if(approvals.is_signed, version, NULL)) OVER same_date, max(version) OVER same_date)
        AS stands,
    reopened_because
FROM results.closes LEFT JOIN results.approvals USING (close_id)
WINDOW same_date AS (PARTITION BY as_of);
