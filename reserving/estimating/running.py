"""Running a method, so that one branch's trouble never costs another its figures."""

import logging
from collections.abc import Mapping
from typing import Any, Literal

import numpy as np

from reserving.arrays import Mask
from reserving.assumptions import Settings
from reserving.case import Case, Fits
from reserving.data.triangles import BASES, Basis, Triangles
from reserving.errors import InputError, suggestion
from reserving.estimating.estimate import Estimate
from reserving.estimating.plausibility import note_wild_figures
from reserving.estimating.running_origin import settle_running_origin
from reserving.estimating.tabulate import tabulate
from reserving.estimating.weights import check_selection
from reserving.projection import Projection
from reserving.registry import find

logger = logging.getLogger(__name__)


def estimate(
    method: str,
    triangles: Triangles,
    basis: Basis | None = None,
    *,
    simulations: int = 10_000,
    seed: int = 1,
    branches: Mapping[str, Mapping[str, Any]] | None = None,
    **assumptions: Any,
) -> Estimate:
    """Run one method on every branch.

    Keywords are the assumptions of runoff.toml, and `branches` holds those of single branches.
    `basis` defaults to paid where there is any.

    >>> import pandas as pd
    >>> cells = {"origin": [2024, 2024, 2025], "development": [12, 24, 12], "paid": [5, 10, 6]}
    >>> estimate("chain_ladder", Triangles.from_frame(pd.DataFrame(cells))).summary.reserve.item()
    6.0
    """
    if basis is None:
        basis = "paid" if triangles.has("paid").any() else "incurred"
    if basis not in BASES:
        raise InputError(f'There is no basis "{basis}". {suggestion(str(basis), BASES)}')
    settings = Settings.parse(
        {
            "defaults": assumptions,
            "branches": branches or {},
            "simulations": simulations,
            "seed": seed,
        }
    )
    for each in (settings.defaults, *settings.branches.values()):
        check_selection(each)
    if settings.branches:
        triangles.take(list(settings.branches))  # refuses a name that is no branch
    return run(method, triangles, settings, basis)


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
    case = Case(method, data, settings, basis)
    if fits is not None:
        case.fits = fits
    if only is not None:
        case.skip(~only, "not asked for")
    if data is not triangles:
        case.note(case.live, f"ages are regrouped to the {data.calendar.origin_grain}")
    if not case.live.any():
        return case, Projection(case.latest)
    # Skipped branches stay in the arrays, where their arithmetic means nothing.
    with np.errstate(all="ignore"):
        projection = settle_running_origin(case, found.project(case), found.uses)
        note_wild_figures(case, projection, found.uses)
    return case, projection


def run(
    method: str, triangles: Triangles, settings: Settings, basis: Basis, fits: Fits | None = None
) -> Estimate:
    """A method's tables. If it raises, only the branches that make it do so are `failed`."""
    uses = find(method).uses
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
