"""Two things that may be selected, and that project nothing: incurred, and the last close."""

import numpy as np

from reserving.case import Case
from reserving.estimating.weights import weights_by_origin
from reserving.priors import from_last_close
from reserving.projection import Projection
from reserving.registry import selectable


@selectable("incurred", title="Incurred")
def incurred(case: Case) -> Projection:
    case.skip(~case.triangles.has("incurred"), "no incurred amounts: add them to a feed")
    return Projection(case.triangles.latest("incurred"))


@selectable("last_close", title="Last close")
def last_close(case: Case) -> Projection:
    """NaN for an origin that the last close left out, unless there is nothing in it."""
    triangles = case.triangles
    known = np.array([name in case.settings.last_close for name in triangles.branches])
    case.skip(~known, "no earlier close booked this branch: add a feed of kind booked")
    premium = np.where(np.isnan(triangles.premium), np.nan, case.on(case.basis).premium())
    ultimate = np.full(case.latest.shape, np.nan)
    for branch in case.each():
        weights = weights_by_origin(case.assumptions[branch], triangles, case.basis)
        wanted = case.present[branch] & [("last_close", case.basis) in own for own in weights]
        ultimate[branch] = from_last_close(case, branch, premium[branch], wanted)
    empty = (case.latest == 0) & ~(np.abs(triangles.latest("incurred")) > 0) & ~(premium > 0)
    return Projection(np.where(np.isnan(ultimate) & empty, 0.0, ultimate))
