"""Synthetic calm books of ten branches, and how often review by exception speaks of them.

`python -m tests.noisy_books` prints the rates that docs/accuracy.md gives.
"""

from typing import NamedTuple

import numpy as np
import pandas as pd

from reserving import Triangles
from reserving.assumptions import Settings
from reserving.closing.actual_expected import actual_expected, surprises
from reserving.closing.movement import Opening, movement
from reserving.data.calendar import MONTHS, Calendar, month_end
from reserving.estimating.run import run

FIRST, DECEMBER = 2016 * 12, 2024 * 12 + 11
# The origin grain, the development grain, and the months between closes.
CALENDARS = [
    ("year", "year", 3),
    ("year", "quarter", 3),
    ("quarter", "quarter", 3),
    ("year", "year", 12),
]


def ledger(random, branches=10):
    """Poisson claims of lognormal size, from 40 to 2,000 a year, with noisy case estimates."""
    rows = []
    for branch in range(branches):
        yearly, sigma, wait = np.exp(random.uniform(np.log([40, 0.8, 4]), np.log([2000, 1.6, 30])))
        accident = random.uniform(FIRST, DECEMBER + 13, random.poisson(10 * yearly))
        count = len(accident)
        size = random.lognormal(8, sigma, count) * 1.03 ** ((accident - FIRST) / 12)
        size *= (300 / yearly) ** 0.5  # a thin branch has larger claims
        report = accident + random.exponential(wait / 5, count)
        settled = report + random.gamma(2, wait / 2, count)
        estimate, first = size * random.lognormal(-0.2, 0.5, count), size * random.beta(1, 3, count)
        for month, paid, incurred in (
            (report, 0.0, estimate),
            ((report + settled) / 2, first, np.maximum(first - estimate, 0)),
            (settled, size - first, size - np.maximum(first, estimate)),
        ):
            columns = {"accident": accident.astype(int), "month": month.astype(int), "paid": paid}
            rows.append(pd.DataFrame({"branch": f"b{branch}", **columns, "incurred": incurred}))
    return pd.concat(rows).groupby(["branch", "accident", "month"], as_index=False).sum()


def triangles_of(rows, month, origin_grain, development_grain):
    calendar, step = Calendar(origin_grain=origin_grain), MONTHS[development_grain]
    rows = rows[rows["month"] <= month]
    origin, valued = calendar.origin_of(rows["accident"]), rows["month"]
    keys = {"origin": origin, "development": valued + (month - valued) % step + 1 - origin}
    cells = (
        rows.assign(**keys).groupby(["branch", *keys], as_index=False)[["paid", "incurred"]].sum()
    )
    cells["origin"] = cells["origin"].map({o: calendar.label(o) for o in origin.unique()})
    grains = {"origin_grain": origin_grain, "development_grain": development_grain}
    return Triangles.from_frame(cells, as_of=month_end(month), cumulative=False, **grains)


class Period(NamedTuple):
    rows: pd.DataFrame  # the ledger
    grains: tuple[str, str]
    months: tuple[int, int]
    then: Opening
    steps: pd.DataFrame  # the movement

    @classmethod
    def draw(cls, seed, method="chain_ladder"):
        *grains, length = CALENDARS[seed % len(CALENDARS)]
        random = np.random.default_rng(seed)
        rows, last = ledger(random), DECEMBER + 3 * int(random.integers(4)) * (length == 3)
        then, now = (triangles_of(rows, month, *grains) for month in (last, last + length))
        settings = Settings.parse({"simulations": 100})
        opened, closed = (run(method, each, settings, "paid").by_origin for each in (then, now))
        opening = Opening(method, settings, opened, then, then)
        steps = movement(opening, now, settings, closed)
        return cls(rows, tuple(grains), (last, last + length), opening, steps)

    @property
    def reserves(self):
        return self.steps.groupby("branch")["opening"].sum()

    def named(self, branch=None, share=0.0):
        """The branches that stand out, if a claim of a share of one's reserve is first reported."""
        last, month = self.months
        claim = [branch, last - 18, month, 0.0, share * self.reserves.get(branch, 0.0)]
        rows = pd.concat(
            [self.rows, pd.DataFrame([claim] * bool(branch), columns=self.rows.columns)]
        )
        now = triangles_of(rows.astype(self.rows.dtypes), month, *self.grains)
        table = actual_expected(self.then, now, self.steps)
        return {each.branch for each in surprises(table, self.reserves)}


if __name__ == "__main__":
    periods = [Period.draw(seed) for seed in range(1000, 1120)]
    print(f"False alarms: {sum(bool(each.named()) for each in periods)} of {len(periods)} closes")
    caught = sum("b0" in each.named("b0", 0.25) for each in periods)
    print(f"A new claim of a quarter of its branch's reserve is named in {caught}")
