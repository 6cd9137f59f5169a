"""Triangles from the rows in scope."""

from dataclasses import replace
from datetime import date

import numpy as np
import pandas as pd

from extracts.kinds import MEASURES
from reserving.assumptions import Settings
from reserving.data.calendar import GRAINS, Calendar, month_of
from reserving.data.from_frame import MOST_CELLS
from reserving.data.indices import Levels
from reserving.data.regrouping import MOST_YEARS
from reserving.data.triangles import Triangles
from reserving.errors import InputError
from warehouse.claims import summarise_claims
from warehouse.clusters import clusters
from warehouse.connection import Connection, sql
from warehouse.events import events_of, find_events, require_claims
from warehouse.layers import require_single_claims, set_layers, with_quota_shares
from warehouse.months import by_month
from warehouse.openings import CELL, continued, known_of_claims, observed
from warehouse.scope import Scope

GIVEN_CELLS = f"""SELECT branch, year(origin) * 12 + month(origin) - 1 AS origin, origin_months,
    year(valuation) * 12 + month(valuation) - 1 AS valuation, cumulative,
    CAST(COLUMNS({[*MEASURES, "premium", "exposure"]}) AS DOUBLE)"""

INDICES = """SELECT name, list((first_month, months, value) ORDER BY first_month)
FROM indices WHERE value NOT NULL GROUP BY name ORDER BY name"""

HEADERS = """SELECT underwriting_header NOT NULL, min(source), arg_min(underwriting_header, source)
FROM scope WHERE kind IN ('transactions', 'snapshots', 'triangles') AND rows_loaded > 0
GROUP BY ALL ORDER BY ALL"""


def build_triangles(connection: Connection, scope: Scope, settings: Settings) -> Triangles | None:
    """From a connection that has entered the scope. None if there are no claims by its date."""
    _refuse_oversize(connection, scope)
    calendar = _calendar(connection, scope)
    set_layers(connection, calendar, settings)
    claim_cells = connection.execute(sql("claim_cells")).df()
    claimed = dict(zip(claim_cells["branch"], claim_cells["gross"], strict=True))
    claim_cells = observed(connection, claim_cells).reindex(columns=[*CELL, *MEASURES])
    given, histories = _given_cells(connection, scope.as_of, calendar)
    in_triangles = {name for frame in given + histories for name in frame["branch"]}
    require_single_claims(in_triangles, claimed, settings)
    if histories:
        now, step = month_of(scope.as_of), calendar.development_months
        claim_cells = continued(connection, claim_cells, pd.concat(histories), now, step)
    frames = [labelled(claim_cells, calendar), *given]
    cells = pd.concat([frame for frame in frames if len(frame)] or frames, ignore_index=True)
    if cells.empty:
        return None
    cells, gross_of = with_quota_shares(cells, claimed, settings, calendar)
    earned = connection.execute(sql("earned")).df()
    cells = _with_premium(cells, earned, gross_of, calendar)
    triangles = Triangles.from_frame(cells, as_of=scope.as_of, **_grains(calendar))
    with_claims = {name: gross for name, gross in gross_of.items() if gross in claimed}
    summaries = summarise_claims(connection.execute, with_claims)
    summaries = known_of_claims(connection, summaries, with_claims)
    summaries = by_month(connection, summaries, with_claims, triangles, earned, settings)
    triangles = replace(triangles, claims=summaries, indices=_indices(connection))
    return _with_events(connection, scope, triangles, settings)


def _with_events(
    connection: Connection, scope: Scope, triangles: Triangles, settings: Settings
) -> Triangles:
    """In a look back from a later close, an event may well have no claims yet."""
    looking_back = scope.known_at is not None
    find_events(connection, settings.events)
    if settings.events and not looking_back:
        require_claims(connection, settings.events, triangles)
    unjudged = looking_back or triangles.calendar.underwriting
    return replace(
        triangles,
        events=events_of(connection, triangles, settings),
        clusters=() if unjudged else clusters(connection),
    )


def _indices(connection: Connection) -> dict[str, Levels]:
    return {name: tuple(map(tuple, rows)) for name, rows in connection.execute(INDICES).fetchall()}


def _calendar(connection: Connection, scope: Scope) -> Calendar:
    """The close's calendar. Unless it gives the origin basis, the files' headers do."""
    if scope.calendar.origin_basis:
        return scope.calendar
    said = connection.execute(HEADERS).fetchall()
    if len(said) > 1:
        (_, plain, _), (_, source, header) = said
        raise InputError(
            f'{source} is by underwriting period ("{header}"), but {plain} does not say that it is. '
            'One close cannot mix the two. If they are alike, set origin_basis = "underwriting" or '
            '"accident" under [close]; if not, give each a workspace of its own.'
        )
    basis = "underwriting" if said and said[0][0] else "accident"
    return scope.calendar.model_copy(update={"origin_basis": basis})


def _grains(calendar: Calendar) -> dict:
    return calendar.model_dump() | {"development_grain": GRAINS[calendar.development_months]}


def labelled(cells: pd.DataFrame, calendar: Calendar) -> pd.DataFrame:
    """Cells with months for origin and valuation, as the columns of triangles.csv."""
    names = {month: calendar.label(month) for month in cells["origin"].unique()}
    return cells.assign(
        development=cells["valuation"] + 1 - cells["origin"], origin=cells["origin"].map(names)
    ).drop(columns="valuation")


def _refuse_oversize(connection: Connection, scope: Scope) -> None:
    ((first, branches),) = connection.execute(
        "SELECT min(accident_month), count(DISTINCT branch) FROM monthly"
    ).fetchall()
    months = month_of(scope.as_of) + 1 - (first or month_of(scope.as_of))
    cells = (
        branches * months**2 // scope.calendar.origin_months // scope.calendar.development_months
    )
    if months > 12 * MOST_YEARS or cells > MOST_CELLS:
        raise InputError(
            f"{branches:,} branches with accidents since {first // 12} are over the limit of "
            f"{MOST_YEARS} years and {MOST_CELLS:,} cells. Correct any mistyped accident_date or "
            "branch, or use a longer origin_grain or development_grain."
        )


def _given_cells(
    connection: Connection, as_of: date, calendar: Calendar
) -> tuple[list[pd.DataFrame], list[pd.DataFrame]]:
    """The triangles feeds' cells on the close's calendar; and apart, those that a ledger continues."""
    valued = dict(connection.execute("SELECT history, valued FROM histories").fetchall())
    rows = connection.execute(f"{GIVEN_CELLS}, feed FROM triangles ORDER BY ALL").df()
    frames, histories = [], []
    for (feed, length, cumulative), cells in rows.groupby(["feed", "origin_months", "cumulative"]):
        own = Calendar(origin_grain=GRAINS[int(length)], year_end=calendar.year_end)
        grains = _grains(calendar) | ({"development_grain": None} if feed in valued else {})
        try:
            require_aligned(cells, own)
            triangles = Triangles.from_frame(
                labelled(cells, own),
                as_of=valued.get(feed, as_of),
                cumulative=bool(cumulative),
                **grains,
            )
        except InputError as error:
            raise InputError(f'Feed "{feed}": {error}') from None
        if feed in valued:
            histories.append(_as_history(triangles))
        else:
            frames.append(cells_of(triangles))
    return frames, histories


def _as_history(triangles: Triangles) -> pd.DataFrame:
    """With months for origin and valuation. An origin that was running has only part of its premium."""
    cells = cells_of(triangles)
    origin = cells["origin"].map(dict(zip(triangles.labels, triangles.origins, strict=True)))
    running = origin + triangles.calendar.origin_months - 1 > month_of(triangles.as_of)
    cells.loc[running, ["premium", "exposure"]] = np.nan
    valuation = origin + cells.pop("development") - 1
    return cells.assign(origin=origin, valuation=valuation)


def cells_of(triangles: Triangles) -> pd.DataFrame:
    """The rows of triangles.csv, with their exposure."""
    frame = triangles.to_frame()
    branch = pd.Index(triangles.branches).get_indexer(frame["branch"])
    origin = pd.Index(triangles.labels).get_indexer(frame["origin"])
    return frame.assign(exposure=triangles.exposure[branch, origin])


def require_aligned(cells: pd.DataFrame, calendar: Calendar) -> None:
    for month in cells["origin"].unique():
        if calendar.origin_of(month) != month:
            raise InputError(
                f"the {calendar.origin_grain} that begins in {month // 12}-{month % 12 + 1:02} is "
                f"not one of a year that ends on {calendar.year_end}. Correct it, or set year_end."
            )


def _with_premium(
    cells: pd.DataFrame, earned: pd.DataFrame, gross_of: dict[str, str], calendar: Calendar
) -> pd.DataFrame:
    """Premiums and policies feeds come before a triangle's own premium column.

    A layer with no premium of its own is measured against its gross branch's, and a part of a
    quota share against its share of that.
    """
    if earned.empty:
        return cells
    by_origin = earned.groupby(["branch", "origin"])
    earned = earned.assign(
        earned=by_origin["premium"].cumsum(skipna=False),
        premium=by_origin["premium"].transform("sum", skipna=False),
        exposure=by_origin["exposure"].transform("sum", min_count=1),
        development=earned["month"] + 1 - earned["origin"],
        origin=earned["origin"].map(calendar.label),
    ).rename(columns={"branch": "payer"})
    priced = set(earned["payer"])
    payers = {name: name if name in priced else gross for name, gross in gross_of.items()}
    keys = cells[["origin", "development"]].assign(
        payer=cells["branch"].map(payers).fillna(cells["branch"]), row=np.arange(len(cells))
    )
    keys, earned = (
        frame.astype({"development": int, "payer": str, "origin": str}).sort_values("development")
        for frame in (keys, earned)
    )
    by = ["payer", "origin"]
    cells["earned"] = (
        pd.merge_asof(keys, earned, on="development", by=by).set_index("row")["earned"].sort_index()
    )
    totals = keys.merge(earned.drop_duplicates(by), "left", by).set_index("row").sort_index()
    if "share" in cells:
        share = cells["share"].mask(cells["branch"].isin(priced)).fillna(1)
        cells["earned"] *= share
        totals["premium"] *= share
    for name in ("premium", "exposure"):
        cells[name] = totals[name].fillna(cells[name]) if name in cells else totals[name]
    return cells
