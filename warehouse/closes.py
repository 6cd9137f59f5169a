"""Every published close's results, copied from its folder for SQL and BI tools."""

from collections.abc import Mapping
from datetime import date
from pathlib import Path
from typing import Any

import pandas as pd
import pyarrow as pa
from pyarrow import csv

from warehouse.connection import Connection, transaction

TABLES = (
    *("summary", "reserves", "parameters", "triangles", "cash_flows", "backtest", "movement"),
    *("checks", "total", "reconciliation", "groups", "risk_adjustment", "discounted_movement"),
    *("claims_development", "sensitivities"),
)


def recorded(connection: Connection) -> dict[str, str]:
    """When each recorded close was published, as its manifest writes it."""
    query = "SELECT close_id, strftime(published_at, '%Y-%m-%dT%H:%M:%S+00:00') FROM closes"
    return dict(connection.execute(query).fetchall())


def record(connection: Connection, folder: Path, manifest: Mapping[str, Any]) -> None:
    """Copy a published folder in, in place of anything under its id."""
    close_id, keys = manifest["close_id"], [load["key"] for load in manifest["inputs"]]
    with transaction(connection):
        for table in ("closes", *TABLES):
            connection.execute(f"DELETE FROM results.{table} WHERE close_id = ?", [close_id])
        connection.execute(
            "INSERT INTO results.closes VALUES (?, ?, ?, ?::TIMESTAMPTZ, ?, ?)",
            [
                close_id,
                *(manifest[k] for k in ("as_of", "version", "published_at", "method")),
                keys,
            ],
        )
        for table in TABLES:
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
