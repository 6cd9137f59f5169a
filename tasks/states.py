"""How Prefect shows a run that the gate has stopped."""

from collections.abc import Iterable
from typing import Any

from prefect.client.schemas.objects import State, StateType


class _Blocked(State[Any]):
    """A failure to Prefect, but an answer to the flow's caller, for whom nothing is raised."""

    def result(self, *_: Any, **__: Any) -> Any:
        return getattr(self.data, "result", self.data)

    async def aresult(self, *_: Any, **__: Any) -> Any:
        return self.result()


def blocked(reasons: Iterable[str], result: Any) -> Any:
    """For a flow to return in place of its result."""
    return _Blocked(type=StateType.FAILED, name="Blocked", message=" ".join(reasons), data=result)
