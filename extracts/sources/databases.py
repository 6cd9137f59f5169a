"""A SQL query's rows, streamed into a local Parquet file."""

import hashlib
import json
import os
import re
from datetime import MAXYEAR, MINYEAR, UTC, date, datetime
from decimal import Decimal
from pathlib import Path

import pyarrow as pa
import pyarrow.parquet as pq
import sqlalchemy
from sqlalchemy import exc

from extracts.errors import FULL_DISK, FeedError, TransientError
from extracts.extract import Extract
from extracts.formats.cells import cell_text
from extracts.queries import around_since, source_name, without_layout
from extracts.secrets import PRIVATE, Secrets
from extracts.settings import Feed
from extracts.sources import postgres
from extracts.sources.incremental import Increment, Watermark
from extracts.sources.refusals import is_outage
from extracts.sources.time_limit import TimeLimit

BATCH = 50_000
# :since while nothing is loaded: the first day that every database's dates can hold.
BEFORE_ALL = date(1753, 1, 1)
# Options that say how to connect, and not to what.
_INCIDENTAL = re.compile(
    rf"(?i).*(?:{PRIVATE}|timeout)|(?:ssl|keepalives).*|application_name|driver|encrypt"
)
_LIBPQ = {"host": "PGHOST", "port": "PGPORT", "database": "PGDATABASE", "username": "PGUSER"}


def run_query(
    feed: Feed,
    root: Path,
    target: Path,
    secrets: Secrets,
    after: Watermark | None,
    limit: TimeLimit,
) -> Extract:
    url = _parsed(feed, secrets.url(feed.url or ""))
    backend, key = url.get_backend_name(), _source_key(url, feed.query or "")
    if after and after.source_key != key:
        after = None  # it says nothing of how far this source has been loaded
    if backend == "sqlite" and url.database:
        if not (root / url.database).is_file():
            raise FeedError(f'Feed "{feed.name}": there is no file {url.database}. Correct url.')
        url = url.set(database=str(root / url.database))
    try:
        zoned = _stream(url, feed.query or "", after.since if after else BEFORE_ALL, target, limit)
    except Exception as error:  # not all that drivers raise is DB-API's
        if isinstance(error, OSError) and error.errno in FULL_DISK:
            raise
        raise _fault(feed, url, error, secrets) from None
    extract = Extract.of(source_name(feed.name), target)
    if not feed.uses_since:
        return extract
    zoned = zoned or bool(feed.timezone)
    return Increment(**vars(extract), source_key=key, zoned=zoned, after=after)


def _parsed(feed: Feed, address: str) -> sqlalchemy.URL:
    try:
        url = sqlalchemy.make_url(address)
    except (exc.ArgumentError, ValueError):
        raise FeedError(
            f'Feed "{feed.name}": url is not a database URL. Write it as '
            '"postgresql://user:${PASSWORD}@host/database".'
        ) from None
    is_postgres = url.drivername in ("postgres", "postgresql")
    return url.set(drivername="postgresql+psycopg") if is_postgres else url


def _source_key(url: sqlalchemy.URL, query: str) -> str:
    """Of all that decides which rows come back. The user is part of it, and no password is."""
    place = {name: str(getattr(url, name) or "") for name in _LIBPQ}
    if url.get_backend_name() == "postgresql":
        place = {name: place[name] or os.environ.get(_LIBPQ[name], "") for name in place}
        place["port"] = place["port"] or "5432"
    options = {
        # An ODBC connection string is one option, with the password inside it.
        name: re.sub(rf"(?i)(?:{PRIVATE})=(?:\{{(?:[^}}]|}}}})*}}|[^;]*)", "", str(value))
        for name, value in url.query.items()
        if not _INCIDENTAL.fullmatch(name)
    }
    parts = [url.get_backend_name(), place, options, without_layout(query)]
    return hashlib.sha256(json.dumps(parts, sort_keys=True).encode()).hexdigest()


def _fault(feed: Feed, url: sqlalchemy.URL, error: Exception, secrets: Secrets) -> FeedError:
    cause = getattr(error, "orig", None) or error
    at_login = isinstance(error, exc.OperationalError) and error.statement is None
    sqlstate = postgres.login_sqlstate(url, cause) if at_login else None
    passing = is_outage(error, url.get_backend_name(), sqlstate)
    if isinstance(error, ImportError | exc.NoSuchModuleError):
        remedy = "Check url, and install the database's driver (runoff[postgres] for Postgres)"
    elif passing:
        remedy = "Check url, and that the database is up"
    else:
        remedy = "Check url and query, and that this user may run it from this machine"
    return (TransientError if passing else FeedError)(
        f'Feed "{feed.name}": the query could not be run ({secrets.scrubbed(cause)}). {remedy}.'
    )


def _stream(url: sqlalchemy.URL, query: str, since: date, target: Path, limit: TimeLimit) -> bool:
    """Nothing is committed. Returns whether any time had a zone."""
    engine, zoned = sqlalchemy.create_engine(url, poolclass=sqlalchemy.NullPool), False
    with engine.connect() as connection:
        driver = connection.connection.driver_connection
        ways = [name for name in ("cancel_safe", "cancel", "interrupt") if hasattr(driver, name)]
        limit.cancel_with(getattr(driver, ways[0]) if ways else lambda: None)
        if engine.driver == "psycopg":
            postgres.read_endless_dates(driver)
        result = _execute(connection.execution_options(stream_results=True), query, since)
        schema = pa.schema([(name, pa.string()) for name in result.keys()])  # noqa: SIM118
        with pq.ParquetWriter(target, schema) as writer:
            for rows in result.partitions(BATCH):
                limit.check()
                columns = list(zip(*rows, strict=True))
                zoned = zoned or any(map(_has_zone, columns))
                texts = [[_text(value) for value in column] for column in columns]
                writer.write_batch(pa.record_batch(texts, schema=schema))
    return zoned


def _execute(connection: sqlalchemy.Connection, query: str, since: date) -> sqlalchemy.Result:
    """The query goes as written: but for :since, a % or a : in it is just text."""
    parts = around_since(query)
    if len(parts) == 1:
        return connection.execution_options(no_parameters=True).exec_driver_sql(query)
    # The spaces keep a cast that follows from being taken for part of the name.
    text = sqlalchemy.text(" :since ".join(part.replace(":", r"\:") for part in parts))
    return connection.execute(text.bindparams(since=since))


def _has_zone(column: tuple[object, ...]) -> bool:
    first = next((value for value in column if value is not None), None)
    return isinstance(first, datetime) and first.tzinfo is not None


def _text(value: object) -> str | None:
    """A whole number has no point, whatever its column's scale, since it may be a date or an id."""
    if isinstance(value, Decimal) and value.is_finite():
        return str(int(value)) if value == value.to_integral() else f"{value:f}e0"
    # A day of the first or last year only stands for "never", and may not exist in another zone.
    if isinstance(value, datetime) and value.tzinfo and MINYEAR < value.year < MAXYEAR:
        # The session's zone is an accident of PGTZ. The feed's timezone decides the day.
        return value.astimezone(UTC).isoformat()
    return cell_text(value)
