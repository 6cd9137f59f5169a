"""The flows that a scheduler runs. Their dates come from the schedule, never from the clock."""

import os
import threading
import time
from contextlib import suppress
from dataclasses import replace
from datetime import UTC, date, datetime, timedelta
from pathlib import Path
from typing import Any
from zoneinfo import ZoneInfo

import psutil
from prefect import flow
from prefect.runtime import flow_run
from prefect.states import Failed

from flows import signoff
from flows.close import WORTH_WAITING, close_and_notify, final_state
from flows.feeds import load_and_check, valuation_date
from flows.workspace import Workspace
from reports.files.folders import FolderError
from tasks.progress import notify, say
from warehouse.connection import Busy

SERVED_BY = "RUNOFF_SERVED_BY"  # the variable in which `runoff serve` gives its process id
# A period that is still running is bound to fail these.
OF_WHOLE_PERIODS = (
    "stops_short",
    "quiet_branch",
    "missing_month",
    "premium_stops_short",
    "unusual_period",
    "open_premium",
    "claims_without_premium",
)


def _day_of(place: Workspace, moment: datetime) -> date:
    zone = ZoneInfo(place.config.schedule.timezone)
    return datetime.fromtimestamp(moment.timestamp(), zone).date()


def period_before(place: Workspace, scheduled: datetime) -> date:
    return place.config.close.period_end_before(_day_of(place, scheduled))


def _leave_with_serve() -> None:
    """A close can wait for days, and must not outlive a killed `serve`: the next one resumes it."""

    def watch(pid: int) -> None:
        with suppress(psutil.NoSuchProcess):
            serve = psutil.Process(pid)
            while serve.is_running() and serve.status() != psutil.STATUS_ZOMBIE:
                time.sleep(1)
        os._exit(1)

    if pid := os.environ.get(SERVED_BY):
        threading.Thread(target=watch, args=(int(pid),), daemon=True).start()


@flow(name="runoff-daily")
def daily(workspace: Path) -> Any:
    """Load what is new and check everything to date, so that faults show before the close."""
    place = Workspace.at(workspace)
    config = place.config
    as_of = config.close.period_end_after(_day_of(place, flow_run.scheduled_start_time))
    checks = config.checks | dict.fromkeys(OF_WHOLE_PERIODS, "off")
    place = replace(place, config=config.model_copy(update={"checks": checks}))
    try:
        verdict = load_and_check(place, as_of)
    except Exception as error:
        if not isinstance(error, Busy):  # a close has the workspace, and loads the feeds itself
            notify(config.schedule.notify, f"Feeds failed: {place.root.name}", str(error))
        raise
    if verdict.blocks:
        reasons = " ".join(verdict.reasons)
        notify(config.schedule.notify, f"Feeds blocked: {place.root.name}", reasons)
        shown = verdict.as_published(config.report.claim_ids)
        return Failed(name="Blocked", message=" ".join(shown.reasons))
    return None


@flow(name="runoff-period-close")
def period_close(workspace: Path, as_of: date | None = None) -> Any:
    """Close the period that ended before the scheduled time, waiting for feeds that are late."""
    _leave_with_serve()
    place = Workspace.at(workspace)
    scheduled, schedule = flow_run.scheduled_start_time, place.config.schedule
    as_of = valuation_date(place, as_of or period_before(place, scheduled))
    deadline = datetime.fromtimestamp(scheduled.timestamp(), UTC) + timedelta(
        hours=schedule.wait_hours
    )
    while True:
        place = Workspace.at(workspace)  # its settings may have been mended meanwhile
        with suppress(FolderError):  # the close then stops for it, and notifies
            if signed := signoff.signed(place, as_of):
                say(f"{signed.close_id} is signed, so it is left alone")
                return None
        left = (deadline - datetime.now(UTC)).total_seconds()
        try:
            outcome = close_and_notify(place, as_of, patient=left > 0)
            break
        except WORTH_WAITING as reason:
            if left <= 0:
                raise
            say(f"Waiting until {deadline:%Y-%m-%d %H:%M} UTC. {reason}")
            time.sleep(min(60 * schedule.poll_minutes, left))
    return final_state(place, outcome)
