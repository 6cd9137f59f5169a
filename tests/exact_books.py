"""Synthetic ledgers with no noise, built from traits, and so with a known true reserve.

A month is year * 12 + month - 1. Every claim of a book is paid by the same pattern, and a month's
claims are reported with the same delays, so that the right method is exact.
"""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from reserving.data.calendar import GRAINS, Calendar, month_end

FIRST, DECEMBER = 2018 * 12, 2025 * 12 + 11
CLOSES = [DECEMBER + 3 * quarter for quarter in range(5)]
LOSS_RATIO, CLAIM = 0.7, 2500.0
WINTER = np.array([5, 5, 3, 1, 1, 1, 1, 1, 1, 1, 1, 3])
# The months between a claim's eight payments, each of which is a share of the one before.
SPEEDS = {"fast": (1, 0.5), "medium": (3, 0.6), "slow": (7, 0.6)}
RATE_CHANGE = DECEMBER + 1, 0.2
# The rise in prices within each year from 2018. After 2025 they follow FUTURE_INFLATION.
SPIKE = (0.05, 0.05, 0.05, 0.05, 0.12, 0.3, 0.25, 0.12)
FUTURE_INFLATION = {"2026": 0.09, "2027": 0.06}
# Claims unlike the rest: ten of these, on a day that no other has, paid in two halves.
EVENT_DAY, EVENT_CLAIM = 2, 3 * CLAIM


@dataclass(frozen=True)
class Traits:
    speed: str = "medium"
    growth: float = 0.0  # a year, in the size of claims and in premium
    season: str = ""  # "priced" if premium is earned with it, else "unpriced"
    storm: int | None = None  # its month
    launch: int = FIRST
    stop: int = 10**6  # the first month without business
    stuck: int | None = None  # the accident month of a claim that stays open past every close
    salvage: float = 0.0
    repriced: bool = False  # premium rates rise by RATE_CHANGE
    prices: tuple[float, ...] = ()  # as SPIKE
    lag: int = (
        0  # the months by which the prices in case reserves are out of date when they are set
    )
    event: int | None = None  # its month

    def level(self, times):
        """Of prices, 1 at the end of 2025. The middle of month m is the time m + 0.5."""
        if not self.prices:
            return np.ones(np.shape(times))
        *soon, later = FUTURE_INFLATION.values()
        rises = np.log1p([self.prices[0], *self.prices, *soon, *[later] * 20])
        years = FIRST - 12 + 12 * np.arange(len(rises) + 1)
        logs = np.append(0, rises.cumsum())
        return np.exp(np.interp(times, years, logs) - np.interp(DECEMBER + 1, years, logs))

    @property
    def payments(self):
        """Months after the report, and shares of the claim."""
        gap, decay = SPEEDS[self.speed]
        shares = decay ** np.arange(8)
        months, shares = gap * np.arange(8), shares / shares.sum()
        if self.salvage:
            return np.append(months, months[-1] + 2), np.append(shares, -self.salvage)
        return months, shares


def draw(random, count=2):
    """A book with so many traits beside its speed."""
    recent = lambda back: int(random.integers(DECEMBER - back, CLOSES[-2]))  # noqa: E731
    choices = {
        "growth": random.choice([-0.1, 0.15, 0.3]),
        "season": random.choice(["priced", "unpriced"]),
        "storm": recent(20),
        "launch": int(random.integers(FIRST + 1, DECEMBER - 30)),
        "stop": recent(12),
        "stuck": int(random.integers(FIRST, FIRST + 24)),
        "salvage": 0.05,
    }
    chosen = {key: choices[key] for key in random.choice(list(choices), count, replace=False)}
    traits = Traits(random.choice(list(SPEEDS)), **chosen)
    if traits.salvage:  # which nothing could hint at, in a book too young to have had any
        traits = replace(traits, launch=min(traits.launch, DECEMBER - 72))
    return replace(traits, stuck=max(traits.stuck, traits.launch)) if traits.stuck else traits


def _days(months, day):
    return (np.asarray(months) - 1970 * 12).astype("datetime64[M]").astype("datetime64[D]") + day


def ledger(name, traits):
    """Every row to the end of the run-off. Of each two claims, one is reported two months late."""
    months = np.arange(traits.launch, min(traits.stop, CLOSES[-1] + 1))
    pairs = WINTER[months % 12] if traits.season else np.full(len(months), 2)
    accident = np.repeat(months, 2 * (pairs + 12 * (months == traits.storm)))
    report = accident + 2 * (np.arange(len(accident)) % 2)
    size = CLAIM * (1 + traits.growth) ** ((accident - DECEMBER) / 12)
    delays, shares = traits.payments
    paid = np.outer(size, shares).round(4)
    # Handlers reserve for every payment but the salvage.
    left = paid.clip(0).sum(axis=1, keepdims=True) - paid.clip(0).cumsum(axis=1)
    times = report[:, None] + delays + 0.5
    reserves = (left * traits.level(times - traits.lag)).round(4)
    paid = (paid * traits.level(times)).round(4)
    case_change = np.diff(reserves, axis=1, prepend=0.0)
    rows = pd.DataFrame(
        {
            "claim_id": np.repeat(np.arange(len(accident)), len(delays)),
            "accident_date": _days(np.repeat(accident, len(delays)), 9),
            "transaction_date": _days((report[:, None] + delays).ravel(), 19),
            "paid": paid.ravel(),
            "case_change": case_change.round(4).ravel(),
        }
    )
    if traits.stuck:
        stuck = {
            "claim_id": -1,
            "accident_date": _days([traits.stuck] * 2, 9),
            "transaction_date": _days([traits.stuck, CLOSES[-1] + 6], 19),
            "paid": [0, 4 * CLAIM],
            "case_change": [4 * CLAIM, -4 * CLAIM],
        }
        rows = pd.concat([rows, pd.DataFrame(stuck)])
    if traits.event:
        half = EVENT_CLAIM / 2
        event = {
            "claim_id": np.repeat(-2 - np.arange(10), 3),
            "accident_date": _days([traits.event] * 30, EVENT_DAY - 1),
            "transaction_date": _days(traits.event + np.tile([0, 4, 20], 10), 19),
            "paid": [0, half, half] * 10,
            "case_change": [half, 0, -half] * 10,
        }
        rows = pd.concat([rows, pd.DataFrame(event)])
    return rows.assign(branch=name, claim_id=name + "-" + rows.claim_id.astype(str))


def premiums(name, traits):
    months = np.arange(traits.launch, CLOSES[-1] + 1)
    pairs = WINTER[months % 12] if traits.season == "priced" else 2
    cost = 2 * pairs * CLAIM * (1 + traits.growth) ** ((months - DECEMBER) / 12)
    # Yearly policies, written evenly, earn a new rate over twelve months.
    rates = 1 + traits.repriced * RATE_CHANGE[1] * ((months - RATE_CHANGE[0] + 0.5) / 12).clip(0, 1)
    premium = cost * (1 - traits.salvage) / LOSS_RATIO * rates * (months < traits.stop)
    premium *= traits.level(months + 0.5)
    origins = [f"{month_end(month):%Y-%m}" for month in months]
    return pd.DataFrame({"branch": name, "origin": origins, "premium": premium.round(4)})


def price_index(traits, months=1):
    """The table of levels, by month, quarter or year, up to the last close."""
    calendar, firsts = Calendar(origin_grain=GRAINS[months]), range(FIRST, CLOSES[-1] + 1, months)
    return {calendar.label(m): 100 * float(traits.level(m + months / 2)) for m in firsts}


def true_reserves(rows, as_of):
    """By branch: what is paid later, on the accidents to that date."""
    day = pd.Timestamp(as_of)
    later = rows.paid.where((rows.accident_date <= day) & (rows.transaction_date > day), 0.0)
    return later.groupby(rows.branch).sum()


def share_paid(traits, age, length=12):
    """Of a whole origin's even accidents, by so many months from its start."""
    delays, shares = traits.payments
    since = age - 1 - np.arange(length)[:, None, None] - np.array([0, 2])[:, None]
    return float(((since >= delays) @ shares).mean() / shares.sum())


def write(files, books):
    """Feeds for these traits by branch, in a tests.workspaces.Book. Returns the whole ledger."""
    rows = pd.concat([ledger(name, traits) for name, traits in books.items()], ignore_index=True)
    files.feed(
        "transactions",
        rows[rows.transaction_date <= pd.Timestamp(month_end(CLOSES[-1]))],
        suffix="parquet",
    )
    files.feed("premiums", pd.concat([premiums(*book) for book in books.items()]))
    return rows
