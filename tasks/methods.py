"""Each method as a task of its own, here or on Dask."""

import sys
from collections.abc import Mapping, Sequence
from functools import lru_cache

from prefect import task
from prefect.cache_policies import NO_CACHE
from threadpoolctl import ThreadpoolController

from reserving import plugins
from reserving.assumptions import Settings
from reserving.case import Fits
from reserving.closing.jobs import Job, methods_needed, with_fits
from reserving.data.triangles import Basis, Triangles
from reserving.development.benchmark_pools import travelling_light
from reserving.estimating.estimate import Estimate
from reserving.estimating.run import without_figures
from tasks.time_limits import within
from tasks.workers import Pool


class Shard:
    """One task's work. Being a plain object, it reaches a worker unopened by Prefect and Dask."""

    def __init__(
        self,
        jobs: Sequence[Job],
        triangles: Triangles,
        settings: Settings,
        fits: Mapping[tuple[str, Basis], Fits],
        pool: Pool | None = None,
    ) -> None:
        names = dict.fromkeys(name for job in jobs for name in job.branches)
        self.jobs, self.settings = jobs, settings
        needed = methods_needed(jobs[0].method, settings)
        self.within = pool.within if pool and all(each.installed for each in needed) else within
        self.plugins = {(str(m.plugin), m.plugin.code) for m in needed if m.plugin}
        self.triangles = travelling_light(triangles.take(list(names)), settings)
        kept = [fits[job.method, job.basis] for job in jobs]
        self.fits = [
            {n: own[n] for n in job.branches if n in own}
            for job, own in zip(jobs, kept, strict=True)
        ]

    def failed(self, job: Job, reason: str) -> Estimate:
        own = self.triangles.take(job.branches)
        return without_figures(job.method, own, self.settings, job.basis, reason)


@lru_cache(maxsize=1)
def _thread_pools(modules_imported: int) -> ThreadpoolController:
    """Finding them is slow, and only an import brings another."""
    return ThreadpoolController()


@task(task_run_name="{method}", cache_policy=NO_CACHE, persist_result=False)
def run_method(method: str, shard: Shard, time_limit: float) -> list[tuple[Estimate, Fits]]:
    if lacking := shard.plugins - {(str(each), each.code) for each in plugins.installed()}:
        reason = f"its Dask worker lacks this build of the plug-in {min(lacking)[0]}: install it"
        return [(shard.failed(job, reason), {}) for job in shard.jobs]
    # With more threads, linear algebra adds in an order that depends on the machine.
    _thread_pools(len(sys.modules)).limit(limits=1, user_api="blas")
    results: list[tuple[Estimate, Fits]] = []
    for job, kept in zip(shard.jobs, shard.fits, strict=True):
        work = (method, shard.triangles.take(job.branches), shard.settings, job.basis, dict(kept))
        try:
            results.append(shard.within(time_limit, with_fits, *work))
        except TimeoutError:
            late = f"it did not finish in {time_limit:g} seconds: raise time_limit under [compute]"
            results.append((shard.failed(job, late), {}))
    return results
