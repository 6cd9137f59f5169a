"""The parts of a branch: ceded and net, and attritional and large.

A layer is cut from each claim, in sql/claim_cells.sql. A quota share is then taken of the cells.
"""

from collections.abc import Collection
from typing import NamedTuple

import numpy as np
import pandas as pd

from extracts import kinds
from reserving.arrays import Array
from reserving.assumptions import UNSET, Assumptions, Settings
from reserving.data.calendar import Calendar
from reserving.data.parts import BY_SIZE, BY_TREATY, Part, parts_among
from reserving.data.treaties import by_origin, require_origins
from reserving.data.triangles import Triangles
from reserving.errors import InputError
from warehouse.connection import Connection

COUNTS = list(kinds.COUNTS)
MONEY = [name for name in kinds.MEASURES if name not in COUNTS]
CELL = ["origin", "development"]
# What each claim has over `retention`, up to `limit`, goes to `part`, and the remainder to `rest`.
LAYERS = """CREATE OR REPLACE TEMP TABLE layers (branch VARCHAR, part VARCHAR, rest VARCHAR,
    origin INTEGER, retention DECIMAL(28, 4), "limit" DECIMAL(28, 4))"""
ORIGINS = """SELECT branch,
    range(origin_of(min(accident_month)), this_month() + 1, getvariable('origin_months'))
FROM monthly WHERE accident_month <= this_month() GROUP BY branch ORDER BY branch"""
NO_LIMIT = 1e20


def _terms(settings: Settings, branch: str) -> Assumptions:
    return settings.defaults.overlaid(settings.branches.get(branch, UNSET))


class Cut(NamedTuple):
    """By origin: a part has some of each claim, and some of that claim's layer."""

    of_gross: Array
    of_layer: Array
    retention: Array
    limit: Array


def cut_of(name: str, triangles: Triangles, settings: Settings) -> Cut:
    """For a part that is cut from single claims."""
    part, labels = triangles.part(name), triangles.labels
    assert part is not None
    terms = settings.of(part.gross, triangles)
    bounds = (terms.retention, terms.limit) if part.by_treaty else (terms.large_loss, None)
    share = np.nan_to_num(by_origin(terms.quota_share if part.by_treaty else None, labels))
    weights = (share, 1 - share) if part == part.pair[0] else (1 - share, share - 1)
    return Cut(*weights, *(by_origin(each, labels, NO_LIMIT) for each in bounds))


def set_layers(connection: Connection, calendar: Calendar, settings: Settings) -> None:
    """The table `layers`, for the branches that have single claims."""
    connection.execute(LAYERS)
    loaded = connection.execute("SELECT DISTINCT branch FROM claim_branches").fetchall()
    taken = {Part.parse(name): name for (name,) in loaded}
    for branch, origins in connection.execute(ORIGINS).fetchall():
        labels = [calendar.label(origin) for origin in origins]
        terms = _terms(settings, branch).by_origin(calendar, labels)
        cuts = (BY_TREATY, terms.retention, terms.limit), (BY_SIZE, terms.large_loss, None)
        for pair, retention, limit in cuts:
            if retention is None:
                continue
            for name in filter(None, (taken.get(Part(branch, kind)) for kind in pair)):
                raise InputError(
                    f'Branch "{branch}" is cut into {" and ".join(pair)} parts, but the data '
                    f'already have a branch "{name}". Rename that with the feed\'s branches key.'
                )
            require_origins(branch, "retention", retention, labels)
            require_origins(branch, "limit", limit, labels)
            bounds = np.minimum(
                [by_origin(t, labels, NO_LIMIT) for t in (retention, limit)], NO_LIMIT
            )
            connection.execute(
                "INSERT INTO layers SELECT ?, ?, ?, unnest(?), unnest(?), unnest(?)",
                [branch, *(Part("", kind).name for kind in pair), origins, *bounds.tolist()],
            )


def require_single_claims(
    given: Collection[str], claimed: Collection[str], settings: Settings
) -> None:
    """Refuse a cut that cannot be made in the branches that are `given` as triangles.

    A retention by itself is let be, since `frequency_severity` has a use for it, and so is a
    default that the branches `claimed`, which have single claims, can follow.
    """
    for branch in sorted(given):
        terms, own = _terms(settings, branch), settings.branches.get(branch, UNSET)
        needed = {
            "retention": branch in claimed or terms.quota_share is not None,
            "large_loss": branch in claimed or own.large_loss is not None or not claimed,
        }
        for key in needed:
            if needed[key] and getattr(terms, key) is not None:
                raise InputError(
                    f'Branch "{branch}": {key} is applied to single claims, but some or all of its '
                    f"history is a triangle. Load its claims, or set {key} on other branches only."
                )


def with_quota_shares(
    cells: pd.DataFrame, gross_of: dict[str, str], settings: Settings, calendar: Calendar
) -> tuple[pd.DataFrame, dict[str, str]]:
    """Cumulative cells with each quota share's parts, and each branch's gross branch.

    `gross_of` has the parts that were cut from claims. The new column `share` is a part's share
    of its gross branch's premium.
    """
    branches = dict(list(cells.groupby("branch", sort=False)))
    gross_of, parts = dict(gross_of), parts_among(branches)
    for name in list(branches):
        if _terms(settings, name).quota_share is None or name in parts:
            continue
        ceded, net = (Part(name, kind).name for kind in BY_TREATY)
        if any(
            p.gross == name and p.by_treaty for n, p in parts.items() if gross_of.get(n, n) == n
        ):
            raise InputError(
                f'Branch "{name}" has a quota_share, but the data already gives its ceded or net '
                "part. Take out either."
            )
        labels = sorted(set(branches[name]["origin"]))
        share = _terms(settings, name).by_origin(calendar, labels).quota_share
        require_origins(name, "quota_share", share, labels)
        shares = dict(zip(labels, by_origin(share, labels), strict=True))
        shared = _shared(branches[name], branches.get(ceded), shares)
        branches |= {p: rows.assign(branch=p) for p, rows in zip((ceded, net), shared, strict=True)}
        gross_of |= {ceded: name, net: name}
    return pd.concat(branches.values(), ignore_index=True), gross_of


def _shared(
    gross: pd.DataFrame, layer: pd.DataFrame | None, shares: dict[str, float]
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The ceded and the net cells. The share is of what any layer leaves."""
    gross = gross.set_index(CELL)
    share = pd.Series(gross.index.get_level_values("origin").map(shares), gross.index, float)
    ceded, net = gross.assign(share=share), gross.assign(share=1 - share)
    excess = 0 * gross[MONEY + COUNTS]
    if layer is not None:
        excess = layer.set_index(CELL).reindex(gross.index)
        ceded["share"] = 1.0  # a layer is measured against the whole premium
    ceded[MONEY] = excess[MONEY] + (gross[MONEY] - excess[MONEY]).mul(share, axis=0)
    ceded[COUNTS] = gross[COUNTS].where(share > 0, excess[COUNTS], axis=0)
    net[MONEY] = gross[MONEY] - ceded[MONEY]
    for part in (ceded, net):
        if "premium" in part:
            part["premium"] *= part["share"]
    return ceded.reset_index(), net.reset_index()
