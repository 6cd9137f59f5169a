"""A setting's fault in words. A value is never repeated, since it may be a secret."""

from collections.abc import Sequence
from typing import get_args, get_origin

from pydantic import BaseModel, ValidationError
from pydantic.fields import FieldInfo

from reserving.assumptions import Assumptions
from reserving.errors import suggestion


def explain(error: ValidationError, model: type[BaseModel]) -> str:
    """Where the first fault is and what would do instead, to follow the name of its source."""
    problems = error.errors()
    first = next((each for each in problems if each["type"] == "extra_forbidden"), problems[0])
    path, owner = _follow(first["loc"], model)
    words = "".join(f" entry {key + 1}" if isinstance(key, int) else f".{key}" for key in path)
    place = f", in {words[1:]}: " if path else ": "
    if first["type"] == "extra_forbidden":
        key = str(first["loc"][-1])
        return f'{place}there is no setting "{key}". {suggestion(key, _fields(owner))}'
    if first["type"] == "missing" and tuple(path) == first["loc"]:
        remedy = (
            "Add a [[feeds]] entry, or use `runoff add-feed`" if path == ["feeds"] else "Add it"
        )
        return f"{place}this is required. {remedy}."
    alike = [each["msg"] for each in problems if list(each["loc"][: len(path)]) == path]
    said = ", or ".join(dict.fromkeys(text.removeprefix("Value error, ") for text in alike))
    said = said.replace(", or Input should be", ", or").replace("Input should", "it should")
    return place + said + ("" if said.endswith(("?", ".")) else ".")


def _fields(owner: type[BaseModel]) -> dict[str, FieldInfo]:
    return Assumptions.declared() if owner is Assumptions else owner.model_fields


def _follow(
    location: Sequence[int | str], owner: type[BaseModel]
) -> tuple[list[int | str], type[BaseModel]]:
    """The keys that a user wrote, without pydantic's names for types, and the last one's model."""
    path: list[int | str] = []
    remaining = list(location)
    while remaining and remaining[0] in _fields(owner):
        path.append(remaining.pop(0))
        kind = _fields(owner)[str(path[-1])].annotation
        inner = [
            k for k in (kind, *get_args(kind)) if isinstance(k, type) and issubclass(k, BaseModel)
        ]
        if not inner:
            break
        owner = inner[0]
        if get_origin(kind) in (list, dict) and remaining:
            path.append(remaining.pop(0))
    return path, owner
