"""Synthetic books, drawn claim by claim, with one cause of disagreement planted or none.

`python -m tests.planted` prints how often the diagnostics name each cause.
"""

from collections import Counter

import numpy as np
import pandas as pd

from reserving.closing.diagnostics import diagnose
from reserving.data.triangles import Triangles

CAUSES = {
    "none": {},
    "faster": {"speed": 1.5},
    "slower": {"speed": 0.6},
    "weaker": {"strength": 0.7},
    "stronger": {"strength": 1.4},
    "large": {"large": 0.6},
    "low_prior": {"prior": 0.75},
    "high_prior": {"prior": 1.3},
    "short": {"years": 4},
    "dearer": {"prices": 1.2},
    "cheaper": {"prices": 1 / 1.2},
}


def book(seed, single_claims=True, speed=1, strength=1, large=0, prior=1, years=10, prices=1):
    """The arguments of `diagnose`. Size, spread, duration, growth and inflation vary by seed.

    Speed and strength change one to three years before the end. `large` is one claim's size, as
    a share of a year's usual cost. `prices` is a further yearly rise from a year before that, in
    each payment and case reserve.
    """
    random = np.random.default_rng(seed)
    count, spread = random.choice([200, 600, 2000]), random.uniform(0.8, 1.3)
    growth, inflation, mean = random.uniform([-0.03, 0, 1], [0.08, 0.07, 2.5])
    change = years - random.integers(1, 4)
    expected = count * np.exp(growth * np.arange(years))
    origin = np.repeat(np.arange(years), random.poisson(expected))
    score = random.standard_normal(len(origin))
    level = np.exp(inflation * np.arange(years))
    cost = np.exp(spread * score - spread**2 / 2) * level[origin]
    cost *= np.exp(0.04 * random.standard_normal(years))[origin]
    report = origin + random.random(len(origin)) + random.exponential(0.15, len(origin))
    duration = random.gamma(1.5, mean / 1.5, len(origin)) * np.exp(0.15 * score)
    if large:
        at = np.flatnonzero(origin == years - random.integers(1, 4))[0]
        cost[at], report[at] = large * (expected * level)[origin[at]], origin[at] + 0.5
        duration[at] = 6

    day = (origin[:, None] + np.arange(1, years + 1)).astype(float)
    worked = (
        day - report[:, None] + (speed - 1) * (day - np.maximum(report, change)[:, None]).clip(0)
    )
    reported = day > report[:, None]
    done = (worked / duration[:, None]).clip(0, 1) * reported
    paid = cost[:, None] * np.where(done < 1, 0.5 * done, 1)
    error = np.exp(random.normal(-0.2, 0.4, len(origin))[:, None] * (1 - done))
    case = (cost[:, None] - paid) * error * reported * np.where(day > change, strength, 1)
    middle, end = (prices ** (day - early - (change - 1)).clip(0) for early in (0.5, 0))
    paid, case = (np.diff(paid, prepend=0) * middle).cumsum(axis=1), case * end
    cells = {"paid": paid, "incurred": paid + case}
    if single_claims:
        cells |= {"reported_count": reported, "closed_count": done == 1}
    starts = np.searchsorted(origin, np.arange(years))
    sums = {name: np.add.reduceat(each * 1.0, starts) for name, each in cells.items()}
    row, age = np.nonzero(np.add.outer(np.arange(years), np.arange(years)) < years)
    frame = pd.DataFrame({name: each[row, age] for name, each in sums.items()}).assign(
        origin=2010 + row, development=12 * age + 12, premium=(expected * level / 0.7)[row]
    )
    triangles = Triangles.from_frame(frame)
    now = np.arange(len(origin)), years - 1 - origin
    sizes = cells["incurred"][now]
    largest = [(origin[at], sizes[at], case[now][at]) for at in np.argsort(-sizes)[:5]]
    developed = [chain_ladder(each[0]) for each in (triangles.paid, triangles.incurred)]
    return triangles, prior * expected * level, developed, largest if single_claims else []


def chain_ladder(amounts):
    full = amounts.copy()
    for age in range(1, len(full)):
        full[-age:, age] = (
            full[-age:, age - 1] * full[:-age, age].sum() / full[:-age, age - 1].sum()
        )
    return full[:, -1]


def named(finding):
    ways = {
        "settlement": ("slower", "faster"),
        "case_reserves": ("stronger", "weaker"),
        "paid_share": ("slower or stronger", "faster or weaker"),
        "prior": ("high_prior", "low_prior"),
        "history": ("short", "short"),
        "inflation": ("cheaper", "dearer"),
    }
    return ways.get(finding.cause, ("large", "large"))[bool(finding.up)]


def rates(cause, books, single_claims):
    """The share of books in which each cause is named, and under "any", in which one is."""
    counts = Counter()
    for seed in range(books):
        found = {named(each) for each in diagnose(*book(seed, single_claims, **CAUSES[cause]))}
        counts.update(found | ({"any"} if found else set()))
    return Counter({name: count / books for name, count in counts.most_common()})


if __name__ == "__main__":
    for single_claims in (True, False):
        print("With single claims" if single_claims else "With paid and incurred triangles only")
        for cause in CAUSES:
            found = rates(cause, 1000 if cause == "none" else 200, single_claims)
            print(
                f"  {cause:11}", ", ".join(f"{name} {share:.1%}" for name, share in found.items())
            )
