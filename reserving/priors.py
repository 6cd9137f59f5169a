"""Prior ultimates that come from outside the triangle, b × o, for the accidents to date."""

from collections.abc import Mapping

import numpy as np

from reserving.arrays import Array, Mask
from reserving.case import Case
from reserving.data.treaties import by_origin
from reserving.projection import developed_share

EXPECTED_KEYS = ("prior_loss_ratio", "prior_cost", "policies")


def expected_losses(case: Case, pattern: Array | None = None) -> Array:
    """From `prior_cost`, and for the origins that it leaves, from `prior_loss_ratio`."""
    # An origin with nothing left to develop needs no prior.
    wanted = case.present & (True if pattern is None else developed_share(case, pattern) != 1)
    prior, ratios = np.full((2, *case.latest.shape), np.nan)
    for branch, cost in case.stated("prior_cost"):
        prior[branch] = _from_cost(case, branch, cost, wanted[branch])
    priced = case.on(case.basis)
    priced.on_level = case.on_level
    premium = priced.premium()
    for branch, value in case.stated("prior_loss_ratio"):
        costed = ~np.isnan(prior[branch])
        if costed.any() and costed[wanted[branch]].all():
            case.note(branch, "prior_cost takes the place of prior_loss_ratio")
        elif value == "last_close":
            known = np.where(np.isnan(case.triangles.premium[branch]), np.nan, premium[branch])
            booked = _from_last_close(case, branch, known, ~costed)
            prior[branch] = np.where(costed, prior[branch], booked)
        else:
            ratios[branch] = by_origin(value, case.triangles.labels)
    by_ratio = ~np.isnan(ratios).all(axis=1)
    given = [branch for key in EXPECTED_KEYS[:2] for branch, _ in case.stated(key)]
    unset = ~np.isin(np.arange(len(prior)), given)
    case.skip(unset, lambda b: f"no prior loss ratio: set prior_loss_ratio{_for_a_part(case, b)}")
    case.adopt(priced, by_ratio)
    ratios[by_ratio[:, None] & (premium == 0)] = 0.0
    prior = np.where(np.isnan(prior), ratios * premium, prior)
    missing = np.isnan(prior) & wanted
    case.skip(
        missing.any(axis=1),
        lambda b: f"no prior loss ratio for {case.name_origins(missing[b])}: set prior_loss_ratio",
    )
    return np.where(np.isnan(prior), case.latest, prior)


def _for_a_part(case: Case, branch: int) -> str:
    name = case.triangles.branches[branch]
    own = f' under [branches."{name}"], since a part takes no prior from its branch'
    return own if case.triangles.gross_of(name) else ""


def exposure_to_date(case: Case, branch: int, wanted: Mask) -> Array:
    """One branch's `policies`, or else its feed's exposure. Skips it if a wanted origin has none."""
    policies, triangles = case.assumptions[branch].policies, case.triangles
    exposure = (
        triangles.exposure[branch] if policies is None else by_origin(policies, triangles.labels)
    )
    # A single number is a whole period's; the others are to date, and are earned evenly.
    whole = exposure if isinstance(policies, float) else exposure / triangles.elapsed
    if (missing := np.isnan(whole) & wanted).any():
        needs = "add a policies feed, or set policies"
        case.skip(branch, f"no exposure for {case.name_origins(missing)}: {needs}")
    return np.where(case.present[branch], whole * case.share[branch], 0.0)


def _from_cost(case: Case, branch: int, cost: float | Mapping[str, float], wanted: Mask) -> Array:
    costs = by_origin(cost, case.triangles.labels)
    missing = np.isnan(costs) & wanted
    if missing.any() and case.assumptions[branch].prior_loss_ratio is None:
        case.skip(branch, f"no prior cost for {case.name_origins(missing)}: set prior_cost")
    return costs * exposure_to_date(case, branch, wanted & ~missing)


def _from_last_close(case: Case, branch: int, premium: Array, wanted: Mask) -> Array:
    """The ultimates booked then. Accidents since take the loss ratio booked for the newest origin."""
    triangles = case.triangles
    booked = case.settings.last_close.get(triangles.branches[branch], {})
    prior = np.array([booked[o].ultimate if o in booked else np.nan for o in triangles.labels])
    if np.isnan(prior).all():
        case.skip(branch, "no earlier close booked this branch: set prior_loss_ratio to a number")
        return prior
    newest = int(np.flatnonzero(~np.isnan(prior))[-1])
    then, origin = booked[triangles.labels[newest]], np.arange(len(prior))
    since = wanted & case.present[branch] & (origin > newest - (then.share < 1))
    if not since.any():
        return prior
    if (then.premium or 0) > 0 and premium[newest] > 0:
        level = case.on_level[branch, newest]
        ratio = then.ultimate / ((then.premium or 0) * level)
        prior[since] = ratio * premium[since]
        basis = f"the loss ratio booked for {triangles.labels[newest]}, {ratio:.1%}"
        case.note(branch, f"accidents since the last close take {basis}")
    elif (new := since & (origin > newest)).any():
        case.skip(
            branch,
            f"{case.name_origins(new)} is new since the last close, and there is no premium to "
            "carry a loss ratio to it: add a premiums feed, or set prior_cost for it",
        )
    else:
        prior[newest] *= case.share[branch, newest] / then.share
        case.note(
            branch, f"the prior of {triangles.labels[newest]} is scaled to its accidents since"
        )
    return prior
