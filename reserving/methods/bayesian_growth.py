"""The hierarchical Bayesian growth curve: from triangles to the model, and from draws to reserves.

After Zhang, Dukic and Guszcza (2012), as applied by El-Meadawy, El-Bolkiny and El-Sherbasy.
"""

import numpy as np

from reserving.arrays import Array, Mask, pick
from reserving.assumptions import Settings
from reserving.case import Case
from reserving.data.triangles import Triangles
from reserving.development.mack_errors import note_certain_tail
from reserving.development.tails import tail_factors
from reserving.models.growth.diagnostics import convergence
from reserving.models.growth.likelihood import Data
from reserving.models.growth.sampler import Draws, Pool, chains_for, sample
from reserving.projection import LEVELS, Projection, cut_to_elapsed, sample_quantiles, season
from reserving.registry import method

MOST_DRAWS = 40_000
LARGEST_R_HAT = 1.05
FEWEST_CELLS = 6
CLEAR_RISE = 2.5  # standard errors. Below it, no Schedule P triangle that was tried converged
PRIORS = {"loss_ratio": 1.0, "omega": 1.0, "theta_months": 12.0}  # and each one's unit


def pools(triangles: Triangles, settings: Settings) -> list[str]:
    """A layer repeats its gross branch's claims, so ceded and net parts pool among themselves."""
    return [
        f"{settings.of(name, triangles).group or ''}|"
        + (part.kind if (part := triangles.part(name)) else "")
        for name in triangles.branches
    ]


@method(
    "bayesian_growth",
    title="Bayesian growth curve",
    family="growth",
    uses=["curve", "group", "growth_priors", "tail"],
    same_grain=True,
    costly=True,
    pools=pools,
    fitted_on=["curve", "group", "growth_priors", "earned_share", "rate_changes"],
)
def bayesian_growth(case: Case) -> Projection:
    premium = case.premium() / case.share
    seen = _usable_cells(case, premium)
    y = np.log(case.amounts / premium[..., None] / season(case)[:, None])
    if case.basis == "incurred":
        _require_growth(case, y, seen)
    posteriors = _fit(case, y, seen)
    tail = tail_factors(case)
    note_certain_tail(case, tail)
    completed, se = np.zeros(case.amounts.shape), np.zeros(case.latest.shape)
    total_se, quantiles = np.zeros(len(tail)), np.zeros((len(tail), len(LEVELS)))
    for branch in case.each():
        *parts, pooled = posteriors[branch]
        own, alone = Draws(*parts), _data(case, y, seen, [branch])
        paths, ultimates = _predict(case, branch, alone, own, premium[branch], tail[branch])
        totals = ultimates.sum(axis=1)
        completed[branch], se[branch] = paths, ultimates.std(axis=0, ddof=1)
        total_se[branch], quantiles[branch] = totals.std(ddof=1), sample_quantiles(totals)
        _record(case, branch, alone, own, totals)
        case.record("pooled_branches", pooled.flat[0], branch=branch)
    projection = cut_to_elapsed(case, completed * season(case)[:, None], tail)
    projection.se, projection.total_se, projection.quantiles = se, total_se, quantiles
    return projection


def _fit(case: Case, y: Array, seen: Mask) -> dict[int, Array]:
    """Each live branch's `Draws` and then its pool's size, stacked: 7 × draw × chain."""
    names, day = case.triangles.branches, str(case.triangles.as_of)
    pool = np.array(pools(case.triangles, case.settings), object)
    for name in names:  # an empty fit says that a branch is in no pool, and so can be rerun alone
        case.fits.setdefault(name, {})
    due: dict[int, dict[str, list[int]]] = {}  # pools with as many chains are sampled together
    for name in dict.fromkeys(pool[case.live]):
        members = sorted(np.flatnonzero((pool == name) & case.live).tolist(), key=names.__getitem__)
        if not all(day in case.fits[names[branch]] for branch in members):
            due.setdefault(chains_for(len(members)), {})[name] = members
    for together in due.values():
        rows, parts = list[int](), []
        for name, members in together.items():
            parts.append(Pool(slice(len(rows), len(rows) + len(members)), case.random(name)))
            rows += members
        count = min(case.settings.simulations, MOST_DRAWS)
        steep = case.basis == "incurred"  # most of it is known at the first age
        draws = sample(_data(case, y, seen, rows), *_priors(case, rows), count, parts, steep)
        sizes = [len(members) for members in together.values() for _ in members]
        for place, (branch, size) in enumerate(zip(rows, sizes, strict=True)):
            own = [part[:, place] for part in draws]
            case.fits[names[branch]][day] = np.stack([*own, np.full_like(own[0], size)])
    return {branch: case.fits[names[branch]][day] for branch in case.each()}


def _usable_cells(case: Case, premium: Array) -> Mask:
    """Each origin's last unbroken run of positive amounts."""
    case.skip_unpriced(premium)
    later = np.arange(case.amounts.shape[2]) > case.age[..., None]
    unbroken = np.logical_and.accumulate(((case.amounts > 0) | later)[..., ::-1], axis=2)
    seen = unbroken[..., ::-1] & ~later & (premium > 0)[..., None]
    case.skip(
        (seen.sum(axis=(1, 2)) < FEWEST_CELLS) | (seen.any(axis=1).sum(axis=1) < 3),
        f"too few positive amounts to fit a curve: it needs {FEWEST_CELLS}, over three ages",
    )
    left_out = (case.observed & ~seen & (premium > 0)[..., None]).sum(axis=(1, 2))
    case.note(
        left_out > 0,
        lambda b: (
            f"{left_out[b]} amounts are left out, being at or before a zero, a fall below "
            "it or a gap"
        ),
    )
    return seen


def _require_growth(case: Case, y: Array, seen: Mask) -> None:
    """Where amounts do not clearly rise with age, any curve that is over by the first age fits."""
    rows = list(case.each())
    if not rows:
        return
    level = y - _data(case, y, seen, rows).offset
    rises = pick(level, case.age) - pick(level, seen.argmax(axis=2))
    for branch in rows:
        own = rises[branch, seen[branch].sum(axis=1) > 1]
        flat = len(own) > 1 and own.mean() <= CLEAR_RISE * own.std(ddof=1) / len(own) ** 0.5 + 1e-9
        if flat and not {"omega", "theta_months"} <= case.assumptions[branch].growth_priors.keys():
            case.skip(
                branch,
                "incurred does not clearly rise with age, so it shows no growth curve: use paid, "
                "or set omega and theta_months in growth_priors",
            )


def _data(case: Case, y: Array, seen: Mask, rows: list[int]) -> Data:
    """An age inside the origin period has only some of its accidents, and those are older."""
    ages, length = case.triangles.ages, case.triangles.calendar.origin_months
    exposed = np.minimum(ages, length)
    years = (ages + (length - exposed) / 2) / 12
    weibull = np.array([case.assumptions[branch].curve == "weibull" for branch in rows])
    return Data(y[rows], seen[rows], np.log(years), np.log(exposed / length), weibull)


def _priors(case: Case, members: list[int]) -> tuple[Array, Array]:
    centre, precision = np.zeros((2, len(members), len(PRIORS)))
    for row, branch in enumerate(members):
        for name, (median, spread) in case.assumptions[branch].growth_priors.items():
            column = list(PRIORS).index(name)
            centre[row, column], precision[row, column] = np.log(median / PRIORS[name]), spread**-2
    return centre, precision


def _predict(
    case: Case, branch: int, data: Data, draws: Draws, premium: Array, tail: float
) -> tuple[Array, Array]:
    """Whole origins' mean amounts, o × k, and draw × o ultimates of the accidents to date."""
    random = case.random(f"prediction\0{case.triangles.branches[branch]}")
    log_gamma, log_omega, log_theta, sigma, rho, year = (part.ravel() for part in draws)
    growth, age = data.log_growth(log_omega[None], log_theta[None])[0], case.age[branch]
    sums = data.sums(log_omega[None], log_theta[None])
    precision, pull = (part[0] for part in data.evidence(sums, sigma[None], rho))
    precision += year[:, None] ** -2
    pull += (log_gamma / year**2)[:, None]
    level, present = pull / precision, case.present[branch]
    noise = random.standard_normal((len(rho), present.sum()))
    level[:, present] += noise / precision[:, present] ** 0.5

    # An origin with nothing positive has no residual to carry on, and follows the curve alone.
    latest, anchored = case.latest[branch], data.seen[0].any(axis=1)
    error = np.where(anchored, data.y[0, np.arange(len(age)), age] - level - growth[:, age], 0.0)
    base = np.where(anchored, 0.0, latest - premium.clip(0) * np.exp(level + growth[:, age]))
    amounts = np.tile(latest, (len(rho), 1))
    paths, next_year = np.tile(latest[:, None], growth.shape[1]), amounts.copy()
    innovation = (sigma * np.sqrt(1 - rho**2))[:, None]
    for at in np.flatnonzero(case.future[branch].any(axis=0)):
        on = np.flatnonzero(case.future[branch, :, at])
        noise = innovation * random.standard_normal((len(rho), len(on))) * anchored[on]
        error[:, on] = rho[:, None] * error[:, on] + noise
        curve = np.exp(level[:, on] + growth[:, at, None] + error[:, on])
        amounts[:, on] = base[:, on] + premium[on].clip(0) * curve
        paths[on, at] = amounts[:, on].mean(axis=0)
        soon = on[at - age[on] <= 12 // case.triangles.calendar.origin_months]
        next_year[:, soon] = amounts[:, soon]

    share = case.share[branch]
    _summarise(case, branch, "next_year", next_year @ share - latest.sum())
    fresh = log_gamma + np.hypot(year, sigma) * random.standard_normal(len(rho))
    new_year = np.exp(fresh + growth[:, case.horizon[branch]]) * tail
    _summarise(case, branch, "new_origin_loss_ratio", new_year)
    fitted = premium[:, None] * np.exp(np.median(level, axis=0)[:, None] + np.median(growth, 0))
    case.record("fitted", np.where(data.seen[0], fitted, np.nan), by="cell", branch=branch)
    return paths, amounts * share * tail


def _summarise(case: Case, branch: int, name: str, draws: Array, *more: float) -> None:
    figures = [draws.mean(), draws.std(ddof=1), *np.quantile(draws, [0.05, 0.5, 0.95]), *more]
    keys = ["mean", "sd", "p5", "p50", "p95", "r_hat", "ess"]
    case.record(name, figures, by=keys, branch=branch)


def _record(case: Case, branch: int, data: Data, draws: Draws, totals: Array) -> None:
    posterior = {
        "loss_ratio": np.exp(draws.log_gamma),
        "omega": np.exp(draws.log_omega),
        "theta_months": 12 * np.exp(draws.log_theta),
        "sigma": draws.sigma,
        "rho": draws.rho,
        "sigma_year": draws.sigma_year,
        "ultimate": totals.reshape(draws.rho.shape),
    }
    checks = np.array([convergence(values) for values in posterior.values()])
    for (name, values), check in zip(posterior.items(), checks, strict=True):
        _summarise(case, branch, name, values, *check)
    r_hat, ess = checks[:, 0].max(), checks[:, 1].min()
    case.record("r_hat", r_hat, branch=branch)
    case.record("ess", ess, branch=branch)
    if r_hat > LARGEST_R_HAT:
        remedy = "raise simulations, or set growth_priors"
        case.note(
            branch, f"the chains have not converged (R-hat {r_hat:.2f}): {remedy}", "not_converged"
        )
    if np.abs(totals - np.median(totals)).max() > 0.5 * np.sqrt(totals.size) * totals.std():
        case.note(branch, "a few draws make most of the error: read the quantiles, not the mean")
    growth = data.log_growth(
        *(each[::5].reshape(1, -1) for each in (draws.log_omega, draws.log_theta))
    )[0]
    bands = np.exp(np.quantile(growth[:, : case.horizon[branch] + 1], [0.05, 0.5, 0.95], axis=0))
    for name, values in zip(("growth_low", "growth", "growth_high"), bands, strict=True):
        case.record(name, values, by="age", branch=branch)
