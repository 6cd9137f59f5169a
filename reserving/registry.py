"""The methods by id. A file under reserving/methods/ that uses `@method` is found here."""

import importlib
import pkgutil
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cache

from reserving.assumptions import Settings
from reserving.case import Case
from reserving.data.triangles import Triangles
from reserving.errors import InputError, suggestion
from reserving.projection import Projection

# In the order that tables list them.
FAMILIES = (
    "bornhuetter_ferguson",
    "prediction_error",
    "case_and_counts",
    "growth",
    "excess_of_loss",
    "log_linear",
    "choosing",
)

Project = Callable[[Case], Projection]


@dataclass(frozen=True)
class Method:
    id: str
    project: Project
    title: str
    family: str
    # The assumptions that it reads. parameters.csv lists those that were set.
    uses: tuple[str, ...]
    # Ages are regrouped to the origin grain before it runs.
    same_grain: bool
    # It looks at both bases and gives one answer, listed under a branch's primary basis.
    single_basis: bool
    # Back-tests refit it at one date only.
    costly: bool
    # For a method that pools branches: the pool of each. A pool is never split between tasks.
    pools: Callable[[Triangles, Settings], Sequence[str]] | None
    # For one that leaves each branch's share of its pool's fit in `case.fits`: the only
    # assumptions that the fit reads. After a change to any other, a branch is rerun alone.
    fitted_on: tuple[str, ...]
    # It is given the triangles as recorded, since it allows for the accident mix itself.
    as_recorded: bool


_REGISTERED: dict[str, Method] = {}


def method(
    id: str,
    *,
    title: str,
    family: str,
    uses: Sequence[str] = (),
    same_grain: bool = False,
    single_basis: bool = False,
    costly: bool = False,
    pools: Callable[[Triangles, Settings], Sequence[str]] | None = None,
    fitted_on: Sequence[str] = (),
    as_recorded: bool = False,
) -> Callable[[Project], Project]:
    """Register a function from a `Case` to a `Projection` as a method of every close."""

    def register(project: Project) -> Project:
        traits = (same_grain, single_basis, costly, pools, tuple(fitted_on), as_recorded)
        _REGISTERED[id] = Method(id, project, title, family, tuple(uses), *traits)
        return project

    return register


@cache
def _import_methods() -> None:
    package = importlib.import_module("reserving.methods")
    for module in pkgutil.walk_packages(package.__path__, f"{package.__name__}."):
        importlib.import_module(module.name)


def methods() -> dict[str, Method]:
    """Every method, by family and then by file, whichever was imported first."""
    _import_methods()
    ordered = sorted(
        _REGISTERED.values(),
        key=lambda found: (FAMILIES.index(found.family), found.project.__module__),
    )
    return {found.id: found for found in ordered}


def find(id: str) -> Method:
    _import_methods()
    if id not in _REGISTERED:
        raise InputError(f'There is no method "{id}". {suggestion(id, methods())}')
    return _REGISTERED[id]
