"""A SQL query's rows, streamed into a local Parquet file."""

import hashlib
import json
import os
import re
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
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
from extracts.sources.controls import control_totals
from extracts.sources.incremental import Increment, Watermark
from extracts.sources.refusals import is_outage
from extracts.sources.requests import TRIAL_ROWS, Answer, Request
from extracts.sources.time_limit import TimeLimit

BATCH = 50_000
# :since while nothing is loaded: the first day that every database's dates can hold.
BEFORE_ALL = date(1753, 1, 1)
# Options that say how to connect, and not to what.
_INCIDENTAL = re.compile(
    rf"(?i).*(?:{PRIVATE}|timeout)|(?:ssl|keepalives).*|application_name|driver|encrypt"
)
_LIBPQ = {"host": "PGHOST", "port": "PGPORT", "database": "PGDATABASE", "username": "PGUSER"}
# What makes each database show all of a transaction's queries the same rows.
SNAPSHOTS = {"postgresql": "SET TRANSACTION ISOLATION LEVEL REPEATABLE READ", "sqlite": "BEGIN"}


def run_query(
    feed: Feed,
    root: Path,
    target: Path,
    secrets: Secrets,
    after: Watermark | None,
    request: Request,
    limit: TimeLimit,
) -> Answer:
    url = _parsed(feed, secrets.url(feed.url or ""))
    backend, key = url.get_backend_name(), _source_key(url, feed.query or "")
    if request.full or (after and after.source_key != key):
        after = None  # it says nothing of how far this source has been loaded
    if backend == "sqlite" and url.database:
        if not (root / url.database).is_file():
            raise FeedError(f'Feed "{feed.name}": there is no file {url.database}. Correct url.')
        url = url.set(database=str(root / url.database))
    try:
        with _connected(url, limit) as connection, _controlled(connection, feed) as controls:
            result = _execute(connection, feed.query or "", after.since if after else BEFORE_ALL)
            zoned = _stream(result, target, request.trial, limit)
    except Exception as error:  # not all that drivers raise is DB-API's
        if isinstance(error, FeedError) or getattr(error, "errno", None) in FULL_DISK:
            raise
        raise _fault(feed, url, error, secrets) from None
    rows, is_full = (
        Extract.of(source_name(feed.name), target),
        request.full and feed.mode == "merge",
    )
    extract = Answer(**vars(rows), controls=controls, is_full=is_full)
    if controls or is_full:
        # The same new rows are another load if an old row has changed, or if they are all there is.
        told = [
            extract.sha256,
            {name: f"{total:.10f}" for name, total in controls.items()},
            is_full,
        ]
        extract = replace(extract, sha256=_digest(told))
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
    return _digest([url.get_backend_name(), place, options, without_layout(query)])


def _digest(parts: object) -> str:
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
    is_control = feed.control_query and getattr(error, "statement", None) == feed.control_query
    asked = "control_query" if is_control else "the query"
    return (TransientError if passing else FeedError)(
        f'Feed "{feed.name}": {asked} could not be run ({secrets.scrubbed(cause)}). {remedy}.'
    )


@contextmanager
def _connected(url: sqlalchemy.URL, limit: TimeLimit) -> Iterator[sqlalchemy.Connection]:
    """Nothing is committed."""
    engine = sqlalchemy.create_engine(url, poolclass=sqlalchemy.NullPool)
    with engine.connect() as connection:
        driver = connection.connection.driver_connection
        ways = [name for name in ("cancel_safe", "cancel", "interrupt") if hasattr(driver, name)]
        limit.cancel_with(getattr(driver, ways[0]) if ways else lambda: None)
        if engine.driver == "psycopg":
            postgres.read_endless_dates(driver)
        yield connection


@contextmanager
def _controlled(connection: sqlalchemy.Connection, feed: Feed) -> Iterator[dict[str, Decimal]]:
    """The totals of the rows that the block sees. With no snapshot, they must hold after it too."""
    if not feed.control_query:
        yield {}
        return

    def ask() -> dict[str, Decimal]:
        with _execute(connection, feed.control_query or "", BEFORE_ALL) as result:
            return control_totals(feed, list(result.keys()), result.fetchmany(2))

    if snapshot := SNAPSHOTS.get(connection.dialect.name):
        connection.exec_driver_sql(snapshot)
    totals = ask()
    yield totals
    if not snapshot and ask() != totals:
        raise TransientError(
            f'Feed "{feed.name}": the source changed while it was being read, so nothing was '
            "loaded. Run again when it is quiet, or end both queries at the same closed day."
        )


def _stream(result: sqlalchemy.Result, target: Path, trial: bool, limit: TimeLimit) -> bool:
    """Returns whether any time had a zone."""
    schema, zoned = pa.schema([(name, pa.string()) for name in result.keys()]), False  # noqa: SIM118
    with result, pq.ParquetWriter(target, schema) as writer:
        for rows in result.partitions(TRIAL_ROWS if trial else BATCH):
            limit.check()
            columns = list(zip(*rows, strict=True))
            zoned = zoned or any(map(_has_zone, columns))
            texts = [[_text(value) for value in column] for column in columns]
            writer.write_batch(pa.record_batch(texts, schema=schema))
            if trial:
                break
    return zoned


def _execute(connection: sqlalchemy.Connection, query: str, since: date) -> sqlalchemy.Result:
    """The query goes as written: but for :since, a % or a : in it is just text."""
    parts, options = around_since(query), {"stream_results": True}
    if len(parts) == 1:
        return connection.exec_driver_sql(query, None, options | {"no_parameters": True})
    # The spaces keep a cast that follows from being taken for part of the name.
    text = sqlalchemy.text(" :since ".join(part.replace(":", r"\:") for part in parts))
    return connection.execute(text.bindparams(since=since), execution_options=options)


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
