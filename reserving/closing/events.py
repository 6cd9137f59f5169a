"""What a close says of events: the claims of those that are set, and the signs of others."""

from collections.abc import Iterator

import pandas as pd

from reserving.assumptions import Settings
from reserving.data.triangles import Triangles
from reserving.notes import Note
from reserving.restating.events import EVENTS, held

KEYS = ["event", "branch", "origin", "claim_id"]


def events(triangles: Triangles, settings: Settings, claim_ids: bool) -> dict[str, pd.DataFrame]:
    """events.csv, if there is any: a row for each claim, or without ids, for each origin."""
    calendar, found = triangles.calendar, []
    for each in held(triangles, settings):
        rows = pd.DataFrame(each.claims.by_claim(each.event.ultimate))
        labels = {m: calendar.label(calendar.origin_of(m)) for m in set(rows["accident_month"])}
        origin = rows.pop("accident_month").map(labels)
        keys = {"event": each.event.name, "branch": triangles.branches[each.branch]}
        # A part lists only the claims that reach it.
        reach = rows.drop(columns="claim_id").any(axis=1) | (keys["branch"] in each.event.branches)
        found.append(rows.assign(**keys, origin=origin, claims=1)[reach])
    if not found:
        return {}
    table = pd.concat(found)
    table = table if claim_ids else table.assign(claim_id="")
    table = table.groupby(KEYS)[["claims", "paid", "incurred", "ultimate"]].sum().reset_index()
    return {"events": table.assign(reserve=table["ultimate"] - table["paid"])}


def unbooked_events(triangles: Triangles, settings: Settings) -> Iterator[tuple[str, Note]]:
    """Those that have happened and have no claims yet, and those that nobody has set. By branch."""
    found = {each.event.name for each in held(triangles, settings)}
    for event in settings.events:
        happened = event.accident_dates and event.accident_dates[0] <= triangles.as_of
        if happened and event.name not in found:
            text = "{name} has no claims yet, and so no reserve: book an adjustment until it has"
            note = Note(text, "idle_setting", (("name", event.name),))
            yield from ((name, note) for name in event.branches if name in triangles.branches)
    for each in (each for each in triangles.clusters if each.branch in triangles.branches):
        days = (
            f"on {each.first}" if each.first == each.last else f"from {each.first} to {each.last}"
        )
        text = (
            f"{each.claims:,} accidents {days}, with {{incurred}} incurred, look like an event, "
            f"since a month's busiest days usually have {each.usual:,.0f}: to book them apart, add "
            f"[[events]] with accident_dates = [{each.first}, {each.last}]"
        )
        yield each.branch, Note(text, "uneven_accidents", (("incurred", each.incurred),))


def booked_by_name(parameters: pd.DataFrame) -> dict[tuple[str, str], dict[str, float]]:
    """By branch and origin, from a close's booked rows of parameters.csv."""
    found: dict[tuple[str, str], dict[str, float]] = {}
    rows = parameters[parameters["name"].str.startswith(f"{EVENTS}:")]
    for branch, name, origin, value in rows[["branch", "name", "key", "value"]].to_numpy():
        found.setdefault((branch, origin), {})[name.removeprefix(f"{EVENTS}:")] = float(value)
    return found
