"""Passing large arguments to tasks."""

from typing import TypeVar, cast

from prefect.utilities.annotations import quote

T = TypeVar("T")


def whole(value: T) -> T:
    """Prefect would otherwise walk through the value looking for futures, which takes seconds."""
    return cast("T", quote(value))
