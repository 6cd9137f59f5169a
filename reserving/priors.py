"""Prior ultimates that come from outside the triangle, b × o, for the accidents to date."""

import numpy as np

from reserving.arrays import Array, Mask
from reserving.case import Case
from reserving.data.calendar import month_of
from reserving.data.treaties import by_origin
from reserving.levels import on_level_until
from reserving.notes import Note
from reserving.projection import developed_share

PLAN_MONTHS = 36


def expected_losses(case: Case, pattern: Array | None = None) -> Array:
    """From `prior_cost`, and for the origins that it leaves, from `prior_loss_ratio`."""
    # An origin with nothing left to develop needs no prior.
    wanted = case.present & (True if pattern is None else developed_share(case, pattern) != 1)
    prior, ratios = np.full((2, *case.latest.shape), np.nan)
    for branch, _ in case.stated("prior_cost"):
        prior[branch] = _from_cost(case, branch, wanted[branch])
    priced = case.on(case.basis)
    priced.on_level = case.on_level
    premium = priced.premium()
    for branch, value in case.stated("prior_loss_ratio"):
        costed = ~np.isnan(prior[branch])
        if costed.any() and costed[wanted[branch]].all():
            case.note(branch, "prior_cost takes the place of prior_loss_ratio")
        elif value == "last_close":
            known = np.where(np.isnan(case.triangles.premium[branch]), np.nan, premium[branch])
            booked = from_last_close(case, branch, known, ~costed)
            prior[branch] = np.where(costed, prior[branch], booked)
        else:
            ratios[branch] = _prior_by_origin(case, branch, "prior_loss_ratio")
    by_ratio = ~np.isnan(ratios).all(axis=1)
    given = [branch for key in ("prior_loss_ratio", "prior_cost") for branch, _ in case.stated(key)]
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
    _refuse_unknown_origins(case, branch, "policies")
    if (missing := np.isnan(exposure) & wanted).any():
        needs = "add a policies feed, or set policies"
        case.skip(branch, f"no exposure for {case.name_origins(missing)}: {needs}")
    load = case.running.load[branch]  # a feed's exposure is earned as its premium is
    if policies is not None:
        if triangles.branches[branch] not in triangles.evened:
            load = case.share[branch] / triangles.elapsed
        # A single number is a whole period's; a table's are to date.
        load = load * (triangles.elapsed if isinstance(policies, float) else 1)
    return np.where(case.present[branch], exposure * load, 0.0)


def _prior_by_origin(case: Case, branch: int, key: str) -> Array:
    """A prior is for a usual year, but an origin that a table names has its own season and storms."""
    value, labels = getattr(case.assumptions[branch], key), case.triangles.labels
    _refuse_unknown_origins(case, branch, key)
    named = [isinstance(value, dict) and label in value for label in labels]
    return by_origin(value, labels) / np.where(named, case.running.whole[branch], 1.0)


def _refuse_unknown_origins(case: Case, branch: int, key: str) -> None:
    """A table may run on a little past the origins, as a plan does, or without a break."""
    table, triangles = getattr(case.assumptions[branch], key), case.triangles
    if not isinstance(table, dict):
        return
    calendar, now = triangles.calendar, month_of(case.settings.written_for or triangles.as_of)
    periods = {name: calendar.origins_in(name) for name in table if name != "default"}
    named = {origin for origins in periods.values() for origin in origins}
    first, last = int(triangles.origins[0]), calendar.origin_of(now + PLAN_MONTHS)
    while first - calendar.origin_months in named:
        first -= calendar.origin_months
    while last + calendar.origin_months in named:
        last += calendar.origin_months
    for name, origins in periods.items():
        usable = (
            origins and first <= origins[0] <= last and (key != "policies" or len(origins) == 1)
        )
        if not usable and name not in triangles.labels:
            example = triangles.labels[-1]
            case.skip(
                branch,
                Note(
                    f'{key} names {name}, which is no origin: name one such as "{example}"',
                    "idle_setting",
                ),
            )


def _from_cost(case: Case, branch: int, wanted: Mask) -> Array:
    costs = _prior_by_origin(case, branch, "prior_cost")
    missing = np.isnan(costs) & wanted
    if missing.any() and case.assumptions[branch].prior_loss_ratio is None:
        case.skip(branch, f"no prior cost for {case.name_origins(missing)}: set prior_cost")
    return costs * exposure_to_date(case, branch, wanted & ~missing)


def from_last_close(case: Case, branch: int, premium: Array, wanted: Mask) -> Array:
    """The ultimates booked then. Accidents since take the loss ratio booked for the newest origin."""
    triangles = case.triangles
    booked = case.settings.last_close.get(triangles.branches[branch], {})
    prior = np.array([booked[o].ultimate if o in booked else np.nan for o in triangles.labels])
    if np.isnan(prior).all():
        case.skip(branch, "no earlier close booked this branch: set prior_loss_ratio to a number")
        return prior
    newest = int(np.flatnonzero(~np.isnan(prior))[-1])
    then, origin = booked[triangles.labels[newest]], np.arange(len(prior))
    since = wanted & case.present[branch] & (origin > newest - bool(then.months or then.share < 1))
    # A branch that has stopped goes on having origins, with nothing in them.
    empty = since & (origin > newest) & ~(premium > 0) & (case.latest[branch] == 0)
    if not np.isnan(premium).all():
        prior[empty], since = 0.0, since & ~empty
    if not since.any():
        return prior
    if (then.premium or 0) > 0 and premium[newest] > 0:
        changes = case.assumptions[branch].rate_changes
        level = on_level_until(triangles, changes, newest, then.months)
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
        evened = triangles.branches[branch] in triangles.evened
        now = case.share[branch, newest] * (case.running.load[branch, newest] if evened else 1)
        prior[newest] *= now / then.share
        case.note(
            branch, f"the prior of {triangles.labels[newest]} is scaled to its accidents since"
        )
    return prior
