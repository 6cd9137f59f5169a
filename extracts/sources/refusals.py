"""Telling a database's outage from its refusal. Codes decide, since servers speak many languages."""

import re

from sqlalchemy import exc

# SQLSTATE, or its class: the connection, a deadlock, resources, a lock, a shutdown, I/O, a timeout.
PASSING_STATES = ("08", "40", "53", "55006", "55P03", "57", "58000", "58030", "HYT")
# Within those: a connection rejected, a protocol violation, a database dropped.
LASTING_STATES = ("08004", "08P01", "57P04")
_MYSQL = {1040, 1053, 1203, 1205, 1213, 1317, 2002, 2003, 2005, 2006, 2013, 2055, 3024}
# The same faults, from drivers that give a number of their own.
PASSING_NUMBERS = {
    "sqlite": {5, 6, 10},
    "mysql": _MYSQL,
    "mariadb": _MYSQL,
    "mssql": {1205, 1222, 20003, 20004, 20006, 20009, 20017, 20047, 40501, 40613},
    "oracle": {18, 20, 54, 60, 1033, 1034, 1089, 3113, 3114, 3135, 12170, 12516, 12528, 12541},
}


def is_outage(error: Exception, backend: str, sqlstate: str | None = None) -> bool:
    """`sqlstate` is for an error that does not carry its own."""
    if not isinstance(error, exc.DBAPIError):
        return False
    code = sqlstate or _code(error.orig, backend)
    unreached = error.connection_invalidated or isinstance(
        error, exc.OperationalError | exc.InterfaceError
    )
    if isinstance(code, int):
        return code in PASSING_NUMBERS[backend]
    if code is None:  # no server answered
        return unreached
    # Some drivers give a wrong password the code of a failed connection, but not its class.
    passing = code.startswith(PASSING_STATES) and code not in LASTING_STATES
    return passing and (unreached or not code.startswith("08"))


def _code(error: BaseException | None, backend: str) -> str | int | None:
    """DB-API leaves it to each driver where the code goes."""
    first = error.args[0] if error and error.args else None
    if isinstance(first, tuple) and first:  # pymssql
        first = first[0]
    found = [
        getattr(error, "sqlite_errorcode", 0) & 0xFF,
        first.get("C") if isinstance(first, dict) else getattr(first, "code", first),
        *(getattr(error, name, None) for name in ("errno", "sqlstate", "pgcode")),
    ]
    for code in filter(None, found):
        if isinstance(code, int) and backend in PASSING_NUMBERS:
            return code
        if isinstance(code, str) and re.fullmatch("[0-9A-Z]{5}", code):
            return code
    return None
