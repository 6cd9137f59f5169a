"""Working a thing out once, from frozen objects that are too large to hash."""

from collections.abc import Callable
from functools import wraps
from typing import Any, TypeVar, cast

MOST = 4096
Function = TypeVar("Function", bound=Callable[..., Any])


def remembered(function: Function) -> Function:
    """By its arguments' identities. It holds on to them, so that no other object can take one."""
    known: dict[tuple[int, ...], tuple[Any, Any]] = {}

    @wraps(function)
    def recalled(*arguments: Any) -> Any:
        if (found := known.get(key := tuple(map(id, arguments)))) is None:
            if len(known) >= MOST:
                known.clear()
            found = known[key] = function(*arguments), arguments
        return found[0]

    return cast("Function", recalled)
