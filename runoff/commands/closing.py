"""The commands that run a flow: close, load, check, backfill and reproduce."""

import importlib
import json
import sys
from argparse import Namespace
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, redirect_stdout, suppress
from datetime import timedelta
from functools import partial
from typing import Any

from extracts.sources.files import pull
from flows.provenance import require_plugins
from flows.recording import record_closes
from flows.scopes import current_loads
from flows.workspace import Workspace
from reports.files.folders import FolderError, find_close
from reports.terminal import booked_summary, printable, text_table
from reserving.data.calendar import valuation_month
from reserving.errors import InputError
from runoff.cli import BLOCKED, DONE
from runoff.reproduction import tell_outcome
from runoff.server import prefect_server, show_progress
from tasks.waiting import long_step
from warehouse.loads import load_feeds, remarks

BRANCHES_SHOWN = 30


@contextmanager
def _flows(place: Workspace, module: str, checks: bool = True) -> Iterator[Any]:
    """A module of flows, imported while a server starts. A busy workspace is found out first."""
    show_progress()
    # After a first close the verdict may well be reused, and Great Expectations not be needed.
    first = not place.cache.folder.exists()
    slow = [module, *["expectations.gate" if first else "scipy.optimize"] * checks]
    with (
        place.locked(),
        redirect_stdout(sys.stderr),
        prefect_server(lambda: list(map(importlib.import_module, slow))),
    ):
        yield importlib.import_module(module)


def _open(arguments: Namespace) -> Workspace:
    if getattr(arguments, "as_of", None):
        valuation_month(arguments.as_of)
    return Workspace.at(arguments.workspace)


def _blocked(reasons: Iterable[str], details: object) -> int:
    print(printable(f"Blocked. {' '.join(reasons)} See {details}"), file=sys.stderr)
    return BLOCKED


def close(arguments: Namespace) -> int:
    place = _open(arguments)
    with _flows(place, "flows.close") as flows:
        outcome = flows.close(place.root, arguments.as_of, arguments.reopen)
    if arguments.json:
        print(
            json.dumps(
                {
                    "status": outcome.status,
                    "close_id": outcome.close_id,
                    "folder": str(outcome.folder),
                }
            )
        )
    if outcome.status == "blocked":
        return _blocked(outcome.reasons, outcome.folder / "report.html")
    if not arguments.json:
        published = find_close(place.closes, outcome.close_id)
        rows = booked_summary(published)
        print(f"\nReserves at {published.as_of}, by {published.manifest.method}")
        if len(rows) > BRANCHES_SHOWN:
            print(f"(the last {BRANCHES_SHOWN} of {len(rows)} rows)")
        print(
            f"{text_table(rows.tail(BRANCHES_SHOWN))}\n\nReport: {outcome.folder / 'report.html'}"
        )
    return DONE


def load(arguments: Namespace) -> int:
    place = _open(arguments)
    if not arguments.full and all(feed.local for feed in place.config.feeds):
        # Nothing to retry and no block to read, so nothing for which to wait on Prefect.
        with place.locked():
            pulled = [(feed, pull(feed, place.root, place.scratch)) for feed in place.config.feeds]
            with (
                place.connect() as connection,
                long_step("loading", partial(print, file=sys.stderr)),
            ):
                record_closes(place, connection)
                new = load_feeds(connection, pulled, place.config.close.first_month)
                for remark in remarks(pulled, new):
                    print(printable(remark), file=sys.stderr)
                loads = current_loads(place, connection)
    else:
        with _flows(place, "flows.feeds", checks=False) as flows:
            loads = flows.load(place.root, arguments.full)
    if rejected := [
        f"{each.source} has {each.rows_rejected:,} rejected rows."
        for each in loads
        if each.rows_rejected
    ]:
        return _blocked(rejected, place.rejected_rows)
    print(f"{sum(each.rows_loaded for each in loads):,} rows in {len(loads)} loads are read.")
    return DONE


def check(arguments: Namespace) -> int:
    place = _open(arguments)
    with _flows(place, "flows.feeds") as flows:
        verdict = flows.check(place.root, arguments.as_of)
    print(f"Data Docs: {place.root / 'checks' / 'data_docs' / 'index.html'}")
    if verdict.blocks:
        return _blocked(verdict.reasons, place.root / "checks" / "offending_rows.csv")
    return DONE


def backfill(arguments: Namespace) -> int:
    """It stops at a blocked close, since each one's movement starts from the one before."""
    place, dates = _open(arguments), []
    day = place.config.close.period_end_after(arguments.first)
    while day <= arguments.last:
        dates.append(day)
        day = place.config.close.period_end_after(day + timedelta(days=1))
    if not dates:
        raise InputError(
            f"No period ends from {arguments.first} to {arguments.last}. Widen the range."
        )
    output = sys.stdout
    with _flows(place, "flows.close") as flows:
        for day in dates:
            outcome = flows.backfill(place.root, day)
            if outcome.status == "blocked":
                return _blocked(outcome.reasons, outcome.folder / "report.html")
            print(f"Report: {outcome.folder / 'report.html'}", file=output)
    return DONE


def reproduce(arguments: Namespace) -> int:
    with suppress(FolderError):  # first, since runoff.toml may still have the plug-in's settings
        require_plugins(find_close(arguments.workspace / "closes", arguments.close_id))
    place = _open(arguments)
    published = find_close(place.closes, arguments.close_id)
    with _flows(place, "flows.reproduce") as flows:
        found = flows.reproduce(place.root, published.close_id)
    return tell_outcome(published, found, place.root / "checks" / "differences.csv")
