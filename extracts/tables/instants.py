"""The day of a timestamp that has a zone, and of a number that a workbook counts from 1904."""

import duckdb

from extracts.errors import FeedError
from extracts.formats.cells import literal
from extracts.load_warnings import LoadWarning

_CLOCK = r"\d:\d\d(?::\d\d(?:[.,]\d+)?)?"
_ZONED = rf"(?i){_CLOCK} ?(?:[ap]m ?)?(?:z|utc|gmt|(?:utc|gmt)? ?[+-]\d\d(?::?\d\d)?)\s*$"
_IN_UTC = rf"(?i){_CLOCK} ?(?:z|utc|gmt|\+00(?::?00)?)\s*$"
DAYS_1900_TO_1904 = 1462


def _has(cell: str, pattern: str) -> str:
    return f"CASE WHEN strlen({cell}) > 14 THEN regexp_matches({cell}, {literal(pattern)}) END"


def _instant(cell: str) -> str:
    """NULL unless the text is in ISO's order."""
    parts = r"^(\d{4}-\d\d-\d\d)[ Tt](\d\d:\d\d)[\d:.,]* ?(?:[Zz]|UTC|GMT)? ?([+-][\d:]+)?$"
    return rf"""CASE WHEN regexp_matches(trim({cell}), '{parts}')
        THEN try_cast(regexp_replace(regexp_replace(trim({cell}), '{parts}', '\1 \2:00\3'),
            '( \d\d:\d\d:00)$', '\1Z') AS TIMESTAMPTZ) END"""


def in_zone(connection: duckdb.DuckDBPyConnection, where: str, cell: str, zone: str) -> str:
    """The SQL for a column of `body`, with each timestamp that has a zone as its day in this one."""
    zoned = _has(cell, _ZONED)
    if not connection.execute(f"SELECT 1 FROM body WHERE {zoned} LIMIT 1").fetchall():
        return cell
    odd = f"""SELECT line, {cell} FROM body WHERE {zoned}
        AND NOT regexp_matches({cell}, '^ *[0-9]{{4}}-[0-9-]{{5}}[ Tt][0-9]{{2}}:[^aApP]*$')"""
    if found := connection.execute(f"{odd} ORDER BY line LIMIT 1").fetchone():
        raise FeedError(
            f"{where}: {found[1]} (line {found[0]}) cannot be moved to timezone {zone}. Write it "
            "as in 2025-12-31T23:00:00Z, or take timezone out to use the day as written."
        )
    day = f"CAST(CAST(timezone({literal(zone)}, {_instant(cell)}) AS DATE) AS VARCHAR)"
    return f"CASE WHEN {zoned} THEN coalesce({day}, {cell}) ELSE {cell} END"


def zone_warnings(
    connection: duckdb.DuckDBPyConnection, header: str, cell: str
) -> list[LoadWarning]:
    """One for each month's end that a time in UTC is on the other side of, somewhere on earth."""
    found = connection.execute(
        f"""SELECT strftime(east, '%Y-%m-01'), min(line), arg_min(text, line)
            FROM (SELECT line, {cell} AS text, timezone('UTC', {_instant(cell)}) AS utc,
                    utc + INTERVAL 14 HOUR AS east
                FROM body WHERE {_has(cell, _IN_UTC)}
                    AND {cell}[9:10] IN ('01', '28', '29', '30', '31'))
            WHERE month(east) <> month(utc - INTERVAL 12 HOUR) GROUP BY ALL ORDER BY 2"""
    ).fetchall()
    detail = 'column "{}": {} is in UTC, and in another time zone is across the end of a period'
    return [
        LoadWarning("time_zone", line, detail.format(header, text), month)
        for month, line, text in found
    ]


def from_1904(cell: str) -> str:
    """The SQL for a column of dates, with each serial number as it would be counted from 1900."""
    return rf"""CASE WHEN regexp_full_match({cell}, '\d{{5}}(\.\d+)?(e0)?')
        THEN CAST(CAST({cell}[:5] AS INTEGER) + {DAYS_1900_TO_1904} AS VARCHAR) ELSE {cell} END"""
