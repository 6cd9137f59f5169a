"""One triangle file, read as a feed would be, with no workspace."""

from datetime import date
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import duckdb

from extracts.decoding import DUCKDB_SETTINGS, decode, describe_rejection
from extracts.errors import FeedError
from extracts.kinds import MEASURES
from extracts.settings import Feed
from extracts.sources.files import open_file
from reserving.assumptions import Settings
from reserving.data.calendar import GRAINS, NUMBERED, Calendar, year_end_before
from reserving.data.triangles import Triangles
from reserving.errors import InputError
from warehouse.connection import Connection, sql
from warehouse.layers import require_single_claims, with_quota_shares
from warehouse.triangles import GIVEN_CELLS, cells_of, labelled, require_aligned

CLASH = f"""SELECT min(line), max(line) FROM given GROUP BY branch, origin, valuation
HAVING {" OR ".join(f"count(DISTINCT {name}) > 1" for name in MEASURES)}
    OR (NOT bool_and(cumulative) AND greatest(count(paid), count(incurred)) > 1) ORDER BY ALL"""
CURRENCIES = """SELECT branch, string_agg(DISTINCT currency, ' and ' ORDER BY currency) FROM given
GROUP BY branch HAVING count(DISTINCT currency) > 1"""
ALIKE = """SELECT min(line), branch FROM given GROUP BY branch
QUALIFY count(*) OVER (PARTITION BY plain_name(branch)) > 1 OR (is_a_total(branch) AND count(*) OVER () > 1)
ORDER BY count(*), branch"""


def read_triangle_file(
    path: Path, feed: Feed, calendar: dict[str, Any], settings: Settings, as_of: date | None = None
) -> tuple[Triangles, list[str]]:
    """The triangles, and anything in the file that deserves a word. Any bad row is an error."""
    first_month = (
        Calendar(year_end=calendar["year_end"]).first_month if "year_end" in calendar else None
    )
    with TemporaryDirectory() as scratch, duckdb.connect(config={**DUCKDB_SETTINGS}) as connection:
        extracts = open_file(str(path), path, Path(scratch))
        if len(extracts) != 1:
            raise FeedError(f"{path} holds {len(extracts)} files. Unpack it, and name one.")
        decoded = decode(connection, extracts[0], feed, first_month, "CREATE TABLE given AS")
        _refuse_rejected(connection, path, decoded.rejected)
        notes = decoded.remarks(str(path))
        _refuse_faults(connection, path)
        cells = connection.execute(f"{GIVEN_CELLS} FROM given ORDER BY ALL").df()
    if cells.empty:
        raise FeedError(f"{path} has a header but no amounts. Send the whole file.")
    length = int(cells["origin_months"].iloc[0])
    calendar = {
        "year_end": year_end_before(int(cells["origin"].min()) % length),
        "origin_basis": "underwriting" if decoded.underwriting_header else "accident",
        **calendar,
    }
    own = Calendar(origin_grain=GRAINS[length], year_end=calendar["year_end"])
    try:
        require_aligned(cells, own)
        triangles = Triangles.from_frame(
            labelled(cells, own),
            as_of=as_of,
            cumulative=bool(cells["cumulative"].all()),
            **calendar,
        )
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    if triangles.origins[0] // 12 in NUMBERED:
        notes.append(f"{path}: the origins are only numbered, and are taken to be years.")
    return _with_parts(triangles, settings), notes


def _with_parts(triangles: Triangles, settings: Settings) -> Triangles:
    require_single_claims(triangles.branches, (), settings)
    if all(each.quota_share is None for each in (settings.defaults, *settings.branches.values())):
        return triangles
    cells, _ = with_quota_shares(cells_of(triangles), {}, settings, triangles.calendar)
    return Triangles.from_frame(cells, as_of=triangles.as_of, **triangles.calendar.model_dump())


def _refuse_rejected(connection: Connection, path: Path, rejected: int) -> None:
    first = 'SELECT line, "column", value, reason FROM rejected ORDER BY line'
    if row := connection.execute(first).fetchone():
        more = f" {rejected - 1:,} more rows are wrong too." if rejected > 1 else ""
        raise FeedError(describe_rejection(str(path), *row) + more)


def _refuse_faults(connection: Connection, path: Path) -> None:
    if row := connection.execute(CLASH).fetchone():
        raise FeedError(
            f"{path}, lines {row[0]} and {row[1]}: two amounts for one branch, origin and age. "
            "Keep one, or add a branch column that tells them apart."
        )
    if row := connection.execute(CURRENCIES).fetchone():
        raise FeedError(f'{path}: branch "{row[0]}" has amounts in {row[1]}. Set rates.')
    if row := connection.execute(sql("names") + ALIKE).fetchone():
        raise FeedError(
            f'{path}, line {row[0]}: branch "{row[1]}" looks like another in a different spelling, '
            "or like the sum of the others. Correct it, or take its rows out."
        )
    grains = "SELECT min(line) FROM given GROUP BY origin_months ORDER BY ALL"
    if len(lines := connection.execute(grains).fetchall()) > 1:
        raise FeedError(
            f"{path}, lines {lines[0][0]} and {lines[1][0]}: the origins are periods of different "
            "lengths. Use one length throughout."
        )
