"""Parquet files. The column names are line 1, so a row's line is what it would be in CSV."""

import duckdb
import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from extracts.errors import FeedError
from extracts.extract import Extract
from extracts.formats.cells import Row, Sheet, add_columns, create_cells, width_of

BATCH = 500_000


def stage_parquet(connection: duckdb.DuckDBPyConnection, extract: Extract) -> Sheet:
    try:
        with pq.ParquetFile(extract.path) as file:
            schema = file.schema_arrow
            head: list[Row] = [(1, schema.names)]
            width, line = width_of(extract.source, head), 2
            create_cells(connection, width)
            for batch in file.iter_batches(BATCH):
                lines = pa.array(np.arange(line, line + len(batch)))
                texts = [_text(column) for column in batch.columns[:width]]
                add_columns(connection, [lines, *texts, pa.nulls(len(batch), pa.string())])
                line += len(batch)
    except (pa.ArrowException, OSError) as error:
        raise FeedError(
            f"{extract.source} cannot be read as Parquet ({error}). Send it again, whole."
        ) from None
    numeric = (
        place
        for place, kind in enumerate(schema.types)
        if pa.types.is_floating(kind) or pa.types.is_decimal(kind)
    )
    return Sheet(head, width, numeric=frozenset(numeric))


def _text(column: pa.Array) -> pa.Array:
    if pa.types.is_timestamp(column.type):
        # The day in the column's own zone: in UTC, local midnight can be the day before.
        column = (pc.local_timestamp(column) if column.type.tz else column).cast(pa.date32())
    try:
        return column.cast(pa.string())
    except (pa.ArrowNotImplementedError, pa.ArrowInvalid):
        return pa.array([None if v is None else str(v) for v in column.to_pylist()], pa.string())
