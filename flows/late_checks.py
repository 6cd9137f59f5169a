"""Checks that need triangles or estimates, and so are judged after the gate."""

from collections.abc import Sequence
from dataclasses import replace
from datetime import date

from expectations.catalogue import Check
from expectations.verdict import Result, Verdict
from flows.settings import Config


def judged(
    config: Config,
    as_of: date,
    check: Check,
    causes: Sequence[str],
    verdict: Verdict,
    note: str = "",
) -> Verdict:
    """The verdict with one more result. `note` words the causes, if the first does not."""
    name, severity = check.name, config.checks.get(check.name, check.severity)
    if severity == "off":
        return verdict
    if not causes:
        note = check.expects.rstrip(".")
    elif not note:
        more = f" (and {len(causes) - 1:,} more)" * (len(causes) > 1)
        note = f"{causes[0]}{more}. {check.remedy}"
    waivers = (each for each in config.waivers if each.covers("", name, as_of, len(causes)))
    if causes and (waiver := next(waivers, None)):
        severity, note = "waived", f"Waived: {waiver.reason.rstrip('.')}. {note}"
    return replace(
        verdict,
        results=[*verdict.results, Result("", name, severity, not causes, str(len(causes)), note)],
        offending=[*verdict.offending, *(["", name, None, None, each, None] for each in causes)],
    )
