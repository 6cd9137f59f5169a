"""Building triangles, rerunning the booked method, and publishing."""

from collections.abc import Sequence
from typing import Any

import pandas as pd
from prefect import task
from prefect.cache_policies import NO_CACHE

from reports import publishing
from reserving.estimating.estimate import Estimate
from tasks.progress import say
from tasks.time_limits import within
from tasks.workers import Pool, cores
from warehouse import triangles

LONG_WORKBOOK = 3000  # rows of reserves.csv, from which it takes longer than a process to start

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


def workbook_writer(pool: Pool, estimates: Sequence[Estimate]) -> publishing.Beside:
    """For `publish_folder`: another process if the workbook is long, or else this one."""
    long = sum(len(each.by_origin) for each in estimates) > LONG_WORKBOOK
    pool.resize(min(cores(), 1 + long))
    return pool.workers[0].beside if pool.workers else publishing.afterwards
