"""Opening the warehouse: its settings, other programs' locks, and its format's migrations."""

import re
import shutil
import time
from collections.abc import Iterator
from contextlib import contextmanager
from importlib.resources import files
from importlib.resources.abc import Traversable
from itertools import groupby
from pathlib import Path

import duckdb
from pydantic import BaseModel, ConfigDict, Field

from extracts.decoding import DUCKDB_SETTINGS

Connection = duckdb.DuckDBPyConnection
# Old enough for the DuckDB drivers that BI tools ship with.
STORAGE_VERSION = "v1.4.0"
SESSION = "SET TimeZone = 'UTC'; SET enable_progress_bar = false"
MIGRATIONS: Traversable = files("warehouse") / "migrations"
# DuckDB gives these faults no classes of their own.
DAMAGE = re.compile("Corrupt database|not a valid DuckDB|not read enough bytes|sqlite_scanner")
HELD = re.compile("Could not set lock|another process|already open|same database file")


class WarehouseError(Exception):
    """A warehouse that cannot be used as it is. The message says what to do."""


class Busy(WarehouseError):
    """Another process holds the workspace or its warehouse."""


class WarehouseSettings(BaseModel):
    """[warehouse] in runoff.toml."""

    model_config = ConfigDict(frozen=True, extra="forbid")

    memory_limit: str = Field(
        default="1500MB",
        pattern=r"^\d+(\.\d+)? ?[KMGT]i?B$",
        description="The memory past which DuckDB spills to disk.",
    )
    wait_seconds: float = Field(
        default=10, ge=0, description="The wait for a busy workspace or warehouse, before status 4."
    )


def sql(name: str) -> str:
    return (files("warehouse") / "sql" / f"{name}.sql").read_text("utf-8")


def migrations() -> list[str]:
    """Script n takes a warehouse from format n − 1 to format n: the files of that number, in order."""
    names = sorted(each.name for each in MIGRATIONS.iterdir() if each.name.endswith(".sql"))
    return [
        "\n".join((MIGRATIONS / name).read_text("utf-8") for name in parts)
        for _, parts in groupby(names, key=lambda name: name[:3])
    ]


@contextmanager
def transaction(connection: Connection) -> Iterator[None]:
    connection.begin()
    try:
        yield
    except BaseException:
        try:
            connection.rollback()
        finally:
            raise
    connection.commit()


@contextmanager
def open_warehouse(path: Path, settings: WarehouseSettings | None = None) -> Iterator[Connection]:
    """A connection to a warehouse of today's format. It locks out all others, so hold it briefly."""
    settings = settings or WarehouseSettings()
    try:
        if not path.exists():
            _create(path, settings)
        with _connect(path, settings) as connection:
            if (version := format_of(connection, path)) == len(migrations()):
                yield connection
                return
        # Copied while closed, so that the file is whole and Windows lets it be read.
        backup = path.with_name(f"{path.stem}.format-{version}.backup")
        shutil.copyfile(path, backup.with_suffix(".partial"))
        backup.with_suffix(".partial").replace(backup)
        with _connect(path, settings) as connection:
            _migrate(connection, format_of(connection, path))
            yield connection
    except duckdb.Error as error:
        if explained := _explained(error, path):
            raise WarehouseError(explained) from None
        raise


def _explained(error: duckdb.Error, path: Path) -> str | None:
    """What a user can do about it, unless it is a fault of ours."""
    said = _first_line(error)
    if isinstance(error, duckdb.SerializationException) or DAMAGE.search(_pathless(error, path)):
        return (
            f"{path} is damaged ({said}). Move it and any {path.name}.wal out of the way, and "
            "restore it from a backup. With no backup, the next close starts a new one from the "
            "extracts that are still there and the folder closes."
        )
    if isinstance(error, duckdb.OutOfMemoryException):
        return (
            f"DuckDB ran out of memory or of disk to spill to ({said}). Raise memory_limit under "
            "[warehouse], or free some space. Nothing was lost."
        )
    if isinstance(error, duckdb.IOException | duckdb.FatalException | duckdb.TransactionException):
        return (
            f"{path} could not be read or written ({said}). Free some disk space or grant write "
            "access, and run again; if the file is damaged, restore it from a backup."
        )
    return None


def _pathless(error: Exception, path: Path) -> str:
    """A folder's name may hold any word."""
    return str(error).replace(str(path.resolve().parent), "")


def read_through(connection: Connection) -> None:
    """DuckDB checks a block only when it is read, so damage can lie unseen until a close."""
    tables = "SELECT schema_name, table_name FROM duckdb_tables() WHERE NOT temporary"
    for names in connection.execute(tables).fetchall():
        table = ".".join('"' + name.replace('"', '""') + '"' for name in names)
        connection.execute(f"SELECT max(hash(COLUMNS(*))) FROM {table}").fetchall()


def format_of(connection: Connection, path: Path) -> int:
    try:
        ((version,),) = connection.execute("SELECT max(version) FROM schema_version").fetchall()
    except duckdb.CatalogException:
        raise WarehouseError(f"{path} is not a Runoff warehouse. Move it out of the way.") from None
    if version > len(migrations()):
        raise WarehouseError(
            f"{path} has format {version}, from a newer Runoff; this one reads up to format "
            f"{len(migrations())}. Upgrade Runoff. The warehouse was not changed."
        )
    return int(version)


def _first_line(error: Exception) -> str:
    return str(error).splitlines()[0].rstrip(".")


def _create(path: Path, settings: WarehouseSettings) -> None:
    """Under another name first, so that a crash leaves no file that is half a warehouse."""
    partial = path.with_suffix(".partial")
    for non_data in (partial, partial.with_suffix(".partial.wal")):
        non_data.unlink(missing_ok=True)
    with _connect(partial, settings) as connection:
        connection.execute("CREATE TABLE schema_version (version INTEGER, applied_at TIMESTAMP)")
        _migrate(connection, 0)
        connection.execute("CHECKPOINT")
    partial.replace(path)


def _migrate(connection: Connection, version: int) -> None:
    if pending := migrations()[version:]:
        with transaction(connection):
            for number, script in enumerate(pending, version + 1):
                connection.execute(script)
                connection.execute("INSERT INTO schema_version VALUES (?, now())", [number])


def _connect(path: Path, settings: WarehouseSettings) -> Connection:
    config = {
        **DUCKDB_SETTINGS,
        "memory_limit": settings.memory_limit,
        # A purge writes a new file, so rewriting a new load to reclaim space gains nothing.
        "max_vacuum_tasks": 0,
        "storage_compatibility_version": STORAGE_VERSION,
    }
    deadline = time.monotonic() + settings.wait_seconds
    while True:
        try:
            connection = duckdb.connect(path, config=config)  # type: ignore[arg-type]
        except (duckdb.IOException, duckdb.ConnectionException) as error:
            if not HELD.search(_pathless(error, path)):
                raise
            if time.monotonic() >= deadline:
                holder = re.search(r"\S+ \(PID \d+\)", str(error))
                raise Busy(
                    f"{path.name} is open in another program{f', {holder[0]}' if holder else ''}, "
                    "such as a SQL client. Close it there and run again."
                ) from None
            time.sleep(0.25)
        else:
            connection.execute(SESSION)
            return connection
