"""From the methods' estimates to figures that can be posted: they add up, and they exist."""

from collections.abc import Sequence
from dataclasses import replace
from datetime import date

import pandas as pd

from expectations.catalogue import NO_BOOKED_FIGURE as CHECK
from expectations.verdict import Result, Verdict
from flows.settings import Config
from reports.finished import booked_rows
from reserving.closing.adding_up import added_up
from reserving.data.triangles import Triangles
from reserving.estimating.estimate import Estimate

MOST_NAMED = 20


def book(
    config: Config, triangles: Triangles, estimates: Sequence[Estimate], verdict: Verdict
) -> tuple[list[Estimate], Verdict]:
    """The estimates with the booked parts adding up, and the verdict with its last check."""
    method = config.booked_method
    estimates = [
        added_up(each, triangles, config.estimation) if each.method == method else each
        for each in estimates
    ]
    summary = pd.concat([each.summary for each in estimates if each.method == method])
    rows = booked_rows(summary, method)
    lacking = rows[rows["reserve"].isna()]
    return estimates, _judged(config, triangles.as_of, lacking, verdict)


def _judged(config: Config, as_of: date, lacking: pd.DataFrame, verdict: Verdict) -> Verdict:
    severity: str = config.checks.get(CHECK, "warning")
    if severity == "off":
        return verdict
    causes = [
        f"{name}: {note}" for name, note in zip(lacking["branch"], lacking["note"], strict=True)
    ]
    note = _note(lacking) if causes else "Every branch has a booked reserve"
    waivers = (each for each in config.waivers if each.covers("", CHECK, as_of, len(causes)))
    if causes and (waiver := next(waivers, None)):
        severity, note = "waived", f"Waived: {waiver.reason.rstrip('.')}. {note}"
    return replace(
        verdict,
        results=[*verdict.results, Result("", CHECK, severity, not causes, str(len(causes)), note)],
        offending=[*verdict.offending, *(["", CHECK, None, None, each, None] for each in causes)],
    )


def _note(lacking: pd.DataFrame) -> str:
    names, first = lacking["branch"].tolist(), lacking.iloc[0]
    more = f" and {len(names) - MOST_NAMED:,} more" * (len(names) > MOST_NAMED)
    return (
        f"No booked reserve for {', '.join(names[:MOST_NAMED])}{more}. For {first['branch']}, "
        f"{first['note'].rstrip('.')}. Correct the data or the assumptions, or select a method "
        "that has a figure."
    )
