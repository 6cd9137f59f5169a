"""Every published close's results, copied from its folder for SQL and BI tools."""

from collections.abc import Collection, Mapping, Sequence
from datetime import date
from pathlib import Path

import pandas as pd
import pyarrow as pa
from pyarrow import csv

from warehouse.connection import Connection, transaction

DESCRIBED_BY = ("close_id", "as_of", "version", "published_at", "method")
# close_id, signed_by, is_signed, reopened_because
Approval = tuple[str, str | None, bool, str | None]
COLUMNS = """SELECT table_name, column_name FROM duckdb_columns()
WHERE database_name = current_database() AND schema_name = 'results'"""


def extend_tables(connection: Connection, tables: Mapping[str, Mapping[str, str]]) -> None:
    """Add whichever of these tables, their columns and their views the warehouse lacks."""
    had = set(connection.execute(COLUMNS).fetchall())
    for table, columns in tables.items():
        if new := [name for name in columns if (table, name) not in had]:
            with transaction(connection):
                connection.execute(f"CREATE TABLE IF NOT EXISTS results.{table} (close_id VARCHAR)")
                for name in new:
                    connection.execute(f'ALTER TABLE results.{table} ADD "{name}" {columns[name]}')
                connection.execute(
                    f"""CREATE OR REPLACE VIEW close_{table} AS
                    FROM close_keys JOIN results.{table} USING (close_id)"""
                )


def recorded(connection: Connection) -> dict[str, str]:
    """When each recorded close was published, as its manifest writes it."""
    query = "SELECT close_id, strftime(published_at, '%Y-%m-%dT%H:%M:%S+00:00') FROM closes"
    return dict(connection.execute(query).fetchall())


def record(
    connection: Connection,
    folder: Path,
    close: Mapping[str, object],
    load_keys: list[str],
    tables: Collection[str],
) -> None:
    """Copy a published folder in, in place of anything under its id. `close` has `DESCRIBED_BY`."""
    close_id = close["close_id"]
    with transaction(connection):
        for table in ("closes", *tables):
            connection.execute(f"DELETE FROM results.{table} WHERE close_id = ?", [close_id])
        connection.execute(
            "INSERT INTO results.closes VALUES (?, ?, ?, ?::TIMESTAMPTZ, ?, ?)",
            [*(close[name] for name in DESCRIBED_BY), load_keys],
        )
        for table in tables:
            if (path := folder / f"{table}.csv").exists():
                connection.register("published", _read_text(path))
                # The files put an apostrophe before text that a spreadsheet would run.
                connection.execute(
                    f"""INSERT INTO results.{table} BY NAME SELECT $1 AS close_id,
                        CASE WHEN COLUMNS(*) LIKE '''%'
                            THEN regexp_replace(COLUMNS(*), '^''(''*[=+@-])', '\\1')
                            ELSE COLUMNS(*) END AS '\\0' FROM published""",
                    [close_id],
                )
                connection.unregister("published")


def _read_text(path: Path) -> pa.Table:
    with path.open(encoding="utf-8-sig") as file:
        types = dict.fromkeys(file.readline().strip().split(","), pa.string())
    options = csv.ConvertOptions(column_types=types, null_values=[""], strings_can_be_null=True)
    return csv.read_csv(path, None, csv.ParseOptions(newlines_in_values=True), options)


def record_approvals(connection: Connection, rows: Sequence[Approval]) -> None:
    """Who has signed each close, for the view `closes`."""
    if set(connection.execute("FROM results.approvals").fetchall()) != set(rows):
        with transaction(connection):
            connection.execute("DELETE FROM results.approvals")
            for row in rows:
                connection.execute("INSERT INTO results.approvals VALUES (?, ?, ?, ?)", row)


def past_ultimates(connection: Connection, before: date) -> pd.DataFrame:
    """Each origin's booked ultimate and reserve at every earlier closed date."""
    return connection.execute(
        """SELECT CAST(as_of AS VARCHAR) AS as_of, branch, origin, arg_max(ultimate, basis) AS ultimate,
            arg_max(reserve, basis) AS reserve
        FROM closes JOIN results.reserves USING (close_id)
        WHERE stands AND as_of < ? AND method = booked_method
        GROUP BY ALL ORDER BY ALL""",
        [before],
    ).df()
