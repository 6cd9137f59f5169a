"""From the methods' estimates to figures that can be posted: they add up, and they exist."""

from collections.abc import Sequence
from datetime import date

import pandas as pd

from expectations.catalogue import BOOKING
from expectations.verdict import Verdict
from flows.data import Data
from flows.late_checks import judged
from flows.settings import Config
from reports.finished import booked_rows
from reserving.closing.adding_up import added_up
from reserving.closing.events import unbooked_events
from reserving.closing.idle_settings import stale, unused
from reserving.data.triangles import BASES
from reserving.estimating.estimate import Estimate
from reserving.notes import Note
from reserving.restating.prices import has_unusable_index

MOST_NAMED = 20


def book(
    config: Config, data: Data, estimates: Sequence[Estimate], verdict: Verdict
) -> tuple[list[Estimate], Verdict]:
    """The estimates with the booked parts adding up, and the verdict with its last check."""
    method, triangles, settings = config.booked_method, data.triangles, config.estimation
    idle = _idle_settings(config, data, estimates)
    estimates = [
        added_up(each, triangles, settings).with_notes(idle[each.basis])
        if each.method == method
        else each
        for each in estimates
    ]
    summary = pd.concat([each.summary for each in estimates if each.method == method])
    rows = booked_rows(summary, method)
    lacking = rows[rows["reserve"].isna()]
    if has_unusable_index(triangles, settings):
        config = config.model_copy(update={"checks": {**config.checks, BOOKING.name: "blocking"}})
    for check, causes in data.findings.items():
        verdict = judged(config, triangles.as_of, check, causes, verdict)
    return estimates, _judged(config, triangles.as_of, lacking, verdict)


def idle_warnings(estimates: Sequence[Estimate], method: str) -> list[str]:
    """For the terminal: the settings that had no effect on a booked figure, or are stale."""
    return [
        f"warning: {branch}: {note.worded()}"
        for estimate in estimates
        if estimate.method == method
        for branch, notes in estimate.notes_by_branch().items()
        for note in notes
        if note.code in ("overridden", "idle_setting", "stale_setting")
    ]


def _idle_settings(
    config: Config, data: Data, estimates: Sequence[Estimate]
) -> dict[str, dict[str, list[Note]]]:
    """By the basis on which a branch is booked, and then by branch."""
    triangles, settings = data.triangles, config.estimation
    found = list(unused(triangles, settings, pd.concat([each.summary for each in estimates])))
    found += unbooked_events(triangles, settings)
    if (then := data.earlier) and not then.is_booked_feed:
        found += stale(triangles, settings, then.known_then, then.config.estimation)
    notes: dict[str, dict[str, list[Note]]] = {basis: {} for basis in BASES}
    for branch, note in found:
        basis = triangles.primary_bases[triangles.branches.index(branch)]
        notes[basis].setdefault(branch, []).append(note)
    return notes


def _judged(config: Config, as_of: date, lacking: pd.DataFrame, verdict: Verdict) -> Verdict:
    causes = [
        f"{name}: {note}" for name, note in zip(lacking["branch"], lacking["note"], strict=True)
    ]
    return judged(config, as_of, BOOKING, causes, verdict, _note(lacking) if causes else "")


def _note(lacking: pd.DataFrame) -> str:
    names, first = lacking["branch"].tolist(), lacking.iloc[0]
    more = f" and {len(names) - MOST_NAMED:,} more" * (len(names) > MOST_NAMED)
    return (
        f"No booked reserve for {', '.join(names[:MOST_NAMED])}{more}. For {first['branch']}, "
        f"{first['note'].rstrip('.')}. Correct the data or the assumptions, or select a method "
        "that has a figure."
    )
