-- Format 3, for sources: where a query's rows came from, and what mode = "replace" leaves out.

-- The loads of queries that use :since. Those of earlier formats have no row here.
CREATE TABLE loaded.increments (
    load_id INTEGER NOT NULL,
    source_key VARCHAR NOT NULL,  -- of the database and the query, without any password
    zoned BOOLEAN NOT NULL  -- its rows' days depend on a time zone
);

-- For a load that counts alone, the files that came with it, and how many of their rows it lacks.
CREATE TABLE loaded.left_out (
    load_id INTEGER NOT NULL, judged_at TIMESTAMP NOT NULL,
    files STRUCT(load_id INTEGER, row_count BIGINT, lacking BIGINT)[]
);
