"""Running every method, here or on Dask, unless the last run's figures still hold."""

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
from tasks.methods import Shard, run_method
from tasks.progress import say
from warehouse.reuse import Estimates, Recalled
from warehouse.shelf import digest


def run_methods(place: Workspace, triangles: Triangles, reuse: bool = True) -> list[Estimate]:
    config = place.config
    planned = jobs(config.method_ids, triangles)
    kept = Estimates(place.shelf, triangles, config.estimation, digest(provenance.versions()))
    recalled = [kept.recall(job) if reuse else Recalled(None, job, {}) for job in planned]
    left = [each.left for each in recalled if each.left.branches]
    fits = {(each.left.method, each.left.basis): each.fits for each in recalled}
    done, every = (sum(len(job.branches) for job in each) for each in (left, planned))
    say(
        "Running the methods"
        + f", reusing {1 - done / every:.0%} of their figures" * (done < every)
    )
    parts, made = defaultdict(list), defaultdict[tuple[str, str], Fits](dict)
    for estimate, own in _perform(left, triangles, config, fits) if left else []:
        parts[estimate.method, estimate.basis].append(estimate)
        made[estimate.method, estimate.basis] |= own
    estimates = []
    for job, (old, _, _) in zip(planned, recalled, strict=True):
        new = parts[job.method, job.basis]
        estimates.append(Estimate.join([old, *new] if old else new, job.branches))
        if new and reuse:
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
) -> list[tuple[Estimate, Fits]]:
    """One task for each method; on Dask, one for each shard of its branches."""
    compute, settings = config.compute, config.estimation
    if compute.dask:
        batches = [
            [part] for job in work for part in shards(job, triangles, settings, compute.shard_size)
        ]
    else:
        batches = [
            [job for job in work if job.method == m] for m in dict.fromkeys(j.method for j in work)
        ]
    results = []
    with _task_runner(compute) as runner:
        submitted = []
        for batch in batches:
            shard = Shard(batch, triangles, settings, fits)
            arguments = {
                "method": batch[0].method,
                "shard": shard,
                "time_limit": compute.time_limit,
            }
            submitted.append((shard, runner.submit(run_method, arguments)))
        for shard, future in submitted:
            try:
                results += future.result()
            except Exception as error:  # a worker died each time that it was tried
                reason = f"its task crashed: {type(error).__name__}: {str(error)[:200]}"
                results += [(shard.failed(job, reason), {}) for job in shard.jobs]
    return results


def _task_runner(compute: ComputeSettings) -> Any:
    if not compute.dask:
        # Methods spend much of their time in Python, where threads would only take turns.
        return ThreadPoolTaskRunner(max_workers=1)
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
            client.wait_for_workers(1, timeout=min(compute.time_limit, 600))
    except (OSError, ValueError):
        raise InputError(
            f"There is no Dask scheduler with a worker at {compute.dask}. Start them, or correct "
            "dask under [compute]."
        ) from None
    return DaskTaskRunner(address=compute.dask)
