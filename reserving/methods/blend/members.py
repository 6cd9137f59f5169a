"""The blend's members: each basis by Benktander, on recent development."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from reserving.arrays import Array, Mask, divide
from reserving.assumptions import UNSET
from reserving.case import Case
from reserving.development.benchmarks import younger
from reserving.development.drift import drift_effects
from reserving.development.factors import select_factors
from reserving.development.given_factors import Exact
from reserving.development.tails import has_rule
from reserving.development.thin_links import support
from reserving.estimating.plausibility import TIMES_THE_BOOK, reserves, totals
from reserving.methods.bornhuetter_ferguson import cape_cod_priors
from reserving.patterns import chain_ladder_pattern
from reserving.projection import Projection, at_horizon, develop, developed_share, moved_to

RECENCY = 0.7  # a year's link ratios against the next year's: settlement speed drifts
DECAY = 0.75  # of the Cape Cod loss ratio: so does pricing
PERSISTENCE = 0.5  # of the drift in that speed, into the future


class Prior(NamedTuple):
    ultimate: Array
    unpriced: dict[int, str]  # why Cape Cod gives none, for branches that have some premium
    unseen: Mask  # b × o: with no premium and no amount yet, there is nothing to go by


class Member(NamedTuple):
    case: Case
    pattern: Array
    projection: Projection
    drift: Array  # b × o: what the drift in settlement speed would add, if it all went on
    steadied: Mask  # b × link: the factors that rested on too little to be taken as they were
    prior: Prior


def member(case: Case) -> Member:
    """One basis. On paid, some of the drift in settlement speed goes on."""
    pattern = chain_ladder_pattern(case, RECENCY)
    seen = developed_share(case, pattern)
    prior = _benktander_prior(case, seen)
    projection, drift = develop(case, pattern, prior.ultimate), np.zeros(seen.shape)
    if case.basis == "paid":
        rate, effect = drift_effects(case, RECENCY)
        case.record("settlement_drift", rate)
        drifted = seen * np.exp(-effect)
        drift = (1 - drifted) * _benktander_prior(case, drifted).ultimate - (
            1 - seen
        ) * prior.ultimate
        projection = moved_to(case, projection, projection.ultimate + PERSISTENCE * drift)
    return Member(case, pattern, projection, drift, np.zeros(pattern[:, 1:].shape, bool), prior)


def steady_member(case: Case) -> Member:
    """The same, with thin factors steadied where they would carry a branch away.

    If it runs away even so, the basis has no figures. A sound book is left as it is.
    """
    plain = member(case)
    away = runs_away(case, plain.projection.ultimate)
    away[[branch for branch, _ in case.stated("factors")]] = False
    if not away.any():
        return plain
    factors = select_factors(case.on(case.basis), RECENCY)
    links = support(case, factors)
    thin = links.thin & away[:, None]
    if factors.borrowed:  # a factor that is mostly its benchmark's rests on that
        thin &= ~(factors.borrowed.credibility[:, : thin.shape[1]] < 0.5)
    steady = member(_with_factors(case, np.where(thin, links.steadied, np.nan)))
    steady.case.skip(
        runs_away(steady.case, steady.projection.ultimate)
        & away
        & (thin.any(axis=1) | _thin_open_claims(steady)),
        f"the older origins' {case.basis} amounts are too small to develop the younger ones by: "
        "set a benchmark or factors",
    )
    return steady._replace(steadied=thin)


def runs_away(case: Case, ultimate: Array) -> Mask:
    """Beyond all the premium and far beyond the amounts so far, or ending below zero."""
    premium, *amounts = totals(case.triangles)
    limit = np.maximum(premium, TIMES_THE_BOOK * np.max(amounts, axis=0))
    ultimate = np.where(case.present, ultimate, 0.0)
    sinks = (ultimate.sum(axis=1) < 0) & (case.latest.sum(axis=1) >= 0)
    return case.live & ((np.abs(reserves(case, ultimate)) > limit) | sinks)


def _thin_open_claims(member: Member) -> Mask:
    """Where a tail read off the oldest origins' open claims has a thin factor's leverage."""
    case = member.case
    oldest = np.where(case.age == case.horizon[:, None], case.latest, 0.0).sum(axis=1)
    moves = -np.log(at_horizon(case, member.pattern)) * case.latest.sum(axis=1)
    return (moves > oldest) & ~younger(case) & has_rule(case, "open_claims")


def _with_factors(case: Case, factors: Array) -> Case:
    """A fresh case in which these b × link factors, NaN aside, are set as an actuary would."""
    ages = case.triangles.ages[:-1].tolist()
    changes = {
        name: {"factors": Exact({a: f for a, f in zip(ages, row, strict=True) if np.isfinite(f)})}
        for name, row in zip(case.triangles.branches, factors.tolist(), strict=True)
        if np.isfinite(row).any()
    }
    return with_assumptions(case, changes)


def with_assumptions(case: Case, changes: Mapping[str, Mapping[str, Any]]) -> Case:
    """A fresh case in which some branches assume something else."""
    branches = dict(case.settings.branches)
    for name, keys in changes.items():
        branches[name] = branches.get(name, UNSET).overlaid(UNSET.model_copy(update=keys))
    settings = case.settings.model_copy(update={"branches": branches}) if changes else case.settings
    return Case(case.method, case.triangles, settings, case.basis)


def _benktander_prior(case: Case, seen: Array) -> Prior:
    """Bornhuetter–Ferguson's ultimate from Cape Cod's prior; without premium, the chain ladder's."""
    priced = case.on(case.basis)
    priced.assumptions = [
        given if "decay" in given.model_fields_set else given.model_copy(update={"decay": DECAY})
        for given in priced.assumptions
    ]
    prior = cape_cod_priors(priced, seen)
    has_prior = priced.live[:, None] & (case.triangles.premium > 0) & (seen <= 1)
    case.skip(
        (case.present & ((seen < 0) | ((seen == 0) & ~has_prior & (case.latest != 0)))).any(axis=1),
        "the pattern cannot scale these amounts up: set factors, or select another method",
    )
    unseen: Mask = case.future.any(axis=2) & ~has_prior & (case.latest == 0) & (seen < 1)
    scaled_up = divide(case.latest, seen, otherwise=0.0)
    lost = np.flatnonzero(~priced.live & case.live & (case.triangles.premium > 0).any(axis=1))
    unpriced = {branch: priced.reason(branch) for branch in lost.tolist()}
    return Prior(np.where(has_prior, case.latest + (1 - seen) * prior, scaled_up), unpriced, unseen)
