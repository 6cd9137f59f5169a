"""Taking up the runs that the last `runoff serve` left unfinished.

Prefect never runs them again, and they keep their deployment's one slot from every later run.
"""

from collections.abc import Iterator
from datetime import date, datetime
from uuid import UUID

from prefect.client.orchestration import SyncPrefectClient
from prefect.client.schemas.actions import GlobalConcurrencyLimitUpdate
from prefect.client.schemas.filters import DeploymentFilter, FlowRunFilter
from prefect.client.schemas.objects import FlowRun, StateType
from prefect.client.schemas.sorting import FlowRunSort
from prefect.states import Cancelled, Crashed, Scheduled

from flows.scheduled import period_before
from flows.workspace import Workspace
from reports.files.folders import published

UNDER_WAY = [StateType.PENDING, StateType.RUNNING, StateType.CANCELLING]
# What tells a run that Prefect cancelled as it stopped from one that a person cancelled.
AT_SHUTDOWN = "Runner is shutting down."


def release(client: SyncPrefectClient, deployment: UUID) -> None:
    """End the runs that are still said to be under way, and free their slot."""
    for run in _runs(client, deployment, UNDER_WAY):
        ended = Cancelled if run.state_type == StateType.CANCELLING else Crashed
        client.set_flow_run_state(run.id, ended(message="`runoff serve` stopped."), force=True)
    if limit := client.read_deployment(deployment).global_concurrency_limit:
        free = GlobalConcurrencyLimitUpdate(active_slots=0)
        client.update_global_concurrency_limit(str(limit.id), free)


def resume_closes(client: SyncPrefectClient, deployment: UUID, place: Workspace) -> Iterator[date]:
    """Schedule each close that was cut short again, unless it has been made since.

    A run keeps its first scheduled time, and so its period and its deadline.
    """
    for run in _runs(client, deployment, [StateType.CRASHED, StateType.CANCELLED]):
        assert run.state and run.expected_start_time
        if run.state.is_cancelled() and run.state.message != AT_SHUTDOWN:
            continue
        given, due = run.parameters.get("as_of"), run.expected_start_time
        as_of = date.fromisoformat(given[:10]) if given else period_before(place, due)
        if not _closed_since(place, as_of, due):
            client.set_flow_run_state(run.id, Scheduled(), force=True)
            yield as_of


def _runs(client: SyncPrefectClient, deployment: UUID, states: list[StateType]) -> list[FlowRun]:
    return client.read_flow_runs(
        deployment_filter=DeploymentFilter.model_validate({"id": {"any_": [deployment]}}),
        flow_run_filter=FlowRunFilter.model_validate({"state": {"type": {"any_": states}}}),
        sort=FlowRunSort.EXPECTED_START_TIME_ASC,
    )


def _closed_since(place: Workspace, as_of: date, due: datetime) -> bool:
    return any(
        datetime.fromisoformat(close.manifest.published_at) >= due.replace(microsecond=0)
        for close in published(place.closes)
        if close.as_of == as_of
    )
