"""Loading the feeds and checking them: the first steps of a close, and flows of their own."""

import shutil
from datetime import date
from pathlib import Path

from prefect import flow

from expectations.settings import Subject
from expectations.validations import replace_validations
from expectations.verdict import Verdict
from extracts.sources.requests import Request
from flows import provenance, signoff
from flows.recording import record_closes
from flows.scopes import current_loads, scope_of
from flows.settings import Config
from flows.suites import with_suites
from flows.workspace import Workspace
from reports.files.csv_files import write_csv
from reports.files.folders import Published
from reserving.data.calendar import valuation_month
from tasks import lineage
from tasks.arguments import whole
from tasks.feeds import load_extracts, pull_feed, run_checks
from tasks.progress import say
from warehouse import controls, loads
from warehouse.connection import Connection
from warehouse.loads import Load, Pulled
from warehouse.scope import Scope


@flow(name="runoff-load")
def load(workspace: Path, full: bool = False) -> list[Load]:
    """Load what is new. Returns the loads that a close would now read.

    With `full`, everything is fetched again, and rows that a query no longer gives stop counting.
    """
    place = Workspace.at(workspace)
    with place.locked():
        pulled = pull_feeds(place, full)
        with place.connect() as connection:
            counting = load_feeds(place, connection, pulled)
            for feed in place.config.feeds:
                # Files are archived as a matter of course, so their going is no deletion.
                if full and feed.path and (gone := loads.gone_files(connection, feed)):
                    say(
                        f'Warning: feed "{feed.name}" still counts {len(gone):,} files that are gone, '
                        f'such as {gone[0].source}. To drop them, set mode = "mirror" or unload them'
                    )
            return counting


@flow(name="runoff-check")
def check(workspace: Path, as_of: date | None = None) -> Verdict:
    """Load what is new and run the gate alone. The folder `checks` gets its tables and Data Docs."""
    place = Workspace.at(workspace)
    return load_and_check(place, valuation_date(place, as_of))


def load_and_check(place: Workspace, as_of: date) -> Verdict:
    place, folder = with_suites(place), place.root / "checks"
    with place.locked():
        pulled = pull_feeds(place)
        with place.connect() as connection:
            scope = scope_of(place.config, load_feeds(place, connection, pulled), as_of)
            shutil.rmtree(folder / "data_docs", ignore_errors=True)
            folder.mkdir(exist_ok=True)
            verdict = judge(
                place,
                connection,
                scope,
                signoff.last_close_before(place, as_of),
                folder / "data_docs",
            )
            settle(connection, scope, verdict)
        write_csv(verdict.table(), folder / "checks.csv")
        write_csv(verdict.offending_rows(), folder / "offending_rows.csv")
        replace_validations(folder, verdict.as_published(place.config.report.claim_ids).validations)
        lineage.feeds_loaded(place.root, scope.loads)
    return verdict


def valuation_date(place: Workspace, as_of: date | None) -> date:
    as_of = as_of or place.config.close.period_end_before(date.today())
    valuation_month(as_of)
    return as_of


def pull_feeds(place: Workspace, full: bool = False) -> Pulled:
    """With the warehouse shut, so that a slow source does not keep others out of it."""
    feeds, first_month = place.config.feeds, place.config.close.first_month
    since, requests = {}, {feed.name: Request(full) for feed in feeds}
    if not full and (remote := [feed for feed in feeds if not feed.local]):
        with place.connect() as connection:
            for feed in remote:
                requests[feed.name] = loads.request(connection, feed, first_month)
                if feed.uses_since:
                    since[feed.name] = loads.since(connection, feed, first_month)
    where = place.root, place.scratch
    return [
        (feed, pull_feed(feed, *where, since.get(feed.name), whole(requests[feed.name])))
        for feed in feeds
    ]


def load_feeds(place: Workspace, connection: Connection, pulled: Pulled) -> list[Load]:
    record_closes(place, connection)
    load_extracts(connection, whole(pulled), place.config.close.first_month)
    return current_loads(place, connection)


def judge(
    place: Workspace,
    connection: Connection,
    scope: Scope,
    last: Published | None,
    docs: Path | None = None,
    use_cache: bool = False,
) -> Verdict:
    """Leaves the connection in the scope."""
    config = place.config
    scope.enter(connection)
    kept = (
        (place.cache, provenance.gate_key(config, scope.loads, scope.as_of, last))
        if use_cache
        else None
    )
    return run_checks(
        connection,
        whole(scope),
        _subjects(config, connection, scope),
        whole(config),
        last.close_id if last else None,
        docs,
        kept,
    )


def _subjects(config: Config, connection: Connection, scope: Scope) -> list[Subject]:
    """A source's own totals are checked as those in the settings are."""
    subjects = []
    for feed, subject in zip(config.feeds, config.subjects, strict=True):
        own = [load.load_id for load in scope.loads if load.feed == feed.name]
        totals = subject.control_totals + controls.expected_totals(connection, feed, own)
        subjects.append(subject._replace(control_totals=totals))
    return subjects


def settle(connection: Connection, scope: Scope, verdict: Verdict) -> None:
    if verdict.blocks:
        loads.hold(connection, verdict.blocked_loads)
    else:
        loads.accept(connection, scope.loads, scope.feeds)
