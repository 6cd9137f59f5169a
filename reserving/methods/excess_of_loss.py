"""Ali's four ways to the IBNR of a book with an excess-of-loss treaty."""

from collections.abc import Sequence

import numpy as np

from reserving.arrays import Array, divide
from reserving.assumptions import LAYER_KEYS, TAIL_KEYS, Assumptions
from reserving.case import Case
from reserving.data.calendar import month_of
from reserving.data.treaties import by_origin
from reserving.models.claim_distributions import (
    fit_frequency,
    fit_grouped_lognormal,
    layer_mean,
    limited_moment,
)
from reserving.patterns import pattern_from_increments, timing_pattern
from reserving.priors import exposure_to_date
from reserving.projection import Projection, at_horizon, develop, spread
from reserving.registry import method

FAMILY = "excess_of_loss"
RATIOS = {
    "long_tail": [0.75, 0.675, 0.6, 0.5, 0.4, 0.3, 0.2, 0.125, 0.05, 0.025],
    "short_tail": [0.2, 0.1, 0.05],
}
# Below this share reported, an accident month's own count says too little to be scaled up.
SMALLEST_SHARE = 0.05


def _needs_incurred(case: Case) -> None:
    if case.basis != "incurred":
        case.skip(case.live, "it adds IBNR to incurred amounts, so it needs the incurred basis")


@method("fixed_ratios", title="Fixed ratios", family=FAMILY, uses=["ratios"])
def fixed_ratios(case: Case) -> Projection:
    """IBNR is premium times a ratio that depends on the origin's year of age."""
    _needs_incurred(case)
    year = (case.triangles.ages - 1) // 12
    to_come = np.full((len(case.notes), len(year)), np.nan)
    for branch, value in case.stated("ratios"):
        ratios = np.append(RATIOS[value] if isinstance(value, str) else value, 0.0)
        to_come[branch] = ratios[np.minimum(year, len(ratios) - 1)]
    case.skip(
        np.isnan(to_come[:, 0]), 'no ratios: set ratios to "long_tail", "short_tail" or a list'
    )
    premium = case.premium()
    case.record("ratio", to_come, by="age")
    ultimate = case.latest + premium * np.take_along_axis(to_come, case.age, axis=1)
    return Projection(ultimate, ultimate[..., None] - premium[..., None] * to_come[:, None])


@method("experience_triangle", title="Experience triangle", family=FAMILY, uses=TAIL_KEYS)
def experience_triangle(case: Case) -> Projection:
    """Premium times the plain mean of the incremental loss ratios of each future age."""
    premium = case.premium()
    ratios = divide(case.increments, (premium / case.share)[..., None])
    mean = divide(np.nansum(ratios, axis=1), (~np.isnan(ratios)).sum(axis=1))
    pattern = pattern_from_increments(case, mean, "an origin with premium")
    case.record("incremental_loss_ratio", mean, by="age")
    loss_ratio = np.nansum(mean, axis=1) / at_horizon(case, pattern)
    return develop(case, pattern, loss_ratio[:, None] * premium)


@method("delay_table", title="Delay table", family=FAMILY, uses=["delay_shares"], as_recorded=True)
def delay_table(case: Case) -> Projection:
    """The claims yet to be reported, each at the mean cost of those that have been."""
    _needs_incurred(case)
    ultimate = case.latest.copy()
    for branch in case.each():
        counts = _claim_counts(case, branch)
        if counts is not None:
            reported, expected = counts
            severity = case.latest[branch].sum() / reported.sum()
            ultimate[branch] += (expected - reported) * severity
            case.record("ultimate_count", expected.sum(), branch=branch)
            case.record("missing_count", expected - reported, by="origin", branch=branch)
            case.record("mean_severity", severity, branch=branch)
    case.note(
        case.live, "counts unreported claims only, not the development of known ones", "cannot_see"
    )
    return spread(case, timing_pattern(case), ultimate)


def _claim_counts(case: Case, branch: int) -> tuple[Array, Array] | None:
    """Claims reported and claims expected in the end, by origin."""
    triangles, now = case.triangles, month_of(case.triangles.as_of)
    claims, given = triangles.claims.get(triangles.branches[branch]), None
    if case.assumptions[branch].delay_shares:
        # Entry k is the share at k months; accidents at mid-month have had 1, 2… by month ends.
        given = np.array(case.assumptions[branch].delay_shares)
    months = np.arange(triangles.origins[0], now + 1)
    reported: np.ndarray
    if claims is not None and claims.count.any():
        reported = np.bincount(claims.accident_month - months[0], claims.count, len(months))
        shares = claims.reported_shares(now) if given is None else _mid_month(given)
    elif given is not None and triangles.calendar.origin_months == 1:
        reported, shares = np.zeros(len(months)), _mid_month(given)
        counts = triangles.reported_count[branch, np.arange(len(triangles.origins))]
        latest = counts[np.arange(len(counts)), case.age[branch]]
        reported[: len(counts)] = np.where(case.present[branch], latest, 0.0)
    else:
        reported = shares = np.zeros(1)
    if not reported.sum() > 0:
        case.skip(
            branch,
            "no report dates: add report_date to a claim-level feed, or give monthly origins with "
            "reported_count and set delay_shares",
        )
        return None
    share = shares[np.minimum(now - months, len(shares) - 1)]
    seen = share >= SMALLEST_SHARE
    if not seen.any():
        case.skip(branch, "no accident month is old enough to be scaled up: add history")
        return None
    expected = divide(reported, share)
    if not seen.all():
        level = expected[seen][-12:].mean()
        expected[~seen] = (reported + (1 - share) * level)[~seen]
        case.note(branch, f"the last {(~seen).sum()} months take the year before's claim count")
    if given is not None and given[-1] < 1:
        case.note(branch, "delay_shares ends below 1, so every older month lacks claims too")
    keys = [str(delay) for delay in range(int((shares < 1).sum()) + 1)]
    case.record("reported_share", shares[: len(keys)], by=keys, branch=branch)
    origin = (months - months[0]) // triangles.calendar.origin_months
    within = origin == np.arange(len(triangles.origins))[:, None]
    return within @ reported, within @ expected


def _mid_month(shares: Array) -> Array:
    """Shares at 0, 1, 2… months as at ½, 1½…: the age of a mid-month accident at month ends."""
    return np.append((shares[:-1] + shares[1:]) / 2, shares[-1])


@method(
    "frequency_severity",
    title="Frequency and severity",
    family=FAMILY,
    uses=[
        *(*LAYER_KEYS, "policies", "frequency", "claim_counts", "delay_shares"),
        *("severity_mu", "severity_sigma", "size_bands", "size_counts"),
    ],
)
def frequency_severity(case: Case) -> Projection:
    """Policies × claims per policy × the mean cost of a claim, split as the treaties do."""
    _needs_incurred(case)
    ultimate = case.latest.copy()
    for branch in case.each():
        severity = _mean_cost(case, branch)
        claims = _expected_claims(case, branch) if case.live[branch] else None
        if claims is not None:
            ultimate[branch] = claims * severity
    passed = case.present & (ultimate < case.latest)
    case.note(
        passed.any(axis=1),
        lambda b: f"{case.name_origins(passed[b])}: already incurred beyond the model's ultimate",
    )
    return spread(case, timing_pattern(case), ultimate)


def _mean_cost(case: Case, branch: int) -> Array | float:
    """What a claim from the ground up costs this branch or part, in each origin."""
    given, name = case.assumptions[branch], case.triangles.branches[branch]
    claims = case.triangles.claims.get(name)
    if given.severity_mu is not None and given.severity_sigma:
        mu, sigma = given.severity_mu, given.severity_sigma
    elif given.size_bands and np.count_nonzero(given.size_counts or []) > 2:
        mu, sigma = fit_grouped_lognormal(np.array(given.size_bands), np.array(given.size_counts))
    elif claims is not None and len(claims.log_sizes) and claims.log_sizes[2] > 0:
        mu, sigma = claims.log_sizes[1:].tolist()
    else:
        case.skip(
            branch,
            "no claim sizes: add a claim-level feed, or set size_bands and size_counts, or "
            "severity_mu and severity_sigma",
        )
        return np.nan
    costs = _split(given, case.triangles.labels, mu, sigma)
    newest = [each[-1] for each in costs.values()]
    case.record("severity", [mu, sigma], by=["mu", "sigma"], branch=branch)
    case.record("mean_cost", newest, by=list(costs), branch=branch)
    part = own.kind if (own := case.triangles.part(name)) else "gross"
    if part not in costs:
        case.skip(branch, "no retention to split the claims at: set retention")
    return costs.get(part, np.nan)


def _split(given: Assumptions, labels: Sequence[str], mu: float, sigma: float) -> dict[str, Array]:
    """A claim's mean cost by origin: gross, and in each part that the assumptions define."""
    gross = np.full(len(labels), limited_moment(mu, sigma, np.inf))
    costs = {"gross": gross}
    if given.retention is not None or given.quota_share is not None:
        layer = np.zeros(len(labels))
        if given.retention is not None:
            terms = by_origin(given.retention, labels), by_origin(given.limit, labels, np.inf)
            layer[:] = [layer_mean(mu, sigma, *each) for each in zip(*terms, strict=True)]
        costs["ceded"] = layer + by_origin(given.quota_share, labels) * (gross - layer)
        costs["net"] = gross - costs["ceded"]
    if given.large_loss:
        costs["attritional"] = np.full(len(labels), limited_moment(mu, sigma, given.large_loss))
        costs["large"] = gross - costs["attritional"]
    return costs


def _expected_claims(case: Case, branch: int) -> Array | None:
    given, triangles = case.assumptions[branch], case.triangles
    exposure = exposure_to_date(case, branch, case.present[branch])
    if not case.live[branch]:
        return None

    claims = triangles.claims.get(triangles.branches[branch])
    policies = np.array(given.claim_counts or (claims.per_policy if claims else []))
    frequency = given.frequency
    if policies[1:].any():
        fit = fit_frequency(policies)
        case.record("frequency_fit", fit[1:], by=fit._fields[1:], branch=branch)
        case.record("frequency_distribution", np.array(fit[:1], object), branch=branch)
        frequency = frequency or (fit.mean if given.claim_counts else None)
    if frequency is None:
        counts = _claim_counts(case, branch) if claims else None
        if counts is None or not exposure.sum() > 0:
            case.skip(branch, "no claim frequency: set frequency or claim_counts")
            return None
        frequency = counts[1].sum() / exposure.sum()
    case.record("frequency", frequency, branch=branch)
    return exposure * frequency
