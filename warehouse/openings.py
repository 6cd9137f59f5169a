"""The cells of ledgers that begin late: at an opening_date, or where a triangle stops."""

from dataclasses import replace

import numpy as np
import pandas as pd

from extracts.kinds import MEASURES
from reserving.data.claims import Claims
from reserving.errors import InputError
from warehouse.connection import Connection

CELL = ["branch", "origin", "valuation"]
FIRST_OBSERVED = """SELECT branch, greatest(month_no(opened), month_no(valued) + 1) FROM openings"""
# Only report dates tell a claim that the triangle has counted from a new one.
ADDITIONS = """WITH counted AS (
    SELECT branch, origin_of(accident_month) AS origin, count(*) AS known
    FROM claims JOIN openings USING (branch) WHERE report_month <= month_no(valued) GROUP BY ALL),
undated AS (SELECT DISTINCT branch FROM movements SEMI JOIN openings USING (branch) WHERE report_date IS NULL)
SELECT branch, origin, add_paid::DOUBLE AS paid, add_incurred::DOUBLE AS incurred,
    if(branch IN (FROM undated), NULL, reported_count - coalesce(known, 0))::DOUBLE AS reported_count
FROM handover(as_of()) LEFT JOIN counted USING (branch, origin)"""
KNOWN = """SELECT branch, month_no(opened - 1), valued IS NULL, valued IS NULL AND branch NOT IN (
    SELECT branch FROM movements SEMI JOIN openings USING (branch) WHERE report_date IS NULL)
FROM openings"""


def observed(connection: Connection, cells: pd.DataFrame) -> pd.DataFrame:
    """The rows of sql/claim_cells.sql, less those from before their branch's ledger opens."""
    first = dict(connection.execute(FIRST_OBSERVED).fetchall())
    return cells[~(cells["valuation"] < cells["gross"].map(first))] if first else cells


def continued(
    connection: Connection, ledger: pd.DataFrame, history: pd.DataFrame, now: int, step: int
) -> pd.DataFrame:
    """The history's cells, and then the ledger's added to its last diagonal.

    Origins and valuations are months. Cells that are not whole steps before `now` are left out.
    """
    # A measure for which there is no addition, such as the count of claims closed, is not carried on.
    additions = connection.execute(ADDITIONS).df().reindex(columns=["branch", "origin", *MEASURES])
    carried = additions.groupby("branch")[["paid", "incurred"]].count() > 0
    for branch in carried.index[~carried.any(axis=1)]:
        raise InputError(
            f'Branch "{branch}": the ledger and the triangle that it continues have neither paid '
            "nor incurred in common. Give the triangle paid amounts, or the ledger case_change."
        )
    # An origin that no longer moves has no rows in the ledger, but has cells all the same.
    later = [
        (branch, now)
        for branch, first in connection.execute(FIRST_OBSERVED).fetchall()
        if first <= now
    ]
    valuations = pd.concat(
        [ledger[["branch", "valuation"]], pd.DataFrame(later, columns=["branch", "valuation"])]
    )
    added = additions.merge(valuations.drop_duplicates()).astype({"valuation": int}).set_index(CELL)
    moved = ledger.set_index(CELL)
    added += moved.reindex(added.index)[list(MEASURES)].fillna(0)
    premiums = history.groupby(["branch", "origin"], as_index=False)[["premium", "exposure"]].last()
    frames = [
        history[(now - history["valuation"]) % step == 0],
        added.reset_index().merge(premiums, "left"),
        moved.drop(added.index, errors="ignore").reset_index(),
    ]
    cells = pd.concat([frame for frame in frames if len(frame)] or frames, ignore_index=True)
    for basis, kept in carried.items():
        cells.loc[cells["branch"].isin(kept.index[~kept]), basis] = np.nan
    return cells


def known_of_claims(
    connection: Connection, summaries: dict[str, Claims], gross_of: dict[str, str]
) -> dict[str, Claims]:
    """The summaries, less what a ledger that began late would only seem to show."""
    late = {branch: known for branch, *known in connection.execute(KNOWN).fetchall()}

    def trimmed(claims: Claims, month: int, all_claims: bool, reports: bool) -> Claims:
        claims = replace(claims, accidents=claims.accidents[claims.accidents[:, 0] > month])
        if not reports:
            none = np.empty(0, np.intp)
            claims = replace(claims, accident_month=none, report_month=none, count=np.empty(0))
        if not all_claims:
            claims = replace(claims, log_sizes=np.empty(0), per_policy=np.empty(0))
        return claims

    return {
        name: trimmed(claims, *late[gross_of[name]]) if gross_of[name] in late else claims
        for name, claims in summaries.items()
    }
