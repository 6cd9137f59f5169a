"""What evening the accident mix needs beside a branch's claims: premium and parts, by month."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np
import pandas as pd

from reserving.arrays import Array
from reserving.assumptions import Settings
from reserving.data.claims import Claims, shared
from reserving.data.parts import Part
from reserving.data.treaties import by_origin
from reserving.data.triangles import Triangles
from warehouse.connection import Connection

# As sql/claim_cells.sql cuts a layer, but month by month.
LAYERS = """WITH steps AS (
    SELECT branch, claim_id, month_no(accident_date) AS accident_month,
        month_no(greatest(moved_on, accident_date)) AS month,
        sum(paid) AS paid, sum(paid + coalesce(case_change, 0)) AS incurred
    FROM movements SEMI JOIN layers USING (branch) WHERE accident_date <= as_of() GROUP BY ALL),
cut AS (
    SELECT layers.branch, part, claim_id, accident_month, month,
        least(greatest(sum(paid) OVER life - retention, 0), "limit") AS paid,
        least(greatest(sum(incurred) OVER life - retention, 0), "limit") AS incurred
    FROM steps JOIN layers ON layers.branch = steps.branch AND origin = origin_of(accident_month)
    WINDOW life AS (PARTITION BY layers.branch, part, claim_id, accident_month ORDER BY month)),
moves AS (
    SELECT branch || part AS branch, accident_month, month, paid - lag(paid, 1, 0) OVER life AS paid,
        incurred - lag(incurred, 1, 0) OVER life AS incurred
    FROM cut WINDOW life AS (PARTITION BY branch, part, claim_id, accident_month ORDER BY month))
SELECT branch, accident_month, month, sum(paid)::DOUBLE AS paid, sum(incurred)::DOUBLE AS incurred
FROM moves WHERE paid <> 0 OR incurred <> 0 GROUP BY ALL ORDER BY ALL"""
SNAPSHOTS = """SELECT branch, list(month ORDER BY month)
FROM (SELECT DISTINCT feed, branch FROM snapshots)
JOIN (SELECT DISTINCT feed, month_no(valuation_date) AS month FROM snapshots) USING (feed)
GROUP BY branch"""
NONE = np.empty((0, 4))


def by_month(
    connection: Connection,
    summaries: Mapping[str, Claims],
    cut_from: Mapping[str, str],
    triangles: Triangles,
    earned: pd.DataFrame,
    settings: Settings,
) -> dict[str, Claims]:
    """`cut_from` names the branch whose claims each has, and `earned` has the rows of sql/earned.sql."""
    premiums = _by_branch(earned[["branch", "month", "premium"]].dropna())
    layers = _by_branch(connection.execute(LAYERS).df()) if triangles.layers else {}
    snapshots = dict(connection.execute(SNAPSHOTS).fetchall())
    found = {}
    for name, claims in summaries.items():
        gross = cut_from[name]
        part = triangles.part(name) if gross != name else None
        found[name] = replace(
            claims,
            part=_part(part, claims, layers, triangles, settings) if part else None,
            premium=premiums.get(name, premiums.get(gross, claims.premium)),
            snapshots=np.unique(np.array(snapshots.get(gross, []), float)),
        )
    return found


def _by_branch(rows: pd.DataFrame) -> dict[str, Array]:
    groups = rows.set_index("branch").groupby("branch")
    return {str(branch): np.ascontiguousarray(own, float) for branch, own in groups}


def _part(
    part: Part,
    claims: Claims,
    layers: Mapping[str, Array],
    triangles: Triangles,
    settings: Settings,
) -> Array:
    """A part is some of its gross branch and some of a layer, which may differ by origin."""
    cut, _ = part.pair
    layer = layers.get(cut.name, NONE)
    layer = layer[layer[:, 0] >= claims.accidents[:, 0].min(initial=np.inf)]
    quota_share = settings.of(part.gross, triangles).quota_share if part.by_treaty else None
    share = np.nan_to_num(by_origin(quota_share, triangles.labels))
    weights = (share, 1 - share) if part == cut else (1 - share, share - 1)
    sources = claims.accidents[:, :4], layer
    rows = np.vstack(
        [shared(s, triangles.origins, w) for s, w in zip(sources, weights, strict=True)]
    )
    return rows[rows[:, 2:].any(axis=1)]
