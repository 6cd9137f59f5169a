"""A workspace's schedules and their names, for `runoff serve` and for its prefect.yaml."""

import hashlib
import os
import sys
from pathlib import Path
from typing import Any, NamedTuple

import yaml

from flows.settings import CloseSettings, ScheduleSettings
from reserving.data.calendar import MONTHS
from runoff.server import configured_url, unreachable

HEADER = """\
# To run the schedules with a worker:
#   prefect work-pool create {pool} --type process
#   prefect deploy --all
#   prefect worker start --pool {pool}
# They follow [close] and [schedule] in runoff.toml: after changing those, delete this file and run
# `runoff init .` to write it again.
"""


class Names(NamedTuple):
    """What a Prefect server calls a workspace's deployments, and their work pool."""

    deployment: str
    pool: str


def crons(close: CloseSettings, schedule: ScheduleSettings) -> dict[str, str]:
    """By flow. The close comes an hour after the day's load, in the month after each period."""
    months = sorted(
        (close.first_month + step) % 12 + 1 for step in range(0, 12, MONTHS[close.period])
    )
    return {
        "daily": f"0 {schedule.hour} * * *",
        "period_close": f"0 {schedule.hour + 1} {schedule.close_day} {','.join(map(str, months))} *",
    }


def new_names(root: Path) -> Names:
    """Prefect replaces a deployment by its name, so the name tells uk/books from ie/books."""
    words = "".join(letter if letter.isalnum() else "-" for letter in root.name) or "workspace"
    name = f"{words}-{hashlib.sha256(os.fsencode(root)).hexdigest()[:6]}"
    return Names(name, f"runoff-{name}")


def on_server() -> list[tuple[Path, Any]]:
    """Every scheduled deployment on the configured server, oldest first, with its workspace."""
    from prefect.client.orchestration import get_client
    from prefect.client.schemas.filters import FlowFilter, FlowFilterName

    ours = FlowFilter(name=FlowFilterName(any_=["runoff-daily", "runoff-period-close"]))
    found: list[Any] = []
    with get_client(sync_client=True) as client:
        while page := client.read_deployments(flow_filter=ours, offset=len(found)):
            found += page
    found.sort(key=lambda deployment: deployment.created)
    return [(Path(each.parameters.get("workspace", "")), each) for each in found]


def lasting_names(root: Path) -> Names:
    """Those that the workspace is deployed under, if it is: new ones would leave those behind."""
    names = new_names(root)
    if not configured_url():
        return names
    if problem := unreachable():
        print(f"{problem} Run `runoff doctor` before you deploy.", file=sys.stderr)
        return names
    for workspace, deployment in on_server():
        if workspace == root and deployment.schedules:
            return Names(deployment.name, deployment.work_pool_name or names.pool)
    return names


def workspace_yaml(root: Path, close: CloseSettings, schedule: ScheduleSettings, new: bool) -> str:
    """A new workspace cannot have been deployed, so no server is asked about it."""
    names = new_names(root) if new else lasting_names(root)
    return prefect_yaml(names, str(root), close, schedule)


def prefect_yaml(
    names: Names, folder: str, close: CloseSettings, schedule: ScheduleSettings
) -> str:
    deployments: list[dict[str, Any]] = [
        {
            "name": names.deployment,
            "entrypoint": f"flows.scheduled.{flow}",
            "parameters": {"workspace": folder},
            "schedules": [{"cron": cron, "timezone": schedule.timezone}],
            "work_pool": {"name": names.pool},
            "concurrency_limit": 1,
        }
        for flow, cron in crons(close, schedule).items()
    ]
    pull = [{"prefect.deployments.steps.set_working_directory": {"directory": folder}}]
    whole = {"name": names.deployment, "pull": pull, "deployments": deployments}
    text = yaml.safe_dump(whole, sort_keys=False, allow_unicode=True)
    return HEADER.format(pool=names.pool) + text
