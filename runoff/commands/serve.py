"""runoff serve: the schedules on one machine, with one command."""

import os
from argparse import Namespace
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import filelock

from extracts.secrets import masked
from flows.workspace import Workspace
from runoff.cli import DONE
from runoff.deployments import crons, lasting_names
from runoff.server import prefect_server
from warehouse.connection import Busy


def serve(arguments: Namespace) -> int:
    place = Workspace.at(arguments.workspace)
    with _alone(place), prefect_server(port=arguments.port) as url:
        import prefect

        from flows.scheduled import SERVED_BY

        os.environ |= {"PREFECT_API_URL": url, SERVED_BY: str(os.getpid())}
        deployments = _deployments(place)
        _take_up(place, deployments)
        print(
            f"Serving {place.root} through {masked(url).removesuffix('/api')}. Stop with Ctrl+C.",
            flush=True,
        )
        # Schedules stay on when it stops, so that a run that was missed is made at the next start.
        prefect.serve(*deployments.values(), pause_on_shutdown=False, print_starting_message=False)
    return DONE


@contextmanager
def _alone(place: Workspace) -> Iterator[None]:
    """With no other `serve` of this workspace alive, any run that is under way is a dead one's."""
    place.scratch.parent.mkdir(exist_ok=True)
    lock = filelock.FileLock(place.scratch.with_name("serve.lock"))
    try:
        lock.acquire(timeout=place.config.warehouse.wait_seconds)
    except filelock.Timeout:
        raise Busy(f"Another `runoff serve` is serving {place.root}. Stop it first.") from None
    try:
        yield
    finally:
        lock.release()


def _deployments(place: Workspace) -> dict[str, Any]:
    from prefect.schedules import Cron
    from prefect.types.entrypoint import EntrypointType

    from flows import scheduled

    config, names = place.config, lasting_names(place.root)
    return {
        flow: getattr(scheduled, flow).to_deployment(
            names.deployment,
            schedule=Cron(cron, timezone=config.schedule.timezone),
            parameters={"workspace": str(place.root)},
            concurrency_limit=1,
            entrypoint_type=EntrypointType.MODULE_PATH,
        )
        for flow, cron in crons(config.close, config.schedule).items()
    }


def _take_up(place: Workspace, deployments: dict[str, Any]) -> None:
    from prefect.client.orchestration import get_client

    from runoff.interrupted import release, resume_closes

    ids = {flow: deployment.apply() for flow, deployment in deployments.items()}
    with get_client(sync_client=True) as client:
        for deployment in ids.values():
            release(client, deployment)
        for as_of in resume_closes(client, ids["period_close"], place):
            print(f"The close of {as_of} was cut short, and will now be made.")
