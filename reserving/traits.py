"""What an assumption is like and who reads it, said once, on its field."""

from enum import Flag, auto
from typing import Any

from pydantic import Field
from pydantic.fields import FieldInfo


class Trait(Flag):
    """With none, an assumption may differ by basis, parts inherit it, and back-tests use it."""

    BOTH_BASES = auto()  # one value serves both, so it may not go under `paid` or `incurred`
    NOT_INHERITED = auto()  # it describes a whole branch, and would be wrong for a part
    HINDSIGHT = auto()  # it is set by looking at today's triangle, so back-tests go without it
    BY_PERIOD = auto()  # in its table by origin, a longer period stands for the origins within it
    DECISIVE = (
        auto()
    )  # whoever sets it has said how the branch develops, so a group's pattern yields
    NEW_ORIGINS = auto()  # in the movement, its entry for a new origin is no change of assumption

    # Who reads it, beside the methods that name it in `uses`.
    LAYERS = auto()  # the warehouse: it shapes the triangles, by cutting a branch into parts
    CASE = auto()  # `Case` itself, and so on behalf of any method
    PRIORS = auto()  # the expected losses
    EXPOSURE = auto()  # the same, where they are a cost for each unit of exposure
    AVERAGING = auto()  # any average of ratios, of counts and case reserves too
    FACTORS = auto()  # the selection of development factors
    BENCHMARK = auto()
    TAIL = auto()
    TAIL_ERROR = auto()
    PATTERN = auto()  # the chain ladder's pattern, beyond its factors and its tail
    CASH_FLOWS = auto()
    EXPENSE = auto()
    SELECTION = auto()
    REPORT = auto()  # it is shown, whatever the method


def described(default: Any, description: str, *traits: Trait) -> Any:
    """The field of an assumption. Its description is one line, for editors and the manual."""
    field = Field(default, description=description)
    field.metadata.extend(traits)
    return field


def has(field: FieldInfo, traits: Trait) -> bool:
    """Whether it has any of them."""
    return any(isinstance(each, Trait) and each & traits for each in field.metadata)
