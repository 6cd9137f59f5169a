"""Building triangles, rerunning the booked method, and publishing."""

from typing import Any

import pandas as pd
from prefect import task
from prefect.cache_policies import NO_CACHE

from reports import publishing
from tasks.progress import say
from tasks.workers import within
from warehouse import triangles

build_triangles = task(cache_policy=NO_CACHE)(triangles.build_triangles)
publish_folder = task(cache_policy=NO_CACHE)(publishing.publish)
hold_folder = task(cache_policy=NO_CACHE)(publishing.hold)


@task(cache_policy=NO_CACHE, task_run_name="{table}")
def rerun_booked(table: str, time_limit: float, call: tuple[Any, ...]) -> pd.DataFrame | None:
    """A table that reruns a method. A method that raises or hangs must not stop the close."""
    try:
        return within(time_limit, *call)
    except Exception as error:
        say(f"  failed: the {table} could not be worked out ({type(error).__name__}: {error})")
        return None
