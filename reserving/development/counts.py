"""What the methods on claim counts and case reserves share."""

import numpy as np

from reserving.arrays import Array, from_the_end, pick
from reserving.case import Case
from reserving.development.links import average, by_link, choose, find_links

FAMILY = "case_and_counts"


def require(case: Case, values: Array, what: str) -> Array:
    """Each origin's latest of b × o × k values. Skips branches that lack one."""
    latest = pick(values, case.age)
    lacking = case.present & np.isnan(latest)
    case.skip(
        lacking.any(axis=1) & np.isnan(values).all(axis=(1, 2)),
        f"no {what}: add a claim-level feed, or give it in the triangle",
    )
    case.skip(
        lacking.any(axis=1),
        lambda b: f"no {what} for {case.name_origins(lacking[b])} at its latest valuation: add it",
    )
    return np.where(case.present, latest, 0.0)


def ratios(case: Case, start: Array, end: Array) -> Array:
    """b × link averages of b × o × link end ÷ start, as the actuary chooses. NaN without any."""
    links = find_links(case)
    case.skip(
        (links.width > 1).any(axis=1),
        "it needs successive ages, and these are year-ends and a short diagonal: use chain_ladder",
    )
    used = choose(case, links)[1] & ~np.isnan(start + end)
    kinds = by_link(case, links, "average", "")
    return average(case, kinds, np.where(used, start, 0.0), np.where(used, end, 0.0))


def factors_of(case: Case, values: Array, what: str) -> Array:
    """The chain ladder's b × link factors of other values than amounts. Skips if one is lacking."""
    factors = ratios(case, values[..., :-1], values[..., 1:])
    lacking = np.isnan(factors) & case.future[..., 1:].any(axis=1)
    case.skip(case.horizon == case.first, "only one age is observed: add earlier origins")
    case.skip(
        lacking.any(axis=1),
        lambda b: (
            f"no ratio of {what} from age {case.triangles.ages[lacking[b].argmax()]}: "
            "add history, or use chain_ladder"
        ),
    )
    return np.where(np.isnan(factors), 1.0, factors)


def ultimate_counts(case: Case) -> Array:
    """b × o claims of whole origins, by the volume-weighted chain ladder on those reported."""
    reported = case.triangles.reported_count
    latest = require(case, reported, "reported_count")
    plain = case.on(case.basis)
    plain.assumptions = [given.without("average", "periods") for given in case.assumptions]
    to_go = from_the_end(np.multiply, factors_of(plain, reported, "reported counts"))
    case.adopt(plain, case.live)
    counts = latest * np.take_along_axis(to_go, case.age, axis=1)
    case.record("ultimate_count", np.where(case.present, counts * case.share, np.nan), by="origin")
    return counts


def severity_index(case: Case) -> Array:
    """b × o: each origin's cost of a claim at a given age, as a share of the newest origin's."""
    trend = np.array([given.severity_trend or 0.0 for given in case.assumptions])
    case.note(
        np.array([given.severity_trend is None for given in case.assumptions]),
        "claims are taken to cost the same in every origin: set severity_trend",
    )
    origins = case.triangles.origins
    return np.asarray((1 + trend[:, None]) ** ((origins - origins[-1]) / 12))
