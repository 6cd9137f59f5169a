"""The period-end close: extracts -> DuckDB -> checks -> triangles -> every method -> report."""

from dataclasses import dataclass, replace
from datetime import date
from pathlib import Path
from typing import Literal

import pandas as pd
from prefect import flow

from expectations.verdict import Verdict
from extracts.errors import TransientError
from flows import provenance, signoff
from flows.booking import book, idle_warnings
from flows.data import Data, read_data
from flows.estimates import head_start, run_methods
from flows.feeds import judge, load_feeds, pull_feeds, settle, valuation_date
from flows.last_close import with_last_close
from flows.manifest import build_manifest
from flows.recording import show_closes
from flows.scopes import scope_of
from flows.settings import Config
from flows.suites import with_suites
from flows.tables import Tables, gather
from flows.workspace import Workspace
from reports.files.folders import Published, differences, next_version, published
from reports.files.manifest import Manifest, Reopened
from reports.finished import FinishedClose
from reports.terminal import booked_summary, booked_warnings
from reserving.errors import InputError
from reserving.estimating.estimate import Estimate
from tasks import lineage
from tasks.arguments import whole
from tasks.progress import attach_summary, notify, say
from tasks.results import hold_folder, publish_folder, workbook_writer
from tasks.states import blocked
from tasks.waiting import long_step
from tasks.workers import pool_of
from warehouse.connection import Busy
from warehouse.loads import NotArrived
from warehouse.scope import Scope

WORTH_WAITING = (NotArrived, TransientError, Busy)
WORKERS_IMPORT = ("reserving.closing.jobs", "reports.workbook.book", "scipy.optimize")


@dataclass(frozen=True)
class Outcome:
    """How a close ended."""

    status: Literal["published", "blocked"]
    close_id: str
    folder: Path
    reasons: tuple[str, ...] = ()  # why it is blocked


@flow(name="runoff-close")
def close(workspace: Path, as_of: date | None = None, reopen: str | None = None) -> Outcome:
    """Close the books at a month's end: by default, the last period-end before today.

    `reopen` is the reason for making a new version of a date that has been signed.
    """
    place = Workspace.at(workspace)
    if reopen is not None and not reopen.strip():
        raise InputError('--reopen needs a reason, as in --reopen "A late large claim".')
    return final_state(place, close_and_notify(place, valuation_date(place, as_of), reopen=reopen))


@flow(name="runoff-close")
def backfill(workspace: Path, as_of: date) -> Outcome:
    """A close whose figures are marked as recomputed, since nobody booked them at the time."""
    place = replace(Workspace.at(workspace), backfilling=True)
    return final_state(place, close_and_notify(place, valuation_date(place, as_of)))


def final_state(place: Workspace, outcome: Outcome) -> Outcome:
    """What a flow returns, so that Prefect shows how it ended and its caller gets the outcome."""
    return blocked(_told(place, outcome), outcome) if outcome.status == "blocked" else outcome


def _told(place: Workspace, outcome: Outcome) -> tuple[str, ...]:
    """A reason may name a claim, and automations send states and events far and wide."""
    if place.config.report.claim_ids or outcome.folder.is_relative_to(place.closes):  # locked
        return outcome.reasons
    return (f"The checks have blocked the close. See {outcome.folder / 'report.html'}",)


def run_close(place: Workspace, as_of: date, patient: bool, reopen: str | None) -> Outcome:
    place = with_suites(place)
    with place.locked(), pool_of(1, *WORKERS_IMPORT) as pool:
        say(f"Closing {as_of}")
        pulled, history = pull_feeds(place), signoff.standing_before(place, as_of)
        last = max(history, default=None)
        with place.connect() as connection:
            scope = scope_of(place.config, load_feeds(place, connection, pulled), as_of)
            feeds = lineage.feeds_loaded(place.root, scope.loads)
            if same := _already_published(place, scope, history):
                say(f"Nothing has changed since {same.close_id}")
                return _announce(place, same, "unchanged")
            if (signed := signoff.signed(place, as_of)) and not reopen:
                return _locked(signed)
            head_start(place, pool)
            verdict = judge(place, connection, scope, last, use_cache=True)
            settle(connection, scope, verdict)
            if verdict.waiting and patient:
                raise NotArrived(" ".join(verdict.reasons))
            if verdict.blocks:
                return _hold(place, as_of, verdict)
            with long_step("building triangles", say):
                data = read_data(place, connection, scope, last, use_cache=True)
        triangles = lineage.triangles_built(place.root, feeds, as_of, len(data.triangles.branches))
        config = with_last_close(place.config, data.last, data.revaluation)
        estimates = run_methods(replace(place, config=config), data.triangles, pool)
        estimates, verdict = book(config, data, estimates, verdict)
        if verdict.blocks:
            return _hold(place, as_of, verdict)
        for warning in idle_warnings(estimates, place.config.booked_method):
            say(warning)
        if reopen and not signed:
            say(f"{as_of} is not signed, so there is nothing to reopen")
        reopened = Reopened(close_id=signed.close_id, reason=reopen) if signed and reopen else None
        target = next_version(place.closes, as_of)
        say(f"Publishing {target.close_id}")
        writer = workbook_writer(pool, estimates)
        with long_step("publishing", say):
            tables = gather(config, data, verdict, estimates, history)
            manifest = build_manifest(config, target, scope.loads, data, tables, history, reopened)
            finished = _finish(config, manifest, tables, data, estimates)
            validations = verdict.as_published(config.report.claim_ids).validations
            publish_folder(
                whole(finished), target, place.scratch, whole(writer), whole(validations)
            )
        lineage.close_made(place.root, triangles, as_of, target.close_id)
        return _announce(place, target, "published")


def close_and_notify(
    place: Workspace, as_of: date, patient: bool = False, reopen: str | None = None
) -> Outcome:
    """A patient close raises `NotArrived` for feeds that are late, and tells nobody yet."""
    block, name = (
        place.config.schedule.notify,
        f"{place.config.report.company or place.root.name} {as_of}",
    )
    try:
        outcome = run_close(place, as_of, patient, reopen)
    except Exception as error:
        if not (patient and isinstance(error, WORTH_WAITING)):
            notify(block, f"Close failed: {name}", f"The close failed: {error}")
        raise
    if outcome.status == "blocked":
        _emit(place, "blocked", as_of, outcome, reasons=list(_told(place, outcome)))
    body = " ".join([f"The close is {outcome.status}: {outcome.folder}.", *outcome.reasons])
    notify(block, f"Close {outcome.status}: {name}", body)
    return outcome


def _already_published(
    place: Workspace, scope: Scope, history: list[Published]
) -> Published | None:
    """The date's latest version, if it is whole and a new one would be the same."""
    latest = max(
        (each for each in published(place.closes) if each.as_of == scope.as_of), default=None
    )
    if latest is None or latest.manifest.failures:
        return None
    same = latest.manifest.fingerprint == provenance.fingerprint(
        place.config, scope.loads, scope.as_of, history
    )
    return latest if same and not differences(latest.manifest.outputs, latest.folder) else None


def _locked(signed: Published) -> Outcome:
    reason = (
        f"{signed.as_of} is locked, since {signed.close_id} is signed, and the data, settings or "
        'Runoff have changed since its latest version. To make another, give --reopen "REASON".'
    )
    return Outcome("blocked", signed.close_id, signed.folder, (reason,))


def _hold(place: Workspace, as_of: date, verdict: Verdict) -> Outcome:
    shown = verdict.as_published(place.config.report.claim_ids)
    tables = {"checks": shown.table(), "offending_rows": shown.offending_rows()}
    held = hold_folder(
        place.root / "blocked",
        as_of,
        whole(tables),
        place.config.report,
        place.scratch,
        whole(shown.validations),
    )
    return Outcome("blocked", f"{as_of}/blocked-{held.version}", held.folder, verdict.reasons)


def _finish(
    config: Config, manifest: Manifest, tables: Tables, data: Data, estimates: list[Estimate]
) -> FinishedClose:
    quantiles = {(name, e.basis, e.method): q for e in estimates for name, q in e.quantiles.items()}
    then = data.earlier
    return FinishedClose(
        manifest,
        config.report,
        tables,
        data.triangles,
        quantiles,
        data.past_ultimates,
        data.notable_claims,
        pd.concat([each.notes for each in estimates]),
        earlier_settings=then.config.recorded() if then and not then.is_booked_feed else {},
    )


def _announce(place: Workspace, close: Published, event: str) -> Outcome:
    if problem := show_closes(place):
        say(problem)
    if (signed := signoff.signed(place, close.as_of)) and signed != close:
        say(f"{signed.close_id} is signed, and stands until this version is signed in its turn")
    for warning in booked_warnings(close):
        say(warning)
    attach_summary(lineage.workspace_key(place.root), close.close_id, booked_summary(close))
    outcome = Outcome("published", close.close_id, close.folder)
    _emit(place, event, close.as_of, outcome, reserve=close.manifest.reserve)
    return outcome


def _emit(place: Workspace, event: str, as_of: date, outcome: Outcome, **more: object) -> None:
    where = {"close_id": outcome.close_id, "folder": str(outcome.folder)}
    lineage.close_ended(place.root, event, as_of, **where, **more)
