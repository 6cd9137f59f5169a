"""A close, called from a project whose own `flows` or `tasks` package hides ours.

So the flow runs in `close_process`, and this file imports none of Runoff's other packages.
"""

import io
import os
import pickle
import subprocess
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from datetime import date
from importlib.util import find_spec
from pathlib import Path
from typing import Any, Literal
from uuid import UUID, uuid4

HOME = Path(__file__).parents[1]
PACKAGES = ("flows", "tasks", "extracts", "warehouse", "expectations", "reserving", "reports")


@dataclass(frozen=True)
class Outcome:
    """The flow's result, in a class that the caller can import."""

    status: Literal["published", "blocked"]
    close_id: str
    folder: Path
    reasons: tuple[str, ...] = ()


def close(
    workspace: Path | str, as_of: date | str | None = None, reopen: str | None = None
) -> Outcome:
    """Close the books at a month's end: by default, the last period-end before today.

    `reopen` is the reason for making a new version of a date that has been signed. Inside a
    Prefect flow, the close is a child of that run. A blocked close returns, and bad input raises.
    """
    parameters = {"workspace": workspace, "as_of": as_of, "reopen": reopen}
    environment = _environment()
    with _child_run(parameters) as (run_id, address):
        done, answer = _ask((parameters, run_id), environment | address)
    if not done:
        raise _error(*answer)
    return Outcome(**answer)


def _environment() -> dict[str, str]:
    """With our packages first, and the caller's Prefect settings, but not its worker's variables."""
    environment = {k: v for k, v in os.environ.items() if not k.startswith("PREFECT__")}
    if "prefect" in sys.modules:
        from prefect.settings import get_current_settings

        environment |= get_current_settings().to_environment_variables(exclude_unset=True)
    path = filter(None, [str(HOME), os.environ.get("PYTHONPATH")])
    return environment | {"PYTHONPATH": os.pathsep.join(path)}


@contextmanager
def _child_run(parameters: dict[str, Any]) -> Iterator[tuple[UUID | None, dict[str, str]]]:
    """A run under the caller's, if it has one, and the variable that names their server."""
    context = sys.modules.get("prefect.context")
    caller = context and context.FlowRunContext.get()
    if not context or not caller:
        yield None, {}
        return
    from prefect import Flow, Task, get_client
    from prefect.client.schemas.objects import TaskRunResult
    from prefect.states import Crashed, Pending

    name, task = "runoff-close", context.TaskRunContext.get()
    with get_client(sync_client=True) as client:
        # Prefect ties a child to its parent through a task run, as `run_deployment` does.
        link = client.create_task_run(
            Task(close, name=name),
            caller.flow_run.id,
            dynamic_key=str(uuid4()),
            name=name,
            state=Pending(),
            task_inputs={"__parents__": [TaskRunResult(id=task.task_run.id)]} if task else {},
        )
        flow = Flow(close, name=name)
        run = client.create_flow_run(
            flow,
            parameters=flow.serialize_parameters(parameters),
            tags=context.TagsContext.get().current_tags,
            parent_task_run_id=link.id,
            state=Pending(),
        )
        try:
            yield run.id, {"PREFECT_API_URL": str(client.api_url).rstrip("/")}
        finally:
            with suppress(Exception):  # a server that has gone must not hide the close's own error
                if not (state := client.read_flow_run(run.id).state) or not state.is_final():
                    ended: Any = Crashed(message="The close's process ended early.")
                    client.set_flow_run_state(run.id, ended, force=True)


def _ask(request: object, environment: dict[str, str]) -> Any:
    command = [sys.executable, "-P", "-m", "runoff.close_process"]
    pipe = subprocess.PIPE
    with subprocess.Popen(command, bufsize=0, stdin=pipe, stdout=pipe, env=environment) as child:
        assert child.stdin and child.stdout
        with suppress(BrokenPipeError):
            child.stdin.write(pickle.dumps(request))
        answer = child.stdout.read()
        status = child.wait()
    if not answer:
        raise ChildProcessError(f"The close's process ended with status {status}. Run it again.")
    return pickle.loads(answer)


class _OursOnly(pickle.Unpickler):
    def find_class(self, module: str, name: str) -> Any:
        if (package := module.partition(".")[0]) in PACKAGES:
            found = find_spec(package)
            if not (
                found and found.origin and (HOME / package).samefile(Path(found.origin).parent)
            ):
                raise ImportError(package)
        return super().find_class(module, name)


def _error(pickled: bytes, classes: list[bytes], name: str, said: str, trace: str) -> Exception:
    """The error itself. If the caller's packages hide its class, one like it in name and base."""

    def thawed(frozen: bytes) -> Any:
        with suppress(Exception):
            return _OursOnly(io.BytesIO(frozen)).load()

    error: Exception | None = thawed(pickled)
    if error is None or str(error) != said:
        base = next(filter(None, map(thawed, classes)))
        error = type(name, (base,), {"__init__": Exception.__init__})(said)
    assert error is not None
    error.add_note(f"In the close's process:\n{trace}")
    return error
