"""What the actuary books: methods by weight, and an adjustment with its reason."""

from typing import NamedTuple

import numpy as np

from reserving.arrays import Array, Mask, divide
from reserving.assumptions import Settings
from reserving.case import Case
from reserving.data.triangles import Triangles
from reserving.estimating.cash_flows import by_chain_ladder
from reserving.estimating.quantiles import ultimate_quantiles
from reserving.estimating.run import project
from reserving.estimating.weights import OTHER_ORIGINS, Choice, weights_by_origin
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
        for weights in weights_by_origin(settings.of(name, triangles), triangles.labels, "paid")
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
        share, name = weights[choice], f"{choice[0]} on {choice[1]}"
        wanted = share.any(axis=1)
        _inherit(case, part.case, wanted, name)
        lacking = (share > 0) & ~part.case.present
        case.skip(lacking.any(axis=1), f"{name} is selected for an origin that has no amounts")
        ultimate += np.where(share > 0, share * part.projection.ultimate, 0.0)
        completed += np.where(share[..., None] > 0, share[..., None] * _path(case, part), 0.0)
        case.record(f"weight:{choice[0]}:{choice[1]}", np.where(share > 0, share, np.nan), "origin")
    chosen = Projection(ultimate, completed)
    projection = moved_to(case, chosen, ultimate + _adjustments(case, ultimate))
    _give_range(case, projection, weights, parts)
    return projection


def _weights(case: Case) -> dict[Choice, Array]:
    """b × o for each method and basis that any branch selects."""
    tables: dict[Choice, Array] = {}
    labels = case.triangles.labels
    for branch in case.each():
        given = case.assumptions[branch]
        for origin, weights in enumerate(weights_by_origin(given, labels, case.basis)):
            for choice, weight in weights.items():
                if choice not in tables:
                    tables[choice] = np.zeros(case.latest.shape)
                tables[choice][branch, origin] = weight * case.present[branch, origin]
        if isinstance(given.select, dict):
            keyed = [key for key, value in given.select.items() if not isinstance(value, float)]
            _refuse_unknown_origins(case, branch, "select", set(keyed) - {OTHER_ORIGINS})
    return dict(sorted(tables.items()))


def _refuse_unknown_origins(case: Case, branch: int, key: str, origins: set[str]) -> None:
    labels = np.array(case.triangles.labels)[case.present[branch]]
    if key == "select":  # a year stands for its quarters, even those before the branch began
        first, calendar = case.present[branch].argmax(), case.triangles.calendar
        origins -= set(
            case.triangles.labels[max(first - 12 // calendar.origin_months + 1, 0) : first]
        )
    if unknown := sorted(origins.difference(labels.tolist())):
        case.skip(
            branch, f"{key} names {unknown[0]}, which is no origin of this branch: correct it"
        )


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


def _path(case: Case, part: Part) -> Array:
    """A part's cumulative amounts on the selection's own basis and ages."""
    completed = part.projection.completed
    if part.case.basis != case.basis or completed is None:
        completed = by_chain_ladder(case, part.projection.ultimate).completed
        assert completed is not None
        return completed
    own, wanted = part.case.triangles.ages, case.triangles.ages
    if len(own) == len(wanted):
        return completed
    last = np.minimum(np.arange(len(own)), part.case.horizon[:, None, None])
    path = np.where(part.case.future, completed, part.case.latest[..., None])
    path = np.take_along_axis(path, last, axis=2)
    place = np.interp(wanted, own, np.arange(len(own)))
    below, above = np.floor(place).astype(int), np.ceil(place).astype(int)
    return path[..., below] * (1 - place % 1) + path[..., above] * (place % 1)


def _adjustments(case: Case, ultimate: Array) -> Array:
    """b × o. One amount for a branch is shared by its origins in proportion to their reserves."""
    added = np.zeros(ultimate.shape)
    for branch, value in case.stated("adjustment"):
        if isinstance(value, dict):
            _refuse_unknown_origins(case, branch, "adjustment", set(value))
            added[branch] = [value.get(label, 0.0) for label in case.triangles.labels]
        else:
            shares = np.abs(ultimate[branch] - case.latest[branch])
            shares = shares if shares.any() else case.present[branch] * 1.0
            added[branch] = value * shares / shares.sum()
        case.record("adjustment", added[branch], by="origin", branch=branch)
        amount, reason = float(added[branch].sum()), str(case.assumptions[branch].reason)
        case.note(
            branch, "adjusted by {amount:+}: {reason}", "adjusted", amount=amount, reason=reason
        )
    return added


def _give_range(
    case: Case, projection: Projection, weights: dict[Choice, Array], parts: dict[Choice, Part]
) -> None:
    """The range of the one method selected, or else the blend's, moved to the selected figure."""
    count, total = len(case.notes), projection.ultimate.sum(axis=1)
    projection.se, projection.total_se = np.full(case.latest.shape, np.nan), np.full(count, np.nan)
    projection.one_year_se = projection.se.copy()
    projection.total_one_year_se = projection.total_se.copy()
    projection.quantiles = np.full((count, len(LEVELS)), np.nan)
    sources = [
        (part, (weights[choice] == case.present).all(axis=1), "") for choice, part in parts.items()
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
