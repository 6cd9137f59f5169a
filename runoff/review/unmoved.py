"""Why a change has not reached the booked figure."""

import math

from reports.formats import listed, long_date, title_of
from reserving.data.calendar import month_of
from reserving.development.links import find_links
from reserving.estimating.weights import Choice, weights_by_origin
from reserving.registry import find
from runoff.review.choices import Action
from runoff.review.results import Result
from runoff.review.sheet import Sheet

# The assumption that an action sets, and its name in a sentence.
READ = {
    "exclude": ("exclude", "excluded link ratios"),
    "average": ("average", "choice of average"),
    "factor": ("factors", "typed factors"),
    "tail": ("tail", "tail"),
    "prior": ("prior_loss_ratio", "prior loss ratio"),
}
SELECTING = ("weight", "book", "band", "floor", "ultimates", "adjustment", "adjustments")


def why_unmoved(sheet: Sheet, before: Result, action: Action) -> str:
    """Nothing, if it has moved or was never meant to."""
    now = sheet.booked.ultimates
    same = now.keys() == before.ultimates.keys() and all(
        math.isclose(now[origin], then, rel_tol=1e-12) for origin, then in before.ultimates.items()
    )
    if not same or not now or action.kind in ("comment", "summary"):
        return ""
    cause = _of_the_branch(sheet, action) or _of_the_methods(sheet, action)
    cause = cause or _of_the_place(sheet, action) or "the new choice gives the same figure"
    return f"The booked reserve has not moved: {cause}."


def _of_the_branch(sheet: Sheet, action: Action) -> str:
    method = sheet.what_if.reviewed.booked_method
    if sheet.booked.published:
        return "its selection has a slow method, which runs when you ask for it under Selection"
    if sheet.booked.follows:
        return f"it is booked as {sheet.booked.follows}, so make the change there"
    if action.kind in SELECTING and method != "selected":
        return f'this close books {title_of(method)}, so add "selected" to its methods'
    if action.kind != "ultimates" and action.origin in (sheet.at.given.ultimates or {}):
        return f"the ultimate of {action.origin} is typed" * (action.kind != "exclude")
    return ""


def _of_the_methods(sheet: Sheet, action: Action) -> str:
    """Those with weight in the origins that the change could move."""
    if action.kind not in READ:
        return ""
    at, method = sheet.at, sheet.what_if.reviewed.booked_method
    chosen: set[Choice] = {(method, at.primary)}
    reached = _reached(sheet, action)
    if not reached:
        return f"no origin has yet to develop from age {action.age}"
    if method == "selected":
        weights = weights_by_origin(at.given, at.triangles, at.primary)
        by_origin = dict(zip(at.triangles.labels, weights, strict=True))
        chosen = {choice for origin in reached for choice in by_origin[origin]}
    origins = "it" if reached == sheet.origins else listed(reached)
    if not chosen:
        return f"the ultimate is typed for {'every origin' if origins == 'it' else origins}"
    key, words = READ[action.kind]
    names = listed(sorted({title_of(id) for id, _ in chosen}))
    rests = f"{origins} rest{'s' * (origins == 'it' or len(reached) == 1)} on {names}"
    readers = [(id, basis) for id, basis in chosen if key in find(id).uses]
    if not readers:
        remedy = "Bornhuetter–Ferguson" if action.kind == "prior" else "the chain ladder"
        return f"{rests}, with no use for your {words}. Give {remedy} a weight under Selection"
    if action.kind != "prior" and not any(
        basis == at.basis or find(id).single_basis for id, basis in readers
    ):
        return f"{rests} on {readers[0][1]}, and this is a change on {at.basis}"
    return ""


def _reached(sheet: Sheet, action: Action) -> list[str]:
    if action.kind == "prior" and action.origin:
        return [action.origin]
    case = sheet.at.case()
    ages = dict(zip(case.triangles.labels, case.triangles.ages[case.age[0]].tolist(), strict=True))
    return [each for each in sheet.origins if ages[each] <= (action.age or math.inf)]


def _of_the_place(sheet: Sheet, action: Action) -> str:
    at, given = sheet.at, sheet.at.given
    if action.kind == "exclude":
        if action.age in at.by_age("factors"):
            return f"your own factor stands at age {action.age}"
        if action.age in at.by_age("periods") and not _is_recent(sheet, action):
            return f"that ratio is older than the latest {at.by_age('periods')[action.age]}"
    if action.kind == "prior" and given.prior_cost is not None:
        return "prior_cost is set, and comes before the loss ratio"
    if action.kind == "events" and action.form and action.form.get("name") not in sheet.events:
        return "the event has no claims in this branch yet"
    if action.kind == "floor":
        return "no selected ultimate is below incurred"
    if action.kind == "band" and action.age is None:
        return "the new row starts with the weights that were in force"
    if action.kind in ("weight", "book") and not action.origin and not _is_taken(sheet, action):
        return "a typed ultimate comes first, then an origin's own weights, then its age's"
    if action.kind == "adjustments":
        as_of, entries = at.triangles.as_of, at.draft.config.adjustments
        name = action.form.get("name")
        if any(each.name == name and not each.applies(as_of) for each in entries):
            return f"the adjustment's dates leave out {long_date(as_of)}"
    if given.floor != "none" and _is_floored(sheet):
        return "the floor holds the ultimates at incurred"
    return ""


def _is_recent(sheet: Sheet, action: Action) -> bool:
    at = sheet.at
    links = find_links(at.case())
    column = links.exists[0, :, at.triangles.ages.tolist().index(action.age)]
    younger = column[at.triangles.labels.index(action.origin or "") :].sum()
    return bool(younger <= at.by_age("periods")[action.age or 0])


def _is_taken(sheet: Sheet, action: Action) -> bool:
    """Whether any origin takes the weights of the row for all, or of that for an age."""
    given, triangles = sheet.at.given, sheet.at.triangles
    own = {*given.select_by_origin, *(given.ultimates or {})}
    ages = (month_of(triangles.as_of) + 1 - triangles.origins).tolist()
    return any(
        max((start for start in given.select_by_age or {} if start <= age), default=None)
        == action.age
        for origin, age in zip(triangles.labels, ages, strict=True)
        if origin in sheet.origins and origin not in own
    )


def _is_floored(sheet: Sheet) -> bool:
    return any(abs(each) < 1e-6 for each in sheet.booked.ibnr.values())
