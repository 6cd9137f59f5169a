"""Great Expectations on a DuckDB connection that is already open, temporary views and all."""

import logging
import os
import uuid
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

os.environ.setdefault("GX_ANALYTICS_ENABLED", "false")

from expectations.late_imports import put_off

with put_off("scipy.stats", "altair"):  # a fifth of the import, and only rare types use them
    import great_expectations as gx

import duckdb_engine
import sqlalchemy
from great_expectations.data_context.types.base import (
    DataContextConfig,
    InMemoryStoreBackendDefaults,
    ProgressBarsConfig,
)
from sqlalchemy.dialects import sqlite
from sqlalchemy.dialects.postgresql.base import PGCompiler
from sqlalchemy.dialects.postgresql.psycopg2 import PGExecutionContext_psycopg2
from sqlalchemy.engine.cursor import FullyBufferedCursorFetchStrategy

from warehouse.connection import Connection

_LENT: dict[str, Connection] = {}
_TYPES = {
    name: getattr(sqlalchemy, name)
    for name in (
        "BIGINT",
        "BOOLEAN",
        "DATE",
        "DECIMAL",
        "DOUBLE",
        "INTEGER",
        "TIMESTAMP",
        "VARCHAR",
    )
}


class _Borrowed(duckdb_engine.ConnectionWrapper):
    """Its owner closes it, and there is nothing to commit."""

    def close(self) -> None: ...
    def begin(self) -> None: ...
    def commit(self) -> None: ...
    def rollback(self) -> None: ...


class _Buffered(PGExecutionContext_psycopg2):
    """Great Expectations fetches a result after its connection has gone back to the pool."""

    def post_exec(self) -> None:
        if description := self.cursor.description:
            rows = self.cursor.fetchall()
            columns: Any = [(name, str(kind), *rest) for name, kind, *rest in description]
            self.cursor_fetch_strategy = FullyBufferedCursorFetchStrategy(
                self.cursor, columns, rows
            )


class _Compiler(PGCompiler):
    """DuckDB's ~ must match a whole value, and Great Expectations means a match anywhere in it."""

    def visit_regexp_match_op_binary(self, binary: Any, operator: Any, **keywords: Any) -> str:
        text = sqlalchemy.cast(binary.left, sqlalchemy.VARCHAR)
        return self.process(sqlalchemy.func.regexp_matches(text, binary.right), **keywords)

    def visit_not_regexp_match_op_binary(self, binary: Any, operator: Any, **keywords: Any) -> str:
        return f"(NOT {self.visit_regexp_match_op_binary(binary, operator, **keywords)})"


class Dialect(duckdb_engine.Dialect):
    statement_compiler = _Compiler
    execution_ctx_cls = _Buffered
    supports_statement_cache = False

    def __init__(self, *arguments: Any, **keywords: Any) -> None:
        super().__init__(*arguments, **keywords)
        # Great Expectations builds regex and LIKE tests only for dialects that it knows by this
        # attribute. For SQLite it leaves their spelling to the compiler.
        self.dialect = sqlite.dialect

    def connect(self, *arguments: Any, **keywords: Any) -> Any:
        return _Borrowed(_LENT[keywords["database"]])

    def get_columns(self, connection: Any, table_name: str, *_: Any, **__: Any) -> Any:
        """Postgres's catalogue, which the driver would ask, does not list temporary views."""
        return [
            {
                "name": name,
                "type": _TYPES.get(kind.partition("(")[0], sqlalchemy.Numeric)(),
                "nullable": True,
            }
            for name, kind, *_ in connection.exec_driver_sql(f'DESCRIBE "{table_name}"')
        ]


sqlalchemy.dialects.registry.register("duckdb.runoff", __name__, "Dialect")


@contextmanager
def data_source(connection: Connection, docs: Path | None) -> Iterator[tuple[Any, Any]]:
    """A context that keeps nothing on disk but Data Docs, and its source for this connection."""
    logging.getLogger("great_expectations").setLevel(logging.CRITICAL)
    site = {
        "class_name": "SiteBuilder",
        "show_how_to_buttons": False,
        "store_backend": {"class_name": "TupleFilesystemStoreBackend", "base_directory": str(docs)},
        "site_index_builder": {"class_name": "DefaultSiteIndexBuilder"},
    }
    config = DataContextConfig(
        store_backend_defaults=InMemoryStoreBackendDefaults(init_temp_docs_sites=False),
        data_docs_sites={"checks": site} if docs else {},
        progress_bars=ProgressBarsConfig(globally=False),
        analytics_enabled=False,
    )
    token = uuid.uuid4().hex
    _LENT[token] = connection
    try:
        with warnings.catch_warnings(action="ignore"):
            context = gx.get_context(project_config=config, mode="ephemeral")
            address = f"duckdb+runoff:///{token}"
            yield context, context.data_sources.add_sql("warehouse", connection_string=address)
    finally:
        del _LENT[token]
