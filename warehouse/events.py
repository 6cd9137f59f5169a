"""Which claims each of [[events]] has, and their own cells beside those of the whole branch."""

from collections.abc import Sequence
from datetime import date

import numpy as np
import pandas as pd

from reserving.assumptions import Settings
from reserving.data.events import EventClaims
from reserving.data.from_frame import MEASURES
from reserving.data.triangles import Triangles
from reserving.errors import InputError, suggestion
from reserving.judgement import Event
from warehouse.claims import Query, summarise_claims
from warehouse.connection import Connection, sql
from warehouse.layers import cut_of, with_quota_shares
from warehouse.months import with_parts
from warehouse.openings import CELL, known_of_claims

EVENTS = """CREATE OR REPLACE TEMP TABLE events (place INTEGER, branch VARCHAR, first_day DATE,
    last_day DATE, code VARCHAR, claim_id VARCHAR)"""
# Each claim has one event even in a look back, where its code may be an earlier one.
MEMBERS = """CREATE OR REPLACE TEMP TABLE event_claims AS
SELECT branch, claim_id, min(place) AS place, max(place) AS other FROM (
    SELECT branch, claim_id, place FROM events WHERE claim_id NOT NULL
    UNION ALL
    SELECT branch, coded.claim_id, place FROM events JOIN claim_events AS coded USING (branch)
    WHERE event = code
    UNION ALL
    SELECT branch, moved.claim_id, place FROM events JOIN movements AS moved USING (branch)
    WHERE accident_date BETWEEN first_day AND last_day)
SEMI JOIN (FROM claims WHERE accident_month <= this_month()) USING (branch, claim_id)
GROUP BY ALL;
CREATE OR REPLACE TEMP TABLE event_movements AS FROM movements JOIN event_claims USING (branch, claim_id)"""
NO_MEMBERS = """CREATE OR REPLACE TEMP TABLE event_claims (branch VARCHAR, claim_id VARCHAR, place INTEGER)"""
# The views that a query reads, cut down to one event's claims.
AMONG = """WITH movements AS (FROM event_movements WHERE place = {place}),
claims AS (FROM temp.claims SEMI JOIN (FROM event_claims WHERE place = {place}) USING (branch, claim_id)),
monthly AS (
    SELECT feed, branch, month_no(accident_date) AS accident_month, month_no(moved_on) AS month,
        sum(paid) AS paid, sum(case_change) AS case_change
    FROM movements GROUP BY ALL)
FROM ({query})"""
LISTED = """SELECT branch, claim_id, accident_month, coalesce(paid, 0)::DOUBLE AS paid,
    (coalesce(paid, 0) + coalesce(case_reserve, 0))::DOUBLE AS incurred FROM claims"""
# Every loaded row, even those after the valuation date.
LOADED = """(SELECT branch, claim_id, accident_date, event FROM placed_transactions
    UNION ALL SELECT branch, claim_id, accident_date, event FROM placed_snapshots)"""
UNKNOWN_IDS = f"""SELECT place, min(claim_id)
FROM (SELECT DISTINCT place, claim_id FROM events WHERE claim_id NOT NULL)
ANTI JOIN (SELECT place, claim_id FROM events SEMI JOIN {LOADED} USING (branch, claim_id))
USING (place, claim_id) GROUP BY place"""
MATCHED_LATER = f"""SELECT 1 FROM events JOIN {LOADED} USING (branch)
WHERE place = ? AND (event = code OR accident_date BETWEEN first_day AND last_day) LIMIT 1"""
IN_A_HISTORY = """SELECT place, branch, min(valued) FROM event_movements JOIN openings USING (branch)
WHERE accident_date <= valued GROUP BY ALL ORDER BY ALL"""


def find_events(connection: Connection, events: list[Event]) -> None:
    """The tables `event_claims` and `event_movements`."""
    connection.execute(EVENTS)
    for place, event in enumerate(events):
        first, last = event.accident_dates or (None, None)
        ids: Sequence[str | None] = event.claim_ids or (None,)
        for branch in event.branches:
            connection.execute(
                "INSERT INTO events SELECT ?, ?, ?, ?, ?, unnest(?::VARCHAR[])",
                [place, branch, first, last, event.code, ids],
            )
    connection.execute(MEMBERS if events else NO_MEMBERS)


def require_claims(connection: Connection, events: list[Event], triangles: Triangles) -> None:
    """Refuse an event that would leave claims in the projection, or take them out twice."""
    _require_branches(connection, events, triangles)
    for place, claim in connection.execute(UNKNOWN_IDS).fetchall():
        named = " or ".join(events[place].branches)
        raise _refusal(events[place], f'{named} has no claim "{claim}". Correct its claim_ids')
    twice = "FROM event_claims WHERE place <> other ORDER BY ALL LIMIT 1"
    for branch, claim, place, other in connection.execute(twice).fetchall():
        raise _refusal(
            events[place],
            f'claim "{claim}" of {branch} is also in "{events[other].name}". Leave it in only one',
        )
    for place, branch, valued in connection.execute(IN_A_HISTORY).fetchall():
        raise _refusal(
            events[place],
            f"{branch} has only a triangle up to {valued}, from which the claims of accidents by "
            "then cannot be taken out. Load their whole history, or use exclude or ultimates",
        )
    found = {row[0] for row in connection.execute("SELECT place FROM event_claims").fetchall()}
    for place, event in enumerate(events):
        if place in found or event.claim_ids or _is_to_come(event, triangles.as_of):
            continue
        if not connection.execute(MATCHED_LATER, [place]).fetchall():
            raise _refusal(event, _no_claim(event))


def _is_to_come(event: Event, as_of: date) -> bool:
    return event.accident_dates is not None and event.accident_dates[0] > as_of


def _no_claim(event: Event) -> str:
    nothing = f"no claim of {' or '.join(event.branches)} has"
    if event.accident_dates:
        return (
            f"{nothing} an accident date from {event.accident_dates[0]} to "
            f"{event.accident_dates[1]}. Correct them, or book an adjustment until one is reported"
        )
    return (
        f'{nothing} the code "{event.code}". Correct it, or give the feed '
        'columns = { event = "its header" }, which reads its files again'
    )


def _require_branches(connection: Connection, events: list[Event], triangles: Triangles) -> None:
    with_claims = [
        row[0] for row in connection.execute(f"SELECT DISTINCT branch FROM {LOADED}").fetchall()
    ]
    for event in events:
        if event.accident_dates and triangles.calendar.underwriting:
            raise _refusal(
                event, "underwriting periods have no accident dates. Use code or claim_ids"
            )
        for branch in event.branches:
            if branch in with_claims:
                continue
            if gross := triangles.gross_of(branch):
                why = f'"{branch}" is a part, which takes its share of an event. Name "{gross}"'
            elif branch in triangles.branches:
                why = f'"{branch}" has only triangles. Load its single claims, or use exclude'
            else:
                why = f'there is no branch "{branch}". {suggestion(branch, triangles.branches)}'
            raise _refusal(event, why)


def _refusal(event: Event, why: str) -> InputError:
    return InputError(f'Event "{event.name}": {why}{"." * (why[-1] not in ".?")}')


def events_of(
    connection: Connection, triangles: Triangles, settings: Settings
) -> dict[str, tuple[EventClaims, ...]]:
    """By branch and part, after `find_events`."""
    found: dict[str, tuple[EventClaims, ...]] = {}
    places = connection.execute("SELECT DISTINCT place FROM event_claims ORDER BY 1").fetchall()
    for (place,) in places:

        def among(query: str, place: int = place) -> Connection:
            return connection.execute(AMONG.format(place=place, query=query.rstrip("; \n")))

        cells, gross_of = _cells(among, triangles, settings)
        summaries = known_of_claims(connection, summarise_claims(among, gross_of), gross_of)
        summaries = with_parts(among, summaries, gross_of, triangles, settings)
        listed, whole = _with_shares(among(LISTED).df(), triangles)
        for branch, rows in cells.items():
            own = listed[listed["branch"] == gross_of[branch]]
            if branch != gross_of[branch]:
                own = _under_treaty(own, branch, triangles, settings)
            event = EventClaims(settings.events[place].name, rows, summaries[branch], own, whole)
            found[branch] = (*found.get(branch, ()), event)
    return found


def _cells(
    among: Query, triangles: Triangles, settings: Settings
) -> tuple[dict[str, np.ndarray], dict[str, str]]:
    """The rows of `EventClaims.cells` by branch, and the branch whose claims each has."""
    cells, calendar = among(sql("claim_cells")).df(), triangles.calendar
    gross_of = dict(zip(cells["branch"], cells["gross"], strict=True))
    cells = cells.sort_values(CELL).assign(
        incurred=cells["incurred"].fillna(cells["paid"]),
        development=cells["valuation"] + 1 - cells["origin"],
        first_month=cells["origin"],
        origin=cells["origin"].map(calendar.label),
    )
    cells, gross_of = with_quota_shares(cells, gross_of, settings, calendar)
    by_branch = cells.groupby("branch")[["first_month", "development", *MEASURES]]
    rows = {str(name): own.to_numpy(float, na_value=np.nan) for name, own in by_branch}
    return rows, gross_of


def _with_shares(listed: pd.DataFrame, triangles: Triangles) -> tuple[pd.DataFrame, float]:
    """And the event's incurred, by which an ultimate is shared; equally, while there is none."""
    listed = listed.sort_values(["branch", "accident_month", "claim_id"])
    # A ceded or net part that the data give repeats its gross branch's claims.
    counted = ~listed["branch"].map(triangles.layers).isin(listed["branch"])
    size = listed["incurred"].clip(lower=0)
    size = size if size[counted].any() else size * 0 + 1
    share = size / size[counted].sum()
    listed = listed.assign(share=share, of_gross=1.0, of_layer=0.0, retention=0.0, limit=np.inf)
    return listed, float(listed.loc[counted, "incurred"].sum())


def _under_treaty(
    listed: pd.DataFrame, branch: str, triangles: Triangles, settings: Settings
) -> pd.DataFrame:
    cut = cut_of(branch, triangles, settings)
    origin = np.searchsorted(triangles.origins, listed["accident_month"], side="right") - 1
    return listed.assign(**{name: terms[origin] for name, terms in cut._asdict().items()})
