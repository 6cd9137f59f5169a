"""What the actuary books: methods by weight, then a floor, typed ultimates and adjustments."""

from typing import NamedTuple

import numpy as np

from reserving.arrays import Array, Mask, divide
from reserving.assumptions import Settings
from reserving.case import Case
from reserving.data.triangles import Triangles
from reserving.estimating.cash_flows import by_chain_ladder
from reserving.estimating.overrides import adjustments, floored, refuse_unknown_origins, typed
from reserving.estimating.quantiles import ultimate_quantiles
from reserving.estimating.run import project
from reserving.estimating.weights import Choice, weights_by_origin
from reserving.projection import LEVELS, Projection, moved_to
from reserving.registry import find, method


class Part(NamedTuple):
    case: Case
    projection: Projection


def pools(triangles: Triangles, settings: Settings) -> list[str]:
    """A pooled method, once selected, must see the branches that it sees when run by itself."""
    needed = {
        find(chosen).pools
        for name in triangles.branches
        for weights in weights_by_origin(settings.of(name, triangles), triangles, "paid")
        for chosen, _ in weights
    }
    ways = [list(pooled(triangles, settings)) for pooled in needed if pooled]
    if len(ways) > 1:  # their pools may overlap
        return [""] * len(triangles.branches)
    return ways[0] if ways else list(triangles.branches)


@method(
    "selected",
    title="Selected",
    family="choosing",
    uses="all",
    single_basis=True,
    pools=pools,
    as_recorded=True,
)
def selected(case: Case) -> Projection:
    weights = _weights(case)
    # A blend that is selected anywhere is made for every branch, since it may lend them its range.
    parts = {
        choice: _part(case, choice, table.any(axis=1) | (choice == ("blend", case.basis)))
        for choice, table in weights.items()
    }
    ultimate, completed = np.zeros(case.latest.shape), np.zeros(case.amounts.shape)
    for choice, part in parts.items():
        share, name = weights[choice], _name(choice)
        wanted = share.any(axis=1)
        _inherit(case, part.case, wanted, name)
        lacking = (share > 0) & ~part.case.present
        case.skip(lacking.any(axis=1), f"{name} is selected for an origin that has no amounts")
        if find(choice[0]).only_selected:
            _require_figures(case, choice[0], (share > 0) & np.isnan(part.projection.ultimate))
        ultimate += np.where(share > 0, share * part.projection.ultimate, 0.0)
        completed += np.where(share[..., None] > 0, share[..., None] * _path(case, part), 0.0)
        for key, values in (("weight", share), ("ultimate", part.projection.ultimate)):
            case.record(":".join([key, *choice]), np.where(share > 0, values, np.nan), "origin")
    own = typed(case)
    is_typed = ~np.isnan(own)
    if is_typed.any():
        ultimate = np.where(is_typed, own, ultimate)
        completed = np.where(is_typed[..., None], _timed(case, ultimate), completed)
    held = np.where(is_typed, own, floored(case, ultimate, ~is_typed))
    booked = held + adjustments(case, held, is_typed)
    projection = moved_to(case, Projection(ultimate, completed), booked)
    _give_range(case, projection, weights, parts, case.present & ~is_typed)
    return projection


def _name(choice: Choice) -> str:
    return choice[0] if find(choice[0]).only_selected else f"{choice[0]} on {choice[1]}"


def _require_figures(case: Case, name: str, lacking: Mask) -> None:
    case.skip(
        lacking.any(axis=1),
        lambda b: (
            f"{name} has no figure for {case.name_origins(lacking[b])}: select a method there, or "
            "type its ultimate"
        ),
    )


def _weights(case: Case) -> dict[Choice, Array]:
    """b × o for each method and basis that any branch selects."""
    tables: dict[Choice, Array] = {}
    for branch in case.each():
        given = case.assumptions[branch]
        for origin, weights in enumerate(weights_by_origin(given, case.triangles, case.basis)):
            for choice, weight in weights.items():
                if choice not in tables:
                    tables[choice] = np.zeros(case.latest.shape)
                tables[choice][branch, origin] = weight * case.present[branch, origin]
        refuse_unknown_origins(case, branch, "select", given.select_by_origin, by_period=True)
    return dict(sorted(tables.items()))


def _part(case: Case, choice: Choice, wanted: Mask) -> Part:
    """A method's projection, made only for the branches that want it unless it pools them."""
    only = None if find(choice[0]).pools else wanted
    return Part(*project(choice[0], case.triangles, case.settings, choice[1], only))


def _inherit(case: Case, part: Case, wanted: Mask, name: str) -> None:
    """A selection never falls back to another method: it has no figures if a part has none."""
    for branch in np.flatnonzero(wanted).tolist():
        if not part.live[branch]:
            reason = f"{name} is selected but has no figures: {part.reason(branch)}"
            case.skip(branch, reason, part.status[branch])
        for note in part.notes[branch]:
            case.note(branch, note)


def _timed(case: Case, ultimate: Array) -> Array:
    completed = by_chain_ladder(case, ultimate).completed
    assert completed is not None
    return completed


def _path(case: Case, part: Part) -> Array:
    """A part's cumulative amounts on the selection's own basis and ages."""
    completed = part.projection.completed
    if part.case.basis != case.basis or completed is None:
        return _timed(case, np.nan_to_num(part.projection.ultimate))
    own, wanted = part.case.triangles.ages, case.triangles.ages
    if len(own) == len(wanted):
        return completed
    last = np.minimum(np.arange(len(own)), part.case.horizon[:, None, None])
    path = np.where(part.case.future, completed, part.case.latest[..., None])
    path = np.take_along_axis(path, last, axis=2)
    place = np.interp(wanted, own, np.arange(len(own)))
    below, above = np.floor(place).astype(int), np.ceil(place).astype(int)
    return path[..., below] * (1 - place % 1) + path[..., above] * (place % 1)


def _give_range(
    case: Case,
    projection: Projection,
    weights: dict[Choice, Array],
    parts: dict[Choice, Part],
    weighted: Mask,
) -> None:
    """The range of the one method selected, or else the blend's, moved to the selected figure."""
    count, total = len(case.notes), projection.ultimate.sum(axis=1)
    projection.se, projection.total_se = np.full(case.latest.shape, np.nan), np.full(count, np.nan)
    projection.one_year_se = projection.se.copy()
    projection.total_one_year_se = projection.total_se.copy()
    projection.quantiles = np.full((count, len(LEVELS)), np.nan)
    sources = [
        (part, (weights[choice] == weighted).all(axis=1) & weighted.any(axis=1), "")
        for choice, part in parts.items()
    ]
    lacking = case.live
    for part, alone, _ in sources:
        if part.projection.total_one_year_se is not None:
            lacking &= ~(alone & np.isfinite(part.projection.total_one_year_se))
    blend = parts.get(("blend", case.basis)) or _part(case, ("blend", case.basis), lacking)
    sources.append((blend, case.live, "the range is the blend's, moved to the selected figure"))
    for part, candidates, note in sources:
        source = part.projection
        if source.total_se is None or source.se is None:
            continue
        taken = candidates & part.case.live & np.isnan(projection.total_se)
        taken &= np.isfinite(source.total_se)
        shift = total - np.where(part.case.present, source.ultimate, 0.0).sum(axis=1)
        projection.se[taken], projection.total_se[taken] = source.se[taken], source.total_se[taken]
        projection.quantiles[taken] = (ultimate_quantiles(*part) + shift[:, None])[taken]
        _give_one_year(case, projection, taken, part, blend)
        if note:
            case.note(taken, note)


def _give_one_year(case: Case, projection: Projection, taken: Mask, *sources: Part) -> None:
    """The share of its error that the first source with a one-year error puts in that year."""
    assert projection.one_year_se is not None and projection.total_one_year_se is not None
    for place, (own, source) in enumerate(sources):
        if source.one_year_se is None or source.total_one_year_se is None:
            continue
        rows = taken & own.live & np.isnan(projection.total_one_year_se)
        rows &= np.isfinite(source.total_one_year_se)
        for name in ("se", "total_se"):
            year = name.replace("se", "one_year_se")
            scale = divide(getattr(projection, name), getattr(source, name), otherwise=1.0)
            getattr(projection, year)[rows] = (getattr(source, year) * scale)[rows]
        if place:
            case.note(rows, "the one-year error is the same share of the error as the blend's")
