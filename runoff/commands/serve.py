"""runoff serve: the schedules on one machine, with one command."""

import os
from argparse import Namespace

from flows.workspace import Workspace
from runoff.cli import DONE
from runoff.deployments import crons, deployment_name
from runoff.server import prefect_server


def serve(arguments: Namespace) -> int:
    place = Workspace.at(arguments.workspace)
    config = place.config
    with prefect_server(port=arguments.port) as url:
        import prefect
        from prefect.schedules import Cron
        from prefect.types.entrypoint import EntrypointType

        from extracts.secrets import masked
        from flows import scheduled

        os.environ["PREFECT_API_URL"] = url
        deployments = [
            getattr(scheduled, flow).to_deployment(
                deployment_name(place.root.name),
                schedule=Cron(cron, timezone=config.schedule.timezone),
                parameters={"workspace": str(place.root)},
                concurrency_limit=1,
                entrypoint_type=EntrypointType.MODULE_PATH,
            )
            for flow, cron in crons(config.close, config.schedule).items()
        ]
        print(
            f"Serving {place.root} through {masked(url).removesuffix('/api')}. Stop with Ctrl+C.",
            flush=True,
        )
        # Schedules stay on when it stops, so that a run that was missed is made at the next start.
        prefect.serve(*deployments, pause_on_shutdown=False, print_starting_message=False)
    return DONE
