"""Running every method, here or on Dask, unless the last run's figures still hold."""

import time
from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import Any

import pandas as pd
from prefect.task_runners import ThreadPoolTaskRunner

from flows import provenance
from flows.settings import ComputeSettings, Config
from flows.workspace import Workspace
from reserving.case import Fits
from reserving.closing.jobs import Job, jobs, shards
from reserving.data.triangles import Basis, Triangles
from reserving.errors import InputError
from reserving.estimating.estimate import Estimate
from reserving.registry import find
from tasks.methods import Shard, run_method
from tasks.progress import say
from tasks.waiting import long_step
from tasks.workers import Pool, cores
from warehouse.estimate_cache import EstimateCache, Recalled

WORTH_SHARING = 4  # seconds of work, against the second that a process takes to start
WAS_LONG = "was-long"  # in the cache
HEARTBEATS, LONGEST_WAIT = 10, 600  # the least and the most seconds to wait for a Dask worker


def head_start(place: Workspace, pool: Pool) -> None:
    """After a long close, a worker starts early. Then even a rerun's few methods are worth sharing."""
    if place.cache.get(WAS_LONG) and not place.config.compute.dask:
        pool.resize(min(cores(), 2))


def run_methods(
    place: Workspace, triangles: Triangles, pool: Pool, use_cache: bool = True
) -> list[Estimate]:
    """The pool is given as many workers as the work is worth, and keeps them."""
    config = place.config
    planned = jobs(config.method_ids, triangles)
    if use_cache:
        long = _seconds(planned, config, {}, triangles) >= WORTH_SHARING
        place.cache.put(WAS_LONG, b"yes" if long else b"")
    kept = EstimateCache(place.cache, triangles, config.estimation, provenance.build())
    recalled = [kept.recall(job) if use_cache else Recalled(None, job, {}) for job in planned]
    left = [each.left for each in recalled if each.left.branches]
    fits = {(each.left.method, each.left.basis): each.fits for each in recalled}
    done, every = (sum(len(job.branches) for job in each) for each in (left, planned))
    say(
        "Running the methods"
        + f", reusing {1 - done / every:.0%} of their figures" * (done < every)
    )
    parts, made = defaultdict(list), defaultdict[tuple[str, str], Fits](dict)
    for estimate, own in _perform(left, triangles, config, fits, pool) if left else []:
        parts[estimate.method, estimate.basis].append(estimate)
        made[estimate.method, estimate.basis] |= own
    estimates = []
    for job, (old, _, _) in zip(planned, recalled, strict=True):
        new = parts[job.method, job.basis]
        estimates.append(Estimate.join([old, *new] if old else new, job.branches))
        if new and use_cache:
            kept.keep(job, estimates[-1], made[job.method, job.basis])
    summary = pd.concat([estimate.summary for estimate in estimates])
    for row in summary[summary["status"] == "failed"].drop_duplicates("method").itertuples():
        say(f"  failed: {row.method}: {row.note}")
    return estimates


def _perform(
    work: Sequence[Job],
    triangles: Triangles,
    config: Config,
    fits: Mapping[tuple[str, Basis], Fits],
    pool: Pool,
) -> list[tuple[Estimate, Fits]]:
    compute, settings = config.compute, config.estimation
    if not compute.dask and _seconds(work, config, fits, triangles) >= WORTH_SHARING:
        pool.resize(cores())
    size = pool.size
    batches, results = _batches(work, triangles, config, shared=size > 1), []
    with _task_runner(compute, size) as runner:
        submitted = []
        for batch in batches:
            shard = Shard(batch, triangles, settings, fits, pool if size > 1 else None)
            arguments = {
                "method": batch[0].method,
                "shard": shard,
                "time_limit": compute.time_limit,
            }
            submitted.append((shard, runner.submit(run_method, arguments)))
        workers = _Workers(runner.client, compute.time_limit) if compute.dask else None
        done = 0

        def tell(line: str) -> None:
            say(f"{line}: {done} of {len(submitted)} done")

        with long_step("running the methods", tell):
            for shard, future in submitted:
                results += _result(shard, future, workers)
                done += 1
    return results


def _result(shard: Shard, future: Any, workers: "_Workers | None") -> list[tuple[Estimate, Fits]]:
    try:
        return list(workers.result_of(future) if workers else future.result())
    except Exception as error:
        crashed = f"its task crashed: {type(error).__name__}: {str(error)[:200]}"
        reason = str(error) if isinstance(error, _NoWorker) else crashed
        return [(shard.failed(job, reason), {}) for job in shard.jobs]


def _seconds(
    work: Sequence[Job],
    config: Config,
    fits: Mapping[tuple[str, Basis], Fits],
    triangles: Triangles,
) -> float:
    """Roughly, on one core."""
    settings = config.estimation
    fitting = [
        name
        for job in work
        for name in job.branches
        if find(job.method).costly and name not in fits.get((job.method, job.basis), ())
    ]
    each = 0.004 + 0.008 * (1 + settings.backtests) * bool(triangles.claims)  # evening the mix
    return each * sum(len(job.branches) for job in work) + len(fitting) * settings.simulations / 2e4


def _batches(
    work: Sequence[Job], triangles: Triangles, config: Config, shared: bool
) -> list[list[Job]]:
    """One task for each method; on Dask, for each shard. Shared among cores, costly ones go first."""
    compute, settings = config.compute, config.estimation
    if compute.dask:
        return [
            [part] for job in work for part in shards(job, triangles, settings, compute.shard_size)
        ]
    costly = [job for job in work if shared and find(job.method).costly]
    others = [job for job in work if job not in costly]
    methods = dict.fromkeys(job.method for job in others)
    return [[job] for job in costly] + [[j for j in others if j.method == each] for each in methods]


class _NoWorker(Exception):
    """Dask has been without a worker for as long as a close will wait."""


class _Workers:
    """`time_limit` is kept by the worker, so with none left Dask would wait for ever."""

    def __init__(self, client: Any, time_limit: float) -> None:
        self.client, self.patience = client, min(max(time_limit, HEARTBEATS), LONGEST_WAIT)
        self.heard, self.heard_at = 0.0, time.monotonic()

    def result_of(self, future: Any) -> Any:
        while not self._lost():
            if not future.wrapped_future.done():
                time.sleep(0.1)
                continue
            try:
                return future.result(timeout=self.patience)
            except TimeoutError:
                # Its worker may have died since, and the task be running again elsewhere.
                if future.wrapped_future.done() and not self._lost():
                    raise
        raise _NoWorker(
            f"no Dask worker was heard from for {self.patience:g} seconds: start one and run again"
        )

    def _lost(self) -> bool:
        """By their heartbeats, since a frozen worker stays on the scheduler's list for minutes."""
        workers = self.client.scheduler_info().get("workers", {}).values()
        if (heard := max((each["last_seen"] for each in workers), default=0)) > self.heard:
            self.heard, self.heard_at = heard, time.monotonic()
        return time.monotonic() - self.heard_at > self.patience


def _task_runner(compute: ComputeSettings, places: int) -> Any:
    if not compute.dask:
        # Threads alone would only take turns, so each but one hands its work to a process.
        return ThreadPoolTaskRunner(max_workers=places)
    try:
        from prefect_dask import DaskTaskRunner
    except ImportError:
        raise InputError(
            "[compute] sets dask, which is not installed. Install runoff[dask]."
        ) from None
    if compute.dask == "local":
        return DaskTaskRunner(
            cluster_kwargs={"threads_per_worker": 1, "dashboard_address": None, "host": "127.0.0.1"}
        )
    from distributed import Client

    try:
        with Client(compute.dask, timeout=15, set_as_default=False) as client:
            client.wait_for_workers(1, timeout=min(compute.time_limit, LONGEST_WAIT))
    except (OSError, ValueError):
        raise InputError(
            f"There is no Dask scheduler with a worker at {compute.dask}. Start them, or correct "
            "dask under [compute]."
        ) from None
    return DaskTaskRunner(address=compute.dask)
