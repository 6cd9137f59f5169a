"""A SQL query's rows, streamed into a local Parquet file."""

import re
from datetime import UTC, date, datetime
from decimal import Decimal
from pathlib import Path

import pyarrow as pa
import pyarrow.parquet as pq
import sqlalchemy
from sqlalchemy import exc

from extracts.errors import FeedError, PassingFault
from extracts.formats.cells import cell_text
from extracts.queries import around_since
from extracts.secrets import Secrets
from extracts.settings import Feed

BATCH = 50_000
# :since while nothing is loaded: the first day that every database's dates can hold.
BEFORE_ALL = date(1753, 1, 1)
# Drivers raise the same error for a network fault as for a wrong password or table.
LASTING = re.compile(
    r"authenticat|password|login failed|denied|does not exist|no such|syntax|unable to open", re.I
)


def run_query(feed: Feed, root: Path, target: Path, secrets: Secrets, since: date | None) -> None:
    address = secrets.url(feed.url or "")
    try:
        url = sqlalchemy.make_url(address)
    except (exc.ArgumentError, ValueError):
        raise FeedError(
            f'Feed "{feed.name}": url is not a database URL. Write it as '
            '"postgresql://user:${PASSWORD}@host/database".'
        ) from None
    if url.drivername in ("postgres", "postgresql"):
        url = url.set(drivername="postgresql+psycopg")
    if url.get_backend_name() == "sqlite" and url.database:
        if not (root / url.database).is_file():
            raise FeedError(f'Feed "{feed.name}": there is no file {url.database}. Correct url.')
        url = url.set(database=str(root / url.database))
    try:
        _stream(url, feed.query or "", since or BEFORE_ALL, target)
    except (exc.SQLAlchemyError, ImportError) as error:
        said = secrets.scrubbed(getattr(error, "orig", None) or error)
        passing = isinstance(error, exc.OperationalError | exc.InterfaceError)
        raise (PassingFault if passing and not LASTING.search(said) else FeedError)(
            f'Feed "{feed.name}": the query could not be run ({said}). Check url and query, and '
            "that the database's driver is installed (runoff[postgres] for Postgres)."
        ) from None


def _stream(url: sqlalchemy.URL, query: str, since: date, target: Path) -> None:
    """Nothing is committed."""
    engine = sqlalchemy.create_engine(url, poolclass=sqlalchemy.NullPool)
    with engine.connect() as connection:
        result = _execute(connection.execution_options(stream_results=True), query, since)
        schema = pa.schema([(name, pa.string()) for name in result.keys()])  # noqa: SIM118
        with pq.ParquetWriter(target, schema) as writer:
            for rows in result.partitions(BATCH):
                columns = [[_text(value) for value in column] for column in zip(*rows, strict=True)]
                writer.write_batch(pa.record_batch(columns, schema=schema))


def _execute(connection: sqlalchemy.Connection, query: str, since: date) -> sqlalchemy.Result:
    """The query goes as written: but for :since, a % or a : in it is just text."""
    parts = around_since(query)
    if len(parts) == 1:
        return connection.execution_options(no_parameters=True).exec_driver_sql(query)
    # The spaces keep a cast that follows from being taken for part of the name.
    text = sqlalchemy.text(" :since ".join(part.replace(":", r"\:") for part in parts))
    return connection.execute(text.bindparams(since=since))


def _text(value: object) -> str | None:
    """A whole number has no point, whatever its column's scale, since it may be a date or an id."""
    if isinstance(value, Decimal) and value.is_finite():
        return str(int(value)) if value == value.to_integral() else f"{value:f}e0"
    if isinstance(value, datetime) and value.tzinfo:
        # The session's zone is an accident of PGTZ. The feed's timezone decides the day.
        return value.astimezone(UTC).isoformat()
    return cell_text(value)
