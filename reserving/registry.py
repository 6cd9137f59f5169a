"""The methods by id: those under reserving/methods/, and those of plug-ins."""

import re
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import Any, Literal

from pydantic import PydanticUserError, ValidationError

from reserving import plugins
from reserving.assumptions import (
    ADDED,
    DEVELOPMENT_KEYS,
    TAIL_KEYS,
    Assumptions,
    Settings,
    keys_with,
    model_of,
)
from reserving.case import Case
from reserving.data.triangles import BASES, Triangles
from reserving.errors import InputError, suggestion
from reserving.plugins import Plugin
from reserving.projection import Projection
from reserving.traits import Trait, described

__all__ = ["DEVELOPMENT_KEYS", "TAIL_KEYS", "Trait", "assumption", "find", "method", "methods"]

# In the order that tables list them. Any other family comes before the last.
FAMILIES = (
    "bornhuetter_ferguson",
    "prediction_error",
    "case_and_counts",
    "growth",
    "excess_of_loss",
    "log_linear",
    "choosing",
)
# Cash flows follow the paid chain ladder, so its assumptions are read for every method too.
ALWAYS_READ = {*keys_with(Trait.CASE | Trait.CASH_FLOWS | Trait.EXPENSE), *DEVELOPMENT_KEYS, *BASES}
PLUGIN_TRAITS = (
    Trait.BOTH_BASES | Trait.NOT_INHERITED | Trait.HINDSIGHT | Trait.BY_PERIOD | Trait.NEW_ORIGINS
)

Project = Callable[[Case], Projection]
Pools = Callable[[Triangles, Settings], Sequence[str]]


@dataclass(frozen=True)
class Method:
    id: str
    project: Project
    title: str
    family: str
    listed: tuple[str, ...] | None = ()  # its `uses`; None for all that there are
    # Ages are regrouped to the origin grain before it runs.
    same_grain: bool = False
    # It looks at both bases and gives one answer, listed under a branch's primary basis.
    single_basis: bool = False
    # Back-tests refit it at one date only.
    costly: bool = False
    # For a method that pools branches: the pool of each. A pool is never split between tasks.
    pools: Pools | None = None
    # For one that leaves each branch's share of its pool's fit in `case.fits`: the only
    # assumptions that the fit reads. After a change to any other, a branch is rerun alone.
    fitted_on: tuple[str, ...] = ()
    # It is given the triangles as recorded, since it allows for the accident mix itself.
    as_recorded: bool = False
    # It has no rows of its own in a close, and is run only where `select` names it.
    only_selected: bool = False
    plugin: Plugin | None = None

    @property
    def uses(self) -> tuple[str, ...]:
        """The assumptions that it reads. parameters.csv lists those that were set."""
        return _assumptions() if self.listed is None else self.listed

    @property
    def reads(self) -> frozenset[str]:
        """With those read on its behalf. It is given no other, and its cache's key has them all."""
        displacing = ["prior_loss_ratio"] if "prior_cost" in self.uses else []  # see `overlaid`
        return frozenset({*self.uses, *displacing, *ALWAYS_READ})

    @property
    def built_in(self) -> bool:
        return _is_built_in(self.project)

    @property
    def installed(self) -> bool:
        """If not, a script registered it: no other process knows it, and its code has no version."""
        return self.built_in or self.plugin is not None


def _no_figures(case: Case) -> Projection:
    case.skip(case.live, "its plug-in is no longer installed: install it again")
    return Projection(case.latest)


# Stands for a plug-in's method in the settings of an earlier close, once the plug-in has gone.
MISSING = Method("missing_plugin", _no_figures, "Missing plug-in", FAMILIES[-1])
_REGISTERED: dict[str, Method] = {}


def method(
    id: str,
    *,
    title: str,
    family: str,
    uses: Sequence[str] | Literal["all"] = (),
    same_grain: bool = False,
    single_basis: bool = False,
    costly: bool = False,
    pools: Pools | None = None,
    fitted_on: Sequence[str] = (),
    as_recorded: bool = False,
) -> Callable[[Project], Project]:
    """Register a function from a `Case` to a `Projection` as a method of every close."""

    def register(project: Project) -> Project:
        plugin = None
        if not _is_built_in(project):
            plugins.import_built_in()  # so that it is the newcomer that is refused
            plugin = plugins.owner(project.__module__)
            if fitted_on:  # nothing could check it, and an omission would reuse a stale fit
                raise InputError(f'Method "{id}" gives fitted_on, which is internal. Take it out.')
        _require_free(id)
        listed = None if uses == "all" else _known(id, [uses] if isinstance(uses, str) else uses)
        _REGISTERED[id] = Method(
            id,
            project,
            title,
            family,
            listed,
            same_grain=same_grain,
            single_basis=single_basis,
            costly=costly,
            pools=pools,
            fitted_on=_known(id, fitted_on),
            as_recorded=as_recorded,
            plugin=plugin,
        )
        return project

    return register


def selectable(id: str, *, title: str) -> Callable[[Project], Project]:
    """Register one of our rules that `select` may name beside the methods."""

    def register(project: Project) -> Project:
        _REGISTERED[id] = Method(
            id, project, title, "", single_basis=True, as_recorded=True, only_selected=True
        )
        return project

    return register


def assumption(name: str, kind: Any, default: Any, description: str, *traits: Trait) -> None:
    """Declare a plug-in's own key of [defaults] and [branches.x], before a method `uses` it."""
    _require_plain("assumption", name)
    beside = ("method", "triangles", "basis", *Settings.model_fields)  # in a call of `estimate`
    if name in (*_assumptions(), *BASES, *beside) or hasattr(Assumptions, name):
        raise InputError(f'The assumption\'s name "{name}" is taken. Choose another.')
    if not description.strip() or any(trait & ~PLUGIN_TRAITS for trait in traits):
        known = ", ".join(str(trait.name) for trait in PLUGIN_TRAITS)
        raise InputError(f'Assumption "{name}" needs a description, and no traits but {known}.')
    field = kind, described(default, description, *traits)
    try:
        (model := model_of({name: field}))()
        plain = "$defs" not in model.model_json_schema()
    except ValidationError as error:
        wanted = error.errors()[0]["msg"].removeprefix("Input ")
        raise InputError(f'The default of assumption "{name}" {wanted}.') from None
    except PydanticUserError:
        plain = False
    if not plain:
        raise InputError(
            f'Assumption "{name}" needs a type that TOML has: numbers, text, a Literal, dates, or '
            "lists and tables of them."
        )
    ADDED[name] = field


def _is_built_in(project: Project) -> bool:
    return project.__module__.startswith(f"{plugins.BUILT_IN}.")


def _assumptions() -> tuple[str, ...]:
    return tuple(name for name in (*Assumptions.model_fields, *ADDED) if name not in BASES)


def _require_plain(what: str, name: str) -> None:
    """Names go into runoff.toml, `select` and the names of files."""
    if not re.fullmatch(r"[a-z][a-z0-9_]*", name):
        raise InputError(f'The {what} "{name}" needs a name of small letters, digits and _.')


def _require_free(id: str) -> None:
    _require_plain("method", id)
    if id in (*_REGISTERED, MISSING.id, "default"):  # the last is a key of `select`
        taken = _REGISTERED.get(id)
        by = "Runoff" if not taken or taken.built_in else taken.plugin or taken.project.__module__
        raise InputError(f'The method id "{id}" is taken by {by}. Choose another.')


def _known(id: str, names: Iterable[str]) -> tuple[str, ...]:
    listed, known = tuple(names), _assumptions()
    for name in listed:
        if name not in known:
            raise InputError(
                f'Method "{id}" uses "{name}", which is no assumption. {suggestion(name, known)}'
            )
    return listed


def _place(found: Method) -> tuple[float, str, bool, str]:
    family = FAMILIES.index(found.family) if found.family in FAMILIES else len(FAMILIES) - 1.5
    return family, found.family, not found.built_in, found.project.__module__


def methods() -> dict[str, Method]:
    """Every method, by family and then by file, ours first, whichever was imported first."""
    plugins.load()
    listed = (found for found in _REGISTERED.values() if not found.only_selected)
    return {found.id: found for found in sorted(listed, key=_place)}


def find(id: str) -> Method:
    """The method with this id, ours or a plug-in's. An unknown id raises `InputError`."""
    plugins.load()
    if id not in _REGISTERED and id != MISSING.id:
        raise InputError(f'There is no method "{id}". {suggestion(id, _REGISTERED)}')
    return _REGISTERED.get(id, MISSING)
