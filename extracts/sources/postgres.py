"""What psycopg does not give: the code of a failed login, and dates that Python cannot hold."""

import asyncio
import re
import ssl
from typing import Any

import sqlalchemy

FAILED, REJECTED = "08006", "08004"  # the SQLSTATEs of a connection
PROBE_SECONDS = 10
_PROBE_OPTIONS = re.compile(
    "host|port|dbname|user|password|passfile|service|options|ssl(mode|cert|key|rootcert|password)"
)


def login_sqlstate(url: sqlalchemy.URL, error: BaseException | None) -> str | None:
    """libpq drops the SQLSTATE of a failed login, so asyncpg, which keeps it, logs in once more."""
    connection = getattr(error, "pgconn", None)
    if connection is None:
        return _ask_again(url) if url.get_driver_name() == "psycopg2" else None
    from psycopg import conninfo, pq

    if connection.needs_password:
        return REJECTED
    options = {each.keyword.decode(): each.val.decode() for each in connection.info if each.val}
    # In any language, libpq puts two spaces between a server's severity and its message.
    if b":  " in connection.error_message:
        return _ask_again(url)
    if isinstance(connection, pq.PGconn):  # not yet closed, so it failed before it had a socket
        ping = pq.PGconn.ping(conninfo.make_conninfo("", **options).encode())
        return REJECTED if ping == pq.Ping.NO_ATTEMPT else FAILED
    needs_tls = options.get("sslmode", "").startswith(("require", "verify"))
    return _ask_again(url) if needs_tls else FAILED


def _ask_again(url: sqlalchemy.URL) -> str:
    import asyncpg

    query = {key: value for key, value in url.query.items() if _PROBE_OPTIONS.fullmatch(key)}
    address = url.set(drivername="postgresql", query=query).render_as_string(hide_password=False)

    async def log_in() -> None:
        await (await asyncpg.connect(address, timeout=PROBE_SECONDS)).close()

    try:
        asyncio.run(log_in())
    except asyncpg.PostgresError as again:
        return str(again.sqlstate)
    except OSError as again:
        # A bare ConnectionError is asyncpg's for a server that will not speak TLS.
        untrusted = isinstance(again, ssl.SSLCertVerificationError | FileNotFoundError)
        return REJECTED if untrusted or type(again) is ConnectionError else FAILED
    except Exception:  # a way of logging in that asyncpg lacks, so the first answer stands
        return REJECTED
    return FAILED


def read_endless_dates(connection: Any) -> None:
    """Infinity, and 9999-12-31 seen from further east, are what systems write for "not yet"."""
    import psycopg

    def lenient(usual: Any) -> type[psycopg.adapt.Loader]:
        class Loader(psycopg.adapt.Loader):
            def __init__(self, oid: int, context: Any = None) -> None:
                super().__init__(oid, context)
                self._usual = usual(oid, context)

            def load(self, data: Any) -> Any:
                try:
                    return self._usual.load(data)
                except (psycopg.DataError, OverflowError):
                    text = bytes(data).decode()
                    if re.match("infinity|10000-01-0", text):
                        return "9999-12-31"
                    if re.match("-infinity|0001-12-3.* BC", text):
                        return "0001-01-01"
                    raise

        return Loader

    adapters = connection.adapters
    for name in ("date", "timestamp", "timestamptz"):
        usual = adapters.get_loader(adapters.types[name].oid, psycopg.pq.Format.TEXT)
        adapters.register_loader(name, lenient(usual))
