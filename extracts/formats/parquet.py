"""Parquet files. The column names are line 1, so a row's line is what it would be in CSV."""

import json

import duckdb
import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from extracts.errors import FeedError
from extracts.extract import Extract
from extracts.formats.cells import Row, Sheet, add_columns, create_cells, width_of

BATCH = 500_000
UTC = ("UTC", "ETC/UTC", "GMT", "ETC/GMT", "Z", "+00:00")


def stage_parquet(
    connection: duckdb.DuckDBPyConnection, extract: Extract, timezone: str | None
) -> Sheet:
    try:
        with pq.ParquetFile(extract.path) as file:
            schema = file.schema_arrow
            head: list[Row] = [(1, schema.names)]
            width, line = width_of(extract.source, head), 2
            create_cells(connection, width)
            for batch in file.iter_batches(BATCH):
                lines = pa.array(np.arange(line, line + len(batch)))
                texts = [_text(batch[at], schema.field(at), timezone) for at in range(width)]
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


def _text(column: pa.Array, field: pa.Field, timezone: str | None) -> pa.Array:
    if frequency := _frequency(field):
        return _periods(getattr(column, "storage", column), frequency)
    if pa.types.is_timestamp(column.type):
        return _days(column, timezone)
    if pa.types.is_floating(column.type):
        return _floats(column)
    try:
        return column.cast(pa.string())
    except (pa.ArrowNotImplementedError, pa.ArrowInvalid):
        return pa.array([None if v is None else str(v) for v in column.to_pylist()], pa.string())


def _floats(column: pa.Array) -> pa.Array:
    """A whole number gets no exponent: pandas turns ids and dates to floats when one is missing."""
    texts = column.cast(pa.string())
    if not pc.any(pc.match_substring(texts, "e+")).as_py():
        return texts
    whole = pc.and_(pc.equal(pc.floor(column), column), pc.less(pc.abs(column), 2.0**63))
    return pc.if_else(whole, column.cast(pa.int64(), safe=False).cast(pa.string()), texts)


def _days(column: pa.Array, timezone: str | None) -> pa.Array:
    """The day in the feed's zone, or else in the column's own."""
    zone = column.type.tz and (timezone or column.type.tz)
    local = (
        pc.local_timestamp(column.cast(pa.timestamp(column.type.unit, zone))) if zone else column
    )
    days = local.cast(pa.date32()).cast(pa.string())
    if timezone or not zone or zone.upper() not in UTC:
        return days
    # UTC may be no more than how they are stored. Near a month's end the hour is kept, to say so.
    near = pc.is_in(pc.day(local), pa.array([1, 28, 29, 30, 31]))
    return pc.replace_with_mask(days, near, pc.strftime(local.filter(near), "%Y-%m-%d %H:00Z"))


def _frequency(field: pa.Field) -> str | None:
    """Of a column of pandas' periods, which Arrow knows as a type only once pandas has used one."""
    if getattr(field.type, "extension_name", None) == "pandas.period":
        return str(field.type.freq)
    about = field.metadata or {}
    if about.get(b"ARROW:extension:name") == b"pandas.period":
        return str(json.loads(about[b"ARROW:extension:metadata"])["freq"])
    return None


def _periods(ordinals: pa.Array, frequency: str) -> pa.Array:
    """They are stored as the number of periods since 1970."""
    import pandas as pd

    def text(ordinal: int) -> str:
        # Before pandas 2.2, years were "A" and hours "H".
        freq = {"A": "Y", "H": "h", "T": "min", "S": "s"}.get(unit, unit) + dash + anchor
        period = pd.Period(ordinal=ordinal, freq=freq)
        first, last = (f"{period.asfreq('D', how)}" for how in ("start", "end"))
        if first[:7] == last[:7]:
            return first[:7] if unit == "M" else first
        # A week in two months is no one date, and its row is rejected.
        return f"{first}/{last}" if unit == "W" else f"{first[:7]}/{last[:7]}"

    unit, dash, anchor = frequency.partition("-")
    coded = ordinals.dictionary_encode()
    return pa.array(map(text, coded.dictionary.to_pylist()), pa.string()).take(coded.indices)
