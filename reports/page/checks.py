"""Failed checks as the person who signs needs them. Their remedies are left to the evidence."""

from collections.abc import Iterator
from typing import Any

from markupsafe import Markup

from reports.finished import FinishedClose, records
from reports.formats import isolated, sentence

# Findings about how a feed is set up, each with what it means for the figures, if anything sure.
SET_UP = {
    "unread_money": "a column of money is not read, or may be misread",
    "triangle_layout": "part of a triangle was left out or worked out",
    "stale_reading": "a file still counts as it was read under earlier settings",
    "time_zone": "some rows would fall in another period in the books' own time zone",
    "unread_events": "a file's event codes, if it has any, were not read",
    "unmapped_branch": "",
    "unread_column": "",
}


def _failed(close: FinishedClose, waived: bool) -> list[Any]:
    checks = close.tables["checks"]
    return list(records(checks[~checks["passed"] & ((checks["severity"] == "waived") == waived)]))


def _finding(close: FinishedClose, check: Any) -> str:
    """What a row of checks.csv found and where, in a sentence."""
    rows = close.tables["offending_rows"].fillna({"source": ""})
    first = next(records(rows[(rows["feed"] == check.feed) & (rows["check"] == check.check)]), None)
    if first is None:
        return str(check.note)
    more = int(check.observed) - 1
    what = SET_UP.get(check.check) or first.detail.rstrip(".") + f" (and {more:,} more)" * bool(
        more
    )
    place = first.source or (check.feed and f"feed {check.feed}")
    return sentence(f"the check {check.check}{f', in {place}' * bool(place)}: {what}")


def warnings(close: FinishedClose) -> Iterator[Markup]:
    """For attention. A branch with no booked figure has a sentence of its own."""
    for check in _failed(close, waived=False):
        if check.check != "no_booked_figure" and SET_UP.get(check.check) != "":
            yield isolated(_finding(close, check))


def left_to_the_evidence(close: FinishedClose) -> int:
    return sum(SET_UP.get(check.check) == "" for check in _failed(close, waived=False))


def waived(close: FinishedClose) -> Iterator[tuple[Any, str]]:
    """Each waived check, with the reason of the first waiver that covers it."""
    today = str(close.triangles.as_of)
    for check in _failed(close, waived=True):
        reasons = (
            waiver["reason"]
            for waiver in close.manifest.settings.get("waivers", [])
            if waiver["check"] == check.check
            and waiver.get("feed") in (None, check.feed)
            and waiver.get("as_of") in (None, today)
            and int(check.observed) <= (waiver.get("up_to") or int(check.observed))
        )
        yield check, next(reasons, "")
