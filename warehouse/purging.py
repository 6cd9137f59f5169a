"""Removing the rows of loads that nothing needs, and giving their space back."""

import os
import shutil
from collections.abc import Collection, Sequence
from pathlib import Path

from duckdb import ConstantExpression

from extracts.settings import Feed
from warehouse import loads
from warehouse.connection import STORAGE_VERSION, Connection, transaction
from warehouse.loads import Load
from warehouse.rereading import MISREAD

# Without the rows of the parts that it lacks, a split extract would pass the gate.
SPARE = """SELECT key FROM loaded.loads
WHERE purged_at IS NULL AND NOT counted AND NOT list_contains($counting::INTEGER[], load_id)
    AND NOT list_contains($read::VARCHAR[], key) AND key NOT IN (SELECT unnest(load_keys) FROM results.closes)
    AND load_id NOT IN (
        SELECT part.load_id FROM (
            SELECT unnest(files) AS part FROM loaded.left_out
            WHERE list_contains($counting::INTEGER[], load_id))
        WHERE 2 * part.lacking > part.row_count)
ORDER BY load_id"""
# Rows that were loaded, of whatever kind, are those with a load and a line.
TABLES = """SELECT schema_name, table_name,
    schema_name = 'loaded' AND list_has_all(list(column_name), ['load_id', 'line'])
FROM duckdb_tables() JOIN (SELECT table_oid, column_name FROM duckdb_columns()) USING (table_oid)
WHERE database_name = current_database() GROUP BY schema_name, table_name ORDER BY min(table_oid)"""
# Notes and warnings quote cells.
MARKED = f"""SELECT * REPLACE (
    if($gone, now()::TIMESTAMP, purged_at) AS purged_at, if($gone, [], notes) AS notes,
    if($gone, [each FOR each IN doubts IF each."check" = '{MISREAD.check}'], doubts) AS doubts)"""


def spare_loads(connection: Connection, feeds: Sequence[Feed], read: Collection[str]) -> list[Load]:
    """Those that do not count and that no close read. `read` has the published closes' keys."""
    counting = [load.load_id for load in loads.current(connection, feeds)]
    found = connection.execute(SPARE, {"counting": counting, "read": list(read)}).fetchall()
    return loads.by_keys(connection, [key for (key,) in found])


def copy_without(connection: Connection, path: Path, spare: Sequence[Load]) -> Path:
    """A new file to take the warehouse's place, since DELETE leaves both the bytes and the space."""
    copy, gone = path.with_suffix(".partial"), f"load_id IN {[load.load_id for load in spare]}"
    for stale in (copy, copy.with_suffix(".partial.wal")):
        stale.unlink(missing_ok=True)
    tables = connection.execute(TABLES).fetchall()
    ((own,),) = connection.execute("SELECT current_database()").fetchall()
    connection.execute("CHECKPOINT")  # or the old file's log would be replayed on the new
    connection.execute(
        f"ATTACH {ConstantExpression(str(copy))} AS kept (STORAGE_VERSION '{STORAGE_VERSION}')"
    )
    shutil.copymode(path, copy)
    connection.execute(f"COPY FROM DATABASE {_quoted(own)} TO kept (SCHEMA)")
    with transaction(connection):
        for schema, name, has_rows in tables:
            table = f"{_quoted(schema)}.{_quoted(name)}"
            rows = f"FROM {table} WHERE NOT {gone}" if has_rows else f"FROM {table}"
            if (schema, name) == ("loaded", "loads"):
                rows = f"{MARKED.replace('$gone', gone)} {rows}"
            connection.execute(f"INSERT INTO kept.{table} {rows}")
    connection.execute("CHECKPOINT kept; DETACH kept")
    with copy.open("r+b") as file:
        os.fsync(file.fileno())
    return copy


def _quoted(name: str) -> str:
    return '"' + name.replace('"', '""') + '"'
