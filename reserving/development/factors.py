"""Age-to-age factors: the averages of the link ratios, and what the actuary sets instead."""

from dataclasses import dataclass

import numpy as np

from reserving.arrays import Array, Mask, divide
from reserving.case import Case
from reserving.data.calendar import month_of
from reserving.development.benchmarks import benchmarks, pool_case
from reserving.development.credibility import Borrowed, borrow
from reserving.development.given_factors import note_extrapolated, set_factors
from reserving.development.interpolation import between, from_the_start, part_of
from reserving.development.links import (
    Links,
    average,
    by_link,
    choose,
    find_links,
    without_extremes,
)
from reserving.development.tail_curves import smoothed


@dataclass(frozen=True)
class Factors:
    """Link k leads from age k to age k + 1. There are k − 1 of them."""

    links: Links
    start: Array  # b × o × link, 0 where the link ratio is not used
    end: Array
    used: Mask
    rejected: Mask  # left out by name or for its size, and not merely for being old
    kinds: np.ndarray  # b × link: the name of the average
    # b × link. 1 past the horizon and where nothing was seen to develop, infinite where amounts
    # rose from nothing, NaN where there is no link ratio.
    selected: Array
    unsmoothed: Array  # the same before `tail_from`
    # b × link: some origin has yet to pass this link.
    needed: Mask
    borrowed: Borrowed | None  # where any branch has a benchmark


def select_factors(case: Case, recency: float = 1.0) -> Factors:
    """The factors under each branch's assumptions, usable or not.

    Unless the actuary names an average, an origin weighs `recency` times the one a year younger.
    """
    links = find_links(case)
    recent, used = choose(case, links)
    used = without_extremes(case, links, used)
    start, end = (np.where(used, amounts, 0.0) for amounts in links.ends(case.amounts))
    kinds = by_link(case, links, "average", "")
    selected = average(case, kinds, start, end)
    if recency != 1:
        years = (month_of(case.triangles.as_of) - case.triangles.origins[:, None]) / 12
        sums = [(amounts * recency**years).sum(axis=1) for amounts in (end, start)]
        selected = np.where(kinds == "", divide(*sums), selected)
    from_nothing = np.isnan(selected) & used.any(axis=1)
    selected[from_nothing] = np.where(end.sum(axis=1) == 0, 1.0, np.inf)[from_nothing]
    if (links.width > 1).any():
        start, end, selected = _interpolated(case, links, start, end, selected)
    borrowed = None
    if found := benchmarks(case):
        lent = select_factors(pool_case(case, found), recency).unsmoothed
        credibility = by_link(case, links, "credibility", np.nan)
        selected, borrowed = borrow(case, found, lent, selected, start, end, credibility)
    given = set_factors(case, links, selected)
    selected[np.arange(selected.shape[1]) >= case.horizon[:, None]] = 1.0
    final = np.where(given, selected, smoothed(case, selected))
    needed = case.future[..., 1:].any(axis=1)
    return Factors(
        links, start, end, used, recent & ~used, kinds, final, selected, needed, borrowed
    )


def require_factors(case: Case, recency: float = 1.0) -> Factors:
    """The factors, recorded. Skips branches that lack one that they need."""
    factors = select_factors(case, recency)
    ages = case.triangles.ages
    by_hand = np.array([bool(assumptions.factors) for assumptions in case.assumptions])
    if factors.borrowed:
        by_hand |= np.isfinite(factors.borrowed.factors).any(axis=1)
    case.skip(
        ~factors.links.exists.any(axis=(1, 2)) & ~by_hand,
        "no origin is observed at two successive ages: add history, or set benchmark or factors",
    )
    missing = np.isnan(factors.selected) & factors.needed
    case.skip(
        missing.any(axis=1),
        lambda b: (
            f"no link ratio from age {ages[missing[b].argmax()]}: add history, or set factors"
        ),
    )
    case.skip(
        ~factors.start.any(axis=(1, 2)) & ~factors.end.any(axis=(1, 2)) & ~by_hand,
        "every earlier amount is zero, so there is no development to learn from: set factors",
    )
    blank = factors.needed & ~factors.start.any(axis=1) & (factors.selected == 1)
    blank &= np.logical_or.accumulate(factors.start.any(axis=1), axis=1)
    case.note(
        blank.any(axis=1),
        lambda b: f"older origins are empty at age {ages[blank[b].argmax()]}: factor taken as 1",
    )
    case.note(
        ((factors.selected < 0) & factors.needed).any(axis=1),
        "cumulative amounts change sign, so a factor is negative",
        "untrusted",
    )
    _record(case, factors)
    return factors


def usable_factors(case: Case, factors: Factors) -> Array:
    """b × link factors to multiply amounts by. Skips branches where no finite one would do."""
    blind = np.isinf(factors.selected)
    multiplied = case.future[..., 1:] & (case.latest != 0)[..., None]
    stuck = blind & multiplied.any(axis=1)
    case.skip(
        stuck.any(axis=1),
        lambda b: (
            f"older origins had nothing at age {case.triangles.ages[stuck[b].argmax()]}, so no "
            "factor leads on from it: set factors, or use a method with premium"
        ),
    )
    note_unseen_origins(case)
    return np.where(np.isfinite(factors.selected), factors.selected, 1.0)


def note_unseen_origins(case: Case) -> None:
    """For methods that multiply the latest amount, and so make nothing of nothing."""
    unseen = case.future.any(axis=2) & (case.latest == 0)
    case.note(
        unseen.any(axis=1),
        lambda b: (
            f"nothing is {case.basis} yet for {case.name_origins(unseen[b])}, so no development "
            "is projected there: compare a method that uses premium"
        ),
        "cannot_see",
    )


def complete(case: Case, factors: Array) -> Array:
    """b × o × k: each origin's latest amount, carried forward by b × link factors."""
    growth = np.where(case.future[..., 1:], factors[:, None], 1.0)
    opening = np.ones((*case.latest.shape, 1))
    return case.latest[..., None] * np.concatenate([opening, growth.cumprod(axis=2)], axis=2)


def _interpolated(
    case: Case, links: Links, start: Array, end: Array, selected: Array
) -> tuple[Array, Array, Array]:
    """Ratios that span several links, shared out among them."""
    ages = case.triangles.ages
    span, own = (ages[links.head], ages[links.foot]), (ages[:-1], ages[1:])
    wide = links.width > 1
    selected = np.where(wide, part_of(case, span, selected, own), selected)
    earlier = from_the_start(case, own)
    young = np.isnan(selected) & np.isfinite(earlier) & wide.any(axis=1, keepdims=True)
    note_extrapolated(case, (young & case.future[..., 1:].any(axis=1)).any(axis=1))
    case.note(wide.any(axis=1), "the pattern is interpolated between the ages that origins share")
    by_origin = span[0][:, None], span[1][:, None]
    opening, closing = (between(case, by_origin, start, end, age) for age in own)
    return opening, closing, np.where(young, earlier, selected)


def _record(case: Case, factors: Factors) -> None:
    within = np.arange(factors.selected.shape[1]) < case.horizon[:, None]
    case.record("factor", np.where(within, factors.selected, np.nan), by="age")
    if factors.borrowed:
        _record_benchmark(case, factors.borrowed)
    for branch, _ in case.stated("credibility"):
        if not case.assumptions[branch].benchmark:
            case.note(branch, "credibility does nothing without a benchmark", "idle_setting")
    left_out = np.full(case.amounts.shape, np.nan)
    left_out[..., :-1][factors.links.exists & case.observed[..., :-1] & ~factors.used] = 1
    case.record("excluded", left_out, by="cell")
    for branch, value in case.stated("average"):
        if isinstance(value, dict):
            kinds = [kind or "volume" for kind in factors.kinds[branch, within[branch]]]
            case.record("average", np.array(kinds, object), by="age", branch=branch)


def _record_benchmark(case: Case, borrowed: Borrowed) -> None:
    step = case.triangles.calendar.development_months
    ages = [str(case.triangles.ages[0] + step * link) for link in range(borrowed.later.shape[1])]
    case.record("benchmark_factor", borrowed.factors, by=ages)
    case.record("credibility", borrowed.credibility, by=ages)
