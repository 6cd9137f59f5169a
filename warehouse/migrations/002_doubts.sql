-- What reading a file found that could make its figures wrong. NULL for a load of format 1 whose
-- file has not been read again since.
ALTER TABLE loaded.loads
ADD COLUMN doubts STRUCT("check" VARCHAR, line BIGINT, detail VARCHAR, value VARCHAR)[];
