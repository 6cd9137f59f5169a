"""The Bornhuetter–Ferguson principle: one formula, fed with a pattern and prior ultimates.

After Schmidt and Zocher (2008), as applied by Mahdy, El-Bolkiny and El-Meadawy.
"""

from collections.abc import Callable

import numpy as np

from reserving.arrays import Array, divide, pick
from reserving.assumptions import DEVELOPMENT_KEYS, EXPECTED_KEYS, TAIL_KEYS
from reserving.case import Case
from reserving.development.factors import note_unseen_origins
from reserving.development.tails import record_uncovered
from reserving.levels import trend_index, trend_years
from reserving.patterns import (
    additive_pattern,
    chain_ladder_pattern,
    pattern_from_increments,
    prior_pattern,
    timing_pattern,
)
from reserving.priors import expected_losses
from reserving.projection import Projection, develop, developed_share, spread
from reserving.registry import method

FAMILY = "bornhuetter_ferguson"


def loss_development_ultimates(case: Case, pattern: Array) -> Array:
    """Prior ultimates L / γ, from each origin's own experience alone."""
    seen = developed_share(case, pattern)
    stuck = (seen == 0) & (case.latest != 0)
    case.skip(
        stuck.any(axis=1),
        lambda b: (
            f"the pattern expects nothing yet of {case.name_origins(stuck[b])}, so it cannot "
            "scale that amount up: use a method with premium"
        ),
    )
    note_unseen_origins(case)
    return np.where(case.latest == 0, 0.0, divide(case.latest, seen))


def cape_cod_ultimates(case: Case, pattern: Array) -> Array:
    """Prior ultimates P · ΣL / Σ(γ P), with losses trended and weights that decay (Gluck 1997)."""
    return cape_cod_priors(case, developed_share(case, pattern))


def cape_cod_priors(case: Case, seen: Array) -> Array:
    """The same, from the share that each origin has developed."""
    premium = case.premium()
    used_premium = np.where(case.present, premium * seen, 0.0)
    triangles = case.triangles
    years = (triangles.origins + triangles.elapsed * triangles.calendar.origin_months / 2) / 12
    apart = years[:, None] - years  # the origin priced × the origin drawn on
    weights = case.values("decay")[:, None, None] ** np.abs(apart)
    level = _levels(case)
    trend = level[:, :, None] / level[:, None]
    exposure = (weights * used_premium[:, None]).sum(axis=2)
    case.skip(
        ((exposure <= 0) & (premium != 0)).any(axis=1),
        "the pattern leaves no premium used up to date, so there is no loss ratio to measure",
    )
    loss_ratio = divide((weights * trend * case.latest[:, None]).sum(axis=2), exposure, 0.0)
    case.record("loss_ratio", np.where(case.present, loss_ratio, np.nan), by="origin")
    return loss_ratio * premium


def _levels(case: Case) -> Array:
    """b × o: each origin's level of cost under `trend`."""
    level = np.ones(case.latest.shape)
    for branch, trend in case.stated("trend"):
        level[branch] = trend_index(case.triangles, trend)
        if isinstance(trend, dict) and case.live[branch]:
            years = trend_years(case.triangles, case.present[branch])
            if lacking := [str(year) for year in years if year not in trend]:
                case.note(branch, f"trend has no rate for {', '.join(lacking)}: taken as 0")
    return level


def _finish(case: Case, pattern: Array, prior: Array) -> Projection:
    case.record("prior_ultimate", np.where(case.present, prior, np.nan), by="origin")
    return develop(case, pattern, prior)


PATTERN_KEYS: dict[Callable[[Case], Array], tuple[str, ...]] = {
    prior_pattern: ("prior_pattern", *TAIL_KEYS),
    chain_ladder_pattern: DEVELOPMENT_KEYS,
    additive_pattern: TAIL_KEYS,
}
PRIOR_KEYS: dict[Callable[[Case, Array], Array], tuple[str, ...]] = {
    expected_losses: EXPECTED_KEYS,
    loss_development_ultimates: (),
    cape_cod_ultimates: ("trend", "decay"),
}
# Rows follow PRIOR_KEYS and columns PATTERN_KEYS, as in the paper's table.
GRID = (
    (
        ("bf_prior_pattern", "Bornhuetter–Ferguson, prior pattern"),
        ("bornhuetter_ferguson", "Bornhuetter–Ferguson"),
        ("bf_additive_pattern", "Bornhuetter–Ferguson, additive pattern"),
    ),
    (
        ("loss_development", "Loss development, prior pattern"),
        ("chain_ladder", "Chain ladder"),
        ("ld_additive_pattern", "Loss development, additive pattern"),
    ),
    (
        ("cape_cod_prior_pattern", "Cape Cod, prior pattern"),
        ("cape_cod", "Cape Cod"),
        ("additive", "Additive"),
    ),
)


def _register(
    id: str, title: str, shares: Callable[[Case], Array], priors: Callable[[Case, Array], Array]
) -> None:
    @method(id, title=title, family=FAMILY, uses=PRIOR_KEYS[priors] + PATTERN_KEYS[shares])
    def project(case: Case) -> Projection:
        pattern = shares(case)
        projection = _finish(case, pattern, priors(case, pattern))
        if id == "chain_ladder" and case.basis == "paid":
            record_uncovered(case, projection.ultimate)
        return projection


for _priors, _row in zip(PRIOR_KEYS, GRID, strict=True):
    for _shares, (_id, _title) in zip(PATTERN_KEYS, _row, strict=True):
        _register(_id, _title, _shares, _priors)


@method("expected_loss", title="Expected loss", family=FAMILY, uses=EXPECTED_KEYS)
def expected_loss(case: Case) -> Projection:
    """The prior ultimate itself. The chain ladder, where there is one, only says when."""
    prior = expected_losses(case)
    passed = case.present & (prior < case.latest)
    case.note(
        passed.any(axis=1),
        lambda b: f"{case.name_origins(passed[b])}: already {case.basis} beyond the prior ultimate",
    )
    case.record("prior_ultimate", np.where(case.present, prior, np.nan), by="origin")
    return spread(case, timing_pattern(case), prior)


@method("benktander", title="Benktander", family=FAMILY, uses=EXPECTED_KEYS + DEVELOPMENT_KEYS)
def benktander(case: Case) -> Projection:
    """Bornhuetter–Ferguson again, with its own ultimate as the prior (Benktander 1976)."""
    pattern = chain_ladder_pattern(case)
    return _finish(case, pattern, develop(case, pattern, expected_losses(case, pattern)).ultimate)


@method("panning", title="Panning", family=FAMILY, uses=TAIL_KEYS, same_grain=True)
def panning(case: Case) -> Projection:
    """Every later increment regressed on the first, through the origin (Panning 2006)."""
    opening = pick(case.increments, case.first[:, None])
    products = opening[..., None] * case.increments
    squares = np.where(np.isnan(products), 0.0, opening[..., None] ** 2)
    slopes = divide(np.nansum(products, axis=1), squares.sum(axis=1))
    pattern = pattern_from_increments(case, slopes, "an origin with a first amount")
    prior = opening * case.share / pick(pattern, case.first)[:, None]

    late = case.present & np.isnan(opening)
    unseen = case.future.any(axis=2) & (opening == 0)
    case.note(
        late.any(axis=1),
        lambda b: f"{case.name_origins(late[b])}: no first amount, so scaled up from the latest",
    )
    case.note(
        unseen.any(axis=1),
        lambda b: (
            f"nothing is projected for {case.name_origins(unseen[b])}, whose first amount is zero"
        ),
        "cannot_see",
    )
    scaled_up = divide(case.latest, developed_share(case, pattern), otherwise=0.0)
    return _finish(case, pattern, np.where(late, scaled_up, prior))
