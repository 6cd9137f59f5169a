"""Figures that no book could bear out, from whatever method, and what in the data led to them."""

import numpy as np

from reserving.arrays import Array, Mask
from reserving.assumptions import keys_with
from reserving.case import Case
from reserving.data.triangles import Triangles
from reserving.development.factors import select_factors
from reserving.development.thin_links import Support, support
from reserving.projection import Projection
from reserving.traits import Trait

TIMES_THE_BOOK = 3
# A reserve made from these owes nothing to the amounts so far.
EXPOSURE_KEYS = keys_with(Trait.EXPOSURE)


def totals(triangles: Triangles) -> Array:
    """3 × b: each branch's premium, paid and incurred to date."""
    parts = triangles.premium, triangles.latest("paid"), triangles.latest("incurred")
    return np.nansum(parts, axis=2)


def reserves(case: Case, ultimate: Array) -> Array:
    """Each branch's b × o ultimates less paid, or less incurred where nothing else is known."""
    paid = case.triangles.latest("paid")
    to_pay = ultimate - np.where(np.isnan(paid), case.latest, paid)
    return np.where(case.present, to_pay, 0.0).sum(axis=1)


def note_wild_figures(case: Case, projection: Projection, uses: tuple[str, ...]) -> None:
    """Mark a reserve or an error that dwarfs its book, and an ultimate below zero."""
    size = totals(case.triangles).max(axis=0)
    limit = TIMES_THE_BOOK * size.clip(min=0)
    limit[[b for key in EXPOSURE_KEYS if key in uses for b, _ in case.stated(key)]] = np.inf
    ultimate = np.where(case.present, projection.ultimate, 0.0)
    error = np.zeros(len(size)) if projection.total_se is None else projection.total_se
    # An origin whose amounts are already below zero may well stay there.
    negative = ultimate < TIMES_THE_BOOK * case.latest.clip(max=0) - 1e-9 * np.abs(size)[:, None]
    negative |= (ultimate < 0) & (ultimate.sum(axis=1) < 0)[:, None]
    vast = np.abs(reserves(case, ultimate)) > limit
    wild = np.flatnonzero(case.live & (vast | negative.any(axis=1) | (error > limit))).tolist()
    rows = [b for b in wild if not any(note.code == "untrusted" for note in case.notes[b])]
    if not rows:
        return

    def symptom(b: int) -> str:
        if negative[b].any():
            return f"the ultimate of {case.name_origins(negative[b])} is negative"
        figure = "reserve" if vast[b] else "error"
        return f"the {figure} is over {TIMES_THE_BOOK} times all premium, paid or incurred to date"

    few = case.triangles.take([case.triangles.branches[b] for b in rows])
    plain = Case(case.method, few, case.settings, case.basis)
    links = support(plain, select_factors(plain))
    thin = np.where(links.thin, links.leverage, 0.0)
    for row, b in enumerate(rows):
        cause, amounts = _cause(plain, row, links, thin[row], ultimate[b], negative[b])
        case.note(b, f"{symptom(b)}, as {cause}", "untrusted", **amounts)


def _cause(
    case: Case, b: int, links: Support, thin: Array, ultimate: Array, negative: Mask
) -> tuple[str, dict[str, float]]:
    """The words, and the amounts that they name."""
    triangles, latest = case.triangles, case.latest[b]
    worst = negative.argmax() if negative.any() else np.abs(ultimate - latest).argmax()
    if latest[worst] < 0:
        return f"the {case.basis} amount of {triangles.labels[worst]} is below zero", {}
    if negative.any() and triangles.premium[b, worst] < 0:
        return f"the premium of {triangles.labels[worst]} is below zero", {}
    if thin.any():
        link = thin.argmax()
        return (
            f"development from age {triangles.ages[link]} rests on {{base}} "
            f"{case.basis} and is applied to {{load}}"
        ), {"base": links.base[b, link], "load": links.load[b, link]}
    if (below := (case.amounts[b] < 0).any(axis=1)).any():
        return f"the {case.basis} amounts of {case.name_origins(below)} go below zero", {}
    if negative.any():
        return f"it expects a larger fall than the {{latest}} {case.basis} so far", {
            "latest": latest[worst]
        }
    return (
        f"it carries {triangles.labels[worst]} from only {{latest}} {case.basis} "
        f"at age {triangles.ages[case.age[b, worst]]} to {{ultimate}}"
    ), {"latest": latest[worst], "ultimate": ultimate[worst]}
