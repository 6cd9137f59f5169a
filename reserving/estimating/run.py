"""Running a method, so that one branch's trouble never costs another its figures."""

import logging
from dataclasses import replace
from typing import Literal

import numpy as np

from reserving.arrays import Mask
from reserving.assumptions import Settings
from reserving.case import Case, Fits
from reserving.data.triangles import Basis, Triangles
from reserving.development.benchmark_pools import any_benchmark
from reserving.development.links import note_ignored
from reserving.development.tails import with_open_claims
from reserving.estimating.current_origin import settle_current_origin
from reserving.estimating.estimate import Estimate
from reserving.estimating.plausibility import note_wild_figures
from reserving.estimating.tabulate import tabulate
from reserving.projection import Projection
from reserving.registry import Method, find
from reserving.restating.events import Events
from reserving.restating.prices import Prices
from reserving.restating.stage import STEPS, for_a_method, restore, with_restated_share
from reserving.restating.step import Step
from reserving.restating.uneven import note_uneven_accidents

logger = logging.getLogger(__name__)


def project(
    method: str,
    triangles: Triangles,
    settings: Settings,
    basis: Basis,
    only: Mask | None = None,
    fits: Fits | None = None,
) -> tuple[Case, Projection]:
    """A method's arrays, for callers that need no tables. `case.live` says which rows hold."""
    found = find(method)
    data = triangles.regrouped() if found.same_grain else triangles
    regrouped = data is not triangles
    if any_benchmark(settings):  # a method may restate its triangles, but not their lenders'
        data = replace(data, book=triangles.book or triangles)
    with np.errstate(all="ignore"):
        case = with_restated_share(Case(method, data, settings, basis))
    if fits is not None:
        case.fits = fits
    if only is not None:
        case.skip(~only, "not asked for")
    if regrouped:
        case.note(case.live, f"ages are regrouped to the {data.calendar.origin_grain}")
    if not case.live.any():
        return case, Projection(case.latest)
    # Skipped branches stay in the arrays, where their arithmetic means nothing.
    with np.errstate(all="ignore"):
        holds = found.only_selected or "prior_loss_ratio" in found.uses
        steps = for_a_method(case, _steps_for(found), holds)
        inner = steps[-1].inner if steps else case
        projection = settle_current_origin(inner, found.project(inner), found.uses)
        if method != "selected":
            if "tail" in found.uses:
                projection = with_open_claims(inner, projection)
            note_ignored(inner, found.uses)
        if not found.as_recorded:
            note_uneven_accidents(inner)
        projection = restore(steps, projection)
        note_wild_figures(case, projection, found.uses)
    return case, projection


def _steps_for(found: Method) -> tuple[type[Step], ...]:
    if found.id == "selected":  # its methods have been through them
        return ()
    if found.only_selected:  # it holds amounts as they are, at whatever prices
        return (Events,)
    return (Events, Prices) if found.as_recorded else STEPS


def run(
    method: str, triangles: Triangles, settings: Settings, basis: Basis, fits: Fits | None = None
) -> Estimate:
    """A method's tables. If it raises, only the branches that make it do so are `failed`."""
    uses, settings = find(method).uses, settings.only(find(method).reads)
    try:
        case, projection = project(method, triangles, settings, basis, fits=fits)
        with np.errstate(all="ignore"):
            return tabulate(case, projection, uses)
    except Exception as error:
        groups = inseparable(method, triangles, settings)
        if len(groups) == 1:
            logger.exception("%s failed on %s", method, ", ".join(triangles.branches))
            reason = f"a fault in the method: {type(error).__name__}: {error}"
            return without_figures(method, triangles, settings, basis, reason)
    parts = [run(method, triangles.take(group), settings, basis, fits) for group in groups]
    return Estimate.join(parts, triangles.branches)


def without_figures(
    method: str,
    triangles: Triangles,
    settings: Settings,
    basis: Basis,
    reason: str,
    status: Literal["skipped", "failed"] = "failed",
) -> Estimate:
    """The rows of a method that did not finish."""
    case = Case(method, triangles, settings, basis)
    case.skip(case.live, reason, status)
    with np.errstate(all="ignore"):
        return tabulate(case, Projection(case.latest), ())


def inseparable(method: str, triangles: Triangles, settings: Settings) -> list[list[str]]:
    """The branches in the smallest groups that give the same figures when run apart."""
    pools = find(method).pools
    names = pools(triangles, settings) if pools else triangles.branches
    groups: dict[str, list[str]] = {}
    for pool, branch in zip(names, triangles.branches, strict=True):
        groups.setdefault(pool, []).append(branch)
    return list(groups.values())
