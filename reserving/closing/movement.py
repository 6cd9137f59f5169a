"""Why the reserve moved between two closes. Each step reruns the method with one thing changed."""

import numpy as np
import pandas as pd

from reserving.arrays import Array, divide
from reserving.assumptions import Assumptions, Settings
from reserving.case import Case
from reserving.closing.jobs import jobs
from reserving.data.calendar import month_of
from reserving.data.triangles import Triangles
from reserving.estimating.cash_flows import emergence
from reserving.estimating.running import project
from reserving.patterns import timing_pattern
from reserving.projection import Projection

KEYS = ["branch", "origin"]
STEPS = ["opening", "paid", "new_accidents", "restatement", "experience", "assumptions", "closing"]


def movement(
    published: pd.DataFrame,
    known_then: Triangles,
    restated: Triangles | None,
    now: Triangles,
    before: tuple[str, Settings],
    booked: pd.DataFrame,
) -> pd.DataFrame:
    """The rows of movement.csv. A step that cannot be estimated is NaN.

    `published` and `booked` are the earlier close's and this one's rows of reserves.csv.
    `known_then` is the data that the earlier close read, `before` its method and settings, and
    `restated` today's data cut at its date.
    """
    months = month_of(now.as_of) - month_of(known_then.as_of)
    rerun = _run(known_then, *before, months)
    past = (
        rerun if restated is known_then else _run(restated, *before, 0) if restated else rerun[:0]
    )
    developed = _run(now, *before, 0)
    runs = [_given(published, rerun), rerun, past, developed, _given(booked, developed)]
    index = pd.concat([run[[]] for run in runs]).index.unique().sort_values()
    opening, rerun, past, developed, closed = (run.reindex(index, fill_value=0.0) for run in runs)
    # The part of each origin's accidents that had happened by the earlier date.
    length = now.calendar.origin_months
    then = ((month_of(known_then.as_of) + 1 - now.origins) / length).clip(0, 1)
    shares = dict(zip(now.labels, then / now.elapsed, strict=True))
    old = np.array([shares.get(origin, 1.0) for origin in index.get_level_values("origin")])
    steps = {
        "opening": opening["reserve"],
        "paid": developed["paid"] - past["paid"],
        "new_accidents": (developed["ultimate"] * (1 - old)).where(old < 1, 0.0),
        "restatement": past["reserve"] - rerun["reserve"],
        "experience": (developed["ultimate"] * old).where(old > 0, 0.0) - past["ultimate"],
        # A rerun differs from what was published only if the calendar or Runoff has changed.
        "assumptions": closed["ultimate"]
        - developed["ultimate"]
        + (rerun["reserve"] - opening["reserve"]).round(4),
        "closing": closed["reserve"],
        "expected_paid": rerun["expected"].where(old > 0),
    }
    return pd.DataFrame(steps).reset_index()


def with_new_origins(before: Settings, after: Settings) -> Settings:
    """Earlier settings, with today's entries for the origins that their tables did not reach.

    A new origin's prior is part of its accidents' cost, not a change of assumption.
    """

    def extended(old: Assumptions, new: Assumptions) -> Assumptions:
        tables = {
            key: getattr(new, key) | getattr(old, key)
            for key in ("prior_loss_ratio", "policies")
            if isinstance(getattr(old, key), dict) and isinstance(getattr(new, key), dict)
        }
        return old.model_copy(update=tables)

    branches = {
        name: extended(own, after.branches.get(name, own)) for name, own in before.branches.items()
    }
    defaults = extended(before.defaults, after.defaults)
    return before.model_copy(update={"defaults": defaults, "branches": branches})


def _expected(case: Case, projection: Projection, months: int) -> Array:
    """b × o: the development expected within so many months.

    The running origin's actual payments will include those of its next accidents, so its expected
    ones do too. Between ages, development follows a smooth curve through the chain ladder's pattern.
    """
    from scipy.interpolate import PchipInterpolator

    triangles = case.triangles
    length, step = triangles.calendar.origin_months, triangles.calendar.development_months
    periods, rest = divmod(months, step)
    emerged = np.pad(emergence(case, projection, periods + 1), [(0, 0), (0, 0), (1, 0)])
    exposed, elapsed = np.minimum(triangles.ages, length), triangles.elapsed
    since_accident = np.append(0, triangles.ages - exposed / 2)
    start = triangles.ages[case.age] - elapsed * length / 2 + periods * step
    ahead = min(months, length * (1 - elapsed[-1]))
    share, new = np.full(start.shape, rest / step), np.full(len(start), np.nan if ahead else 0.0)
    for branch, pattern in enumerate(timing_pattern(case) * length / exposed):
        known = np.isfinite(values := np.append(0, pattern))
        if known.sum() > 1:
            curve = PchipInterpolator(since_accident[known], values[known], extrapolate=False)
            first, part, whole = (curve(start[branch] + later) for later in (0, rest, step))
            along = divide(part - first, whole - first)
            share[branch] = np.where((along >= 0) & (along <= 1), along, share[branch])
            new[branch] = curve(months - ahead / 2) if ahead else 0.0
    expected = emerged[..., -2] + share * (emerged[..., -1] - emerged[..., -2])
    expected[:, -1] += projection.ultimate[:, -1] / elapsed[-1] * ahead / length * new
    return expected


def _given(rows: pd.DataFrame, run: pd.DataFrame) -> pd.DataFrame:
    """A close's own figures, with NaN for the origins of branches that it could not estimate."""
    given = rows.set_index(KEYS)[["ultimate", "reserve"]].astype(float)
    lacking = run.index[~run.index.get_level_values("branch").isin(rows["branch"])]
    return given.reindex(given.index.append(lacking))


def _run(triangles: Triangles, method: str, settings: Settings, months: int) -> pd.DataFrame:
    """Ultimate, paid, reserve and the payments expected in so many months, by branch and origin.

    A branch with no paid amounts has its incurred amounts in their place.
    """
    frames, primary = [], dict(zip(triangles.branches, triangles.primary_bases, strict=True))
    for job in jobs([method], triangles):
        case, projection = project(method, triangles.take(job.branches), settings, job.basis)
        with np.errstate(all="ignore"):
            expected = (
                _expected(case, projection, months) if months else np.zeros(case.latest.shape)
            )
        own = np.array([primary[name] == job.basis for name in job.branches])
        branch, origin = np.nonzero(case.present & own[:, None])
        ultimate = np.where(case.live[:, None], projection.ultimate, np.nan)[branch, origin]
        columns = {
            "branch": np.array(job.branches, object)[branch],
            "origin": np.array(triangles.labels, object)[origin],
            "ultimate": ultimate,
            "paid": case.latest[branch, origin],
            "reserve": ultimate - case.latest[branch, origin],
            "expected": np.where(np.isnan(ultimate), np.nan, expected[branch, origin]),
        }
        frames.append(pd.DataFrame(columns))
    return pd.concat(frames).set_index(KEYS)
