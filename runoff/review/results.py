"""A method's figures for some branches, with no more work than the page needs of it."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from reserving.arrays import Array, Mask
from reserving.assumptions import Settings
from reserving.case import Case
from reserving.closing.adding_up import added_up
from reserving.closing.parts import rules
from reserving.data.triangles import Basis, Triangles
from reserving.estimating.estimate import Estimate
from reserving.estimating.run import project, run
from reserving.notes import Level, Note
from reserving.registry import find
from runoff.review.reviewed import ByOrigin, by_origin


@dataclass(frozen=True)
class Result:
    """One branch by one method. No amounts means that it has no figures, and the notes say why."""

    ultimates: ByOrigin
    notes: Sequence[Note] = ()
    published: bool = False  # it is slow, and these are the close's figures
    # Of the booked method alone.
    reserves: ByOrigin = field(default_factory=dict)
    ibnr: ByOrigin = field(default_factory=dict)
    follows: str | None = None  # what it is booked as, if it is not projected itself
    estimate: Estimate | None = None

    @property
    def set_aside(self) -> bool:
        """As the report does."""
        return not self.ultimates or any(note.level >= Level.PARTIAL for note in self.notes)


def tabled(
    method: str, triangles: Triangles, settings: Settings, basis: Basis
) -> dict[str, Result]:
    """The booked method by the very calls that a close makes."""
    return _results(added_up(run(method, triangles, settings, basis), triangles, settings))


def projected(
    method: str, triangles: Triangles, settings: Settings, basis: Basis
) -> dict[str, Result]:
    """Ultimates alone, which need no tables."""
    if not (made := _project(method, triangles, settings, basis)):
        return _results(run(method, triangles, settings, basis))
    case, ultimate = made
    shown = case.present & case.live[:, None]
    return {
        name: Result(_by_origin(triangles, ultimate[at], shown[at]), case.notes[at])
        for at, name in enumerate(triangles.branches)
    }


def booked(
    method: str, triangles: Triangles, settings: Settings, basis: Basis
) -> dict[str, Result]:
    """The amounts of `tabled` in half its time, where every part is a plain sum of the others."""
    found = rules(method, triangles, settings, ())
    plain = not any(rule.branch in rule.terms for rule in found)
    made = _project(method, triangles, settings, basis) if plain else None
    if not made or not (made[0].live.all() and np.isfinite(made[1]).all()):
        return tabled(method, triangles, settings, basis)
    (case, ultimate), places = made, {name: at for at, name in enumerate(triangles.branches)}
    if any(
        (case.present[places[r.branch]] != case.present[places[n]]).any()
        for r in found
        for n in r.terms
    ):
        return tabled(method, triangles, settings, basis)
    for rule in found:
        at = places[rule.branch]
        ultimate[at] = case.latest[at] + rule.of(ultimate - case.latest, places)
    follows = {rule.branch: rule.words for rule in found}
    amounts = ultimate, ultimate - case.latest, ultimate - triangles.latest("incurred")
    results = {}
    for name, at in places.items():
        ultimates, reserves, ibnr = (
            _by_origin(triangles, a[at], case.present[at]) for a in amounts
        )
        results[name] = Result(ultimates, reserves=reserves, ibnr=ibnr, follows=follows.get(name))
    return results


def _project(
    method: str, triangles: Triangles, settings: Settings, basis: Basis
) -> tuple[Case, Array] | None:
    found = find(method)
    try:
        given = settings if found.only_selected else settings.only(found.reads)
        case, projection = project(method, triangles, given, basis)
    except Exception:  # `run` finds the branches at fault, and words it
        return None
    return case, np.where(case.present, projection.ultimate, 0.0)


def _by_origin(triangles: Triangles, values: Array, shown: Mask) -> ByOrigin:
    cells = zip(triangles.labels, values.tolist(), shown.tolist(), strict=True)
    return {origin: value for origin, value, on in cells if on}


def _results(estimate: Estimate) -> dict[str, Result]:
    ultimates, reserves, ibnr = (
        by_origin(estimate.by_origin, column, "branch")
        for column in ("ultimate", "reserve", "ibnr")
    )
    return {
        name: Result(
            ultimates.get(name, {}),
            notes,
            reserves=reserves.get(name, {}),
            ibnr=ibnr.get(name, {}),
            follows=next((str(dict(n.values)["rule"]) for n in notes if n.code == "derived"), None),
            estimate=estimate,
        )
        for name, notes in estimate.notes_by_branch().items()
    }
