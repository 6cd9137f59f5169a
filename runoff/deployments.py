"""A workspace's schedules, for `runoff serve` and for its prefect.yaml."""

from typing import Any

import yaml

from flows.settings import CloseSettings, ScheduleSettings
from reserving.data.calendar import MONTHS

WORK_POOL = "runoff"
HEADER = """\
# Deploy with `prefect deploy --all`. The schedules follow [close] and [schedule] in runoff.toml:
# after changing those, delete this file and run `runoff init .` to write it again.
"""


def crons(close: CloseSettings, schedule: ScheduleSettings) -> dict[str, str]:
    """By flow. The close comes an hour after the day's load, in the month after each period."""
    months = sorted(
        (close.first_month + step) % 12 + 1 for step in range(0, 12, MONTHS[close.period])
    )
    return {
        "daily": f"0 {schedule.hour} * * *",
        "period_close": f"0 {schedule.hour + 1} {schedule.close_day} {','.join(map(str, months))} *",
    }


def deployment_name(workspace: str) -> str:
    return "".join(letter if letter.isalnum() else "-" for letter in workspace) or "workspace"


def prefect_yaml(name: str, folder: str, close: CloseSettings, schedule: ScheduleSettings) -> str:
    deployments: list[dict[str, Any]] = [
        {
            "name": deployment_name(name),
            "entrypoint": f"flows.scheduled.{flow}",
            "parameters": {"workspace": folder},
            "schedules": [{"cron": cron, "timezone": schedule.timezone}],
            "work_pool": {"name": WORK_POOL},
            "concurrency_limit": 1,
        }
        for flow, cron in crons(close, schedule).items()
    ]
    pull = [{"prefect.deployments.steps.set_working_directory": {"directory": folder}}]
    whole = {"name": deployment_name(name), "pull": pull, "deployments": deployments}
    return HEADER + yaml.safe_dump(whole, sort_keys=False, allow_unicode=True)
