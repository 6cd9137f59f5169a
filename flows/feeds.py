"""Loading the feeds and checking them: the first steps of a close, and flows of their own."""

import shutil
from datetime import date
from pathlib import Path

from prefect import flow

from expectations.verdict import Verdict
from flows import provenance, signoff
from flows.recording import record_closes
from flows.scopes import current_loads, scope_of
from flows.workspace import Workspace
from reports.files.csv_files import write_csv
from reports.files.folders import Published
from reserving.data.calendar import valuation_month
from tasks.arguments import whole
from tasks.feeds import load_extracts, pull_feed, run_checks
from warehouse import loads
from warehouse.connection import Connection
from warehouse.loads import Load, Pulled
from warehouse.scope import Scope


@flow(name="runoff-load")
def load(workspace: Path) -> list[Load]:
    """Load what is new. Returns the loads that a close would now read."""
    place = Workspace.at(workspace)
    with place.locked():
        pulled = pull_feeds(place)
        with place.connect() as connection:
            return load_feeds(place, connection, pulled)


@flow(name="runoff-check")
def check(workspace: Path, as_of: date | None = None) -> Verdict:
    """Load what is new and run the gate alone. The folder `checks` gets its tables and Data Docs."""
    place = Workspace.at(workspace)
    return load_and_check(place, valuation_date(place, as_of))


def load_and_check(place: Workspace, as_of: date) -> Verdict:
    folder = place.root / "checks"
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
    return verdict


def valuation_date(place: Workspace, as_of: date | None) -> date:
    as_of = as_of or place.config.close.period_end_before(date.today())
    valuation_month(as_of)
    return as_of


def pull_feeds(place: Workspace) -> Pulled:
    """With the warehouse shut, so that a slow source does not keep others out of it."""
    feeds, since = place.config.feeds, {}
    if asking := [feed for feed in feeds if feed.uses_since]:
        with place.connect() as connection:
            first_month = place.config.close.first_month
            since = {feed.name: loads.since(connection, feed, first_month) for feed in asking}
    return [
        (feed, pull_feed(feed, place.root, place.scratch, since.get(feed.name))) for feed in feeds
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
        config.subjects,
        whole(config),
        last.close_id if last else None,
        docs,
        kept,
    )


def settle(connection: Connection, scope: Scope, verdict: Verdict) -> None:
    if verdict.blocks:
        loads.hold(connection, verdict.blocked_loads)
    else:
        loads.accept(connection, scope.loads, scope.feeds)
