"""What evening the accident mix needs beside a branch's claims: premium and parts, by month."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np
import pandas as pd

from reserving.assumptions import Settings
from reserving.data.claims import Claims, shared
from reserving.data.triangles import Triangles
from warehouse.claims import Query, by_branch
from warehouse.connection import Connection
from warehouse.layers import cut_of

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
    premiums = by_branch(earned[["branch", "month", "premium"]].dropna())
    snapshots = dict(connection.execute(SNAPSHOTS).fetchall())
    cut = with_parts(connection.execute, summaries, cut_from, triangles, settings)
    return {
        name: replace(
            claims,
            premium=premiums.get(name, premiums.get(cut_from[name], claims.premium)),
            snapshots=np.unique(np.array(snapshots.get(cut_from[name], []), float)),
        )
        for name, claims in cut.items()
    }


def with_parts(
    query: Query,
    summaries: Mapping[str, Claims],
    cut_from: Mapping[str, str],
    triangles: Triangles,
    settings: Settings,
) -> dict[str, Claims]:
    """Each part's summary with its own amounts: some of its gross branch's and some of a layer's."""
    layers = by_branch(query(LAYERS).df()) if triangles.layers else {}
    found = dict(summaries)
    for name, claims in summaries.items():
        if cut_from[name] == name or not (part := triangles.part(name)):
            continue
        layer, cut = layers.get(part.pair[0].name, NONE), cut_of(name, triangles, settings)
        layer = layer[layer[:, 0] >= claims.accidents[:, 0].min(initial=np.inf)]
        sources = (claims.accidents[:, :4], cut.of_gross), (layer, cut.of_layer)
        rows = np.vstack([shared(each, triangles.origins, share) for each, share in sources])
        found[name] = replace(claims, part=rows[rows[:, 2:].any(axis=1)])
    return found
