"""Building triangles, explaining the movement, and publishing."""

from typing import Any

import pandas as pd
from prefect import task
from prefect.cache_policies import NO_CACHE

from reports import publishing
from reserving.closing.movement import movement
from tasks.methods import within
from tasks.progress import say
from warehouse import triangles

build_triangles = task(cache_policy=NO_CACHE)(triangles.build_triangles)
publish_folder = task(cache_policy=NO_CACHE)(publishing.publish)
hold_folder = task(cache_policy=NO_CACHE)(publishing.hold)


@task(cache_policy=NO_CACHE)
def explain_movement(time_limit: float, arguments: tuple[Any, ...]) -> pd.DataFrame | None:
    """It reruns a method, and a method that raises or hangs must not stop the close."""
    try:
        return within(time_limit, movement, *arguments)
    except Exception as error:
        say(f"  failed: the movement could not be worked out ({type(error).__name__}: {error})")
        return None
