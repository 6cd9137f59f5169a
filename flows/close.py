"""The period-end close: extracts -> DuckDB -> checks -> triangles -> every method -> report."""

from dataclasses import dataclass, replace
from datetime import date
from pathlib import Path
from typing import Literal

from prefect import flow

from expectations.verdict import Verdict
from extracts.errors import PassingFault
from flows import provenance
from flows.data import Data, read_data
from flows.estimates import run_methods
from flows.feeds import judge, load_feeds, pull_feeds, settle, valuation_date
from flows.last_close import with_last_close
from flows.tables import gather
from flows.workspace import Workspace
from reports.files.folders import Published, differences, next_version, published
from reports.finished import FinishedClose
from reports.publishing import write_index
from reports.terminal import booked_summary
from reserving.estimating.estimate import Estimate
from tasks.arguments import whole
from tasks.progress import attach_summary, notify, say
from tasks.results import hold_folder, publish_folder
from warehouse.connection import Busy, WarehouseError
from warehouse.exports import export_closes
from warehouse.loads import NotArrived
from warehouse.scope import Scope

WORTH_WAITING = (NotArrived, PassingFault, Busy)


@dataclass(frozen=True)
class Outcome:
    status: Literal["published", "blocked"]
    close_id: str
    folder: Path
    reasons: tuple[str, ...] = ()  # why it is blocked


@flow(name="runoff-close")
def close(workspace: Path, as_of: date | None = None) -> Outcome:
    """Close the books at a month's end: by default, the last period-end before today."""
    place = Workspace.at(workspace)
    return close_and_notify(place, valuation_date(place, as_of))


def run_close(place: Workspace, as_of: date, patient: bool) -> Outcome:
    with place.locked():
        say(f"Closing {as_of}")
        pulled, last = pull_feeds(place), place.last_close_before(as_of)
        place = replace(place, config=with_last_close(place.config, last))
        with place.connect() as connection:
            scope = place.scope(load_feeds(place, connection, pulled), as_of)
            if same := _already_published(place, scope, last):
                say(f"Nothing has changed since {same.close_id}")
                return _announce(place, same)
            verdict = judge(place, connection, scope, last, reuse=True)
            settle(connection, scope, verdict)
            if verdict.waiting and patient:
                raise NotArrived(" ".join(verdict.reasons))
            if verdict.blocks:
                return _hold(place, as_of, verdict)
            data = read_data(place, connection, scope, last)
        estimates = run_methods(place, data.triangles)
        return _publish(place, scope, verdict, data, estimates)


def close_and_notify(place: Workspace, as_of: date, patient: bool = False) -> Outcome:
    """A patient close raises `NotArrived` for feeds that are late, and tells nobody yet."""
    block, name = (
        place.config.schedule.notify,
        f"{place.config.report.company or place.root.name} {as_of}",
    )
    try:
        outcome = run_close(place, as_of, patient)
    except Exception as error:
        if not (patient and isinstance(error, WORTH_WAITING)):
            notify(block, f"Close failed: {name}", f"The close failed: {error}")
        raise
    body = " ".join([f"The close is {outcome.status}: {outcome.folder}.", *outcome.reasons])
    notify(block, f"Close {outcome.status}: {name}", body)
    return outcome


def _already_published(place: Workspace, scope: Scope, last: Published | None) -> Published | None:
    """The date's latest version, if it is whole and a new one would be the same."""
    latest = max(
        (each for each in published(place.closes) if each.as_of == scope.as_of), default=None
    )
    if latest is None or latest.manifest["failures"]:
        return None
    same = latest.manifest["fingerprint"] == provenance.fingerprint(
        place.config, scope.loads, scope.as_of, last
    )
    return latest if same and not differences(latest.manifest["outputs"], latest.folder) else None


def _hold(place: Workspace, as_of: date, verdict: Verdict) -> Outcome:
    tables = {"checks": verdict.table(), "offending_rows": verdict.offending_rows()}
    held = hold_folder(
        place.root / "blocked", as_of, whole(tables), place.config.report, place.scratch
    )
    return Outcome("blocked", f"{as_of}/blocked-{held.version}", held.folder, verdict.reasons)


def _publish(
    place: Workspace, scope: Scope, verdict: Verdict, data: Data, estimates: list[Estimate]
) -> Outcome:
    config, target = place.config, next_version(place.closes, scope.as_of)
    tables = gather(config, data, verdict, estimates)
    failures = int((tables["summary"]["status"] == "failed").sum())
    failures += bool(data.earlier) and "movement" not in tables
    manifest = provenance.manifest(
        config,
        scope.loads,
        target,
        data.earlier.close if data.earlier else None,
        float(tables["total"]["reserve"].iloc[0]),
        failures,
    )
    quantiles = {(name, e.basis, e.method): q for e in estimates for name, q in e.quantiles.items()}
    finished = FinishedClose(
        manifest, config.report, tables, data.triangles, quantiles, data.past_ultimates
    )
    say(f"Publishing {target.close_id}")
    publish_folder(whole(finished), target, place.scratch)
    return _announce(place, target)


def _announce(place: Workspace, close: Published) -> Outcome:
    try:
        with place.connect() as connection:
            place.record_closes(connection)
            export_closes(connection, place.root / "exports", place.scratch)
    except WarehouseError as error:
        say(f"The close is published, and the next run will record and export it. {error}")
    write_index(place.closes, place.config.report, place.scratch)
    attach_summary(close.close_id, booked_summary(close))
    return Outcome("published", close.close_id, close.folder)
