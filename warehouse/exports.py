"""The closes' views as Parquet files, which BI tools can read without locking the warehouse."""

import os
from pathlib import Path
from tempfile import TemporaryDirectory

import duckdb

from warehouse.connection import Connection, WarehouseError


def export_closes(connection: Connection, folder: Path, scratch: Path) -> None:
    """All files are written in `scratch` first, and then each is renamed into place.

    `closes` goes last, so that a close which it lists is in every other file.
    """
    views = connection.execute(
        """SELECT view_name FROM duckdb_views()
        WHERE database_name = current_database() AND schema_name = 'main'
            AND regexp_full_match(view_name, 'closes|close_\\w+')
        ORDER BY view_name = 'closes', view_name"""
    ).fetchall()
    try:
        with TemporaryDirectory(dir=scratch) as staging:
            written = [_write(connection, view, Path(staging)) for (view,) in views]
            folder.mkdir(exist_ok=True)
            for path in written:
                path.replace(folder / path.name)
    except (OSError, duckdb.IOException) as error:
        target, why = getattr(error, "filename2", None), getattr(error, "strerror", None)
        raise WarehouseError(
            f"{target or folder} could not be brought up to date ({why or error}). Close the program "
            "that holds it, grant write access or free some disk space, and run the close again."
        ) from None


def _write(connection: Connection, view: str, folder: Path) -> Path:
    path = folder / f"{view}.parquet"
    connection.execute(f'COPY (FROM main."{view}") TO $1 (FORMAT parquet)', [str(path)])
    with path.open("r+b") as file:
        os.fsync(file.fileno())
    return path
