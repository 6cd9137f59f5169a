"""A synthetic insurer, claim by claim. Nothing in it is real, and so its true ultimates are known."""

from datetime import date
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

FIRST_YEAR, YEARS = 2016, 10
AS_OF = date(2025, 12, 31)
EPOCH = np.datetime64(f"{FIRST_YEAR}-01-01")
YEAR = 365.25
LONGEST = 8.9 * YEAR  # from accident to settlement, so that ten years of history need no tail


class Book(NamedTuple):
    policies: int  # written in the first year
    frequency: float  # claims for each policy
    median: float  # of a claim's size
    spread: float  # of its logarithm
    report_days: float  # mean delays
    settle_days: float
    recovered: float  # the share of claims with a recovery


BOOKS = {
    "motor_north": Book(5000, 0.26, 2400, 1.0, 14, 330, 0.10),
    "motor_south": Book(4200, 0.28, 2100, 1.0, 18, 380, 0.10),
    "motor_east": Book(3600, 0.24, 2600, 1.0, 14, 300, 0.10),
    "motor_west": Book(3000, 0.27, 2300, 1.0, 20, 420, 0.10),
    "fire": Book(4000, 0.11, 7000, 1.25, 10, 240, 0.04),
    "liability": Book(2400, 0.16, 12000, 1.3, 170, 750, 0.0),
}
LOSS_RATIO, GROWTH, INFLATION = 0.7, 0.03, 0.03
# Real books do not stand still. These are the yearly steps of three random walks in each branch:
# claims inflation, the time that settlement takes, and the strength of case reserves.
PRICE_STEP, SPEED_STEP, STRENGTH_STEP = 0.05, 0.08, 0.08
# One branch keeps its books in pounds. So many euros buy one at AS_OF.
ABROAD, POUND = "motor_west", 1.15
STORM = "2025-02-14", "2025-02-16"
# The valuation dates before it took up Runoff, and the error of its reserves then.
BOOKED_AT, MISJUDGED = [*(f"{year}-12-31" for year in range(2016, 2025)), "2025-06-30"], 0.06


class Insurer(NamedTuple):
    policies: pd.DataFrame
    transactions: pd.DataFrame  # to the last payment of every accident up to AS_OF

    def known(self, as_of: date = AS_OF) -> pd.DataFrame:
        return self.transactions[self.transactions["transaction_date"] <= pd.Timestamp(as_of)]

    def true_ultimates(self) -> pd.DataFrame:
        origin = self.transactions["accident_date"].dt.year.rename("origin")
        paid = self.transactions.groupby(["branch", origin])["paid"].sum()
        return paid.round(2).rename("ultimate").reset_index()


def simulate(seed: int = 1, scale: float = 1.0) -> Insurer:
    random = np.random.default_rng(seed)
    policies, transactions = [], []
    for branch, book in BOOKS.items():
        policies.append(_policies(random, branch, book, scale))
        transactions.append(_transactions(random, book, policies[-1]))
    return Insurer(pd.concat(policies, ignore_index=True), _ledger(transactions))


def with_storm(insurer: Insurer) -> Insurer:
    """Three days in which fire has many times its usual claims."""
    random, policies = np.random.default_rng(2), insurer.policies
    first, last = map(pd.Timestamp, STORM)
    covered = (policies["start_date"] <= first) & (policies["end_date"] >= last)
    struck = policies[covered & (policies["branch"] == "fire")]
    book = BOOKS["fire"]._replace(frequency=3.5)
    rows = _transactions(random, book, struck.assign(start_date=first, end_date=last))
    rows["claim_id"] = rows["claim_id"].str.replace("-C", "-S")
    return insurer._replace(transactions=_ledger([insurer.transactions, rows]))


def _ledger(parts: list[pd.DataFrame]) -> pd.DataFrame:
    rows = pd.concat(parts).sort_values(["transaction_date", "claim_id"], kind="stable")
    rows = rows.drop(columns="transaction_id", errors="ignore").reset_index(drop=True)
    rows.insert(0, "transaction_id", rows.index + 1)
    return rows


def _days(days: np.ndarray) -> np.ndarray:
    return EPOCH + days.astype("timedelta64[D]")


def _policies(random: np.random.Generator, branch: str, book: Book, scale: float) -> pd.DataFrame:
    """Yearly policies, from the year before the first so that the book is already whole."""
    years = np.arange(-1, YEARS)
    year = np.repeat(years, np.round(scale * book.policies * (1 + GROWTH) ** years).astype(int))
    start = np.floor((year + random.random(len(year))) * YEAR)
    end = start + 364
    cost = book.frequency * book.median * np.exp(book.spread**2 / 2) * (1 - book.recovered / 4)
    paid_after = (start + book.report_days + 0.7 * book.settle_days) / YEAR + 1
    cycle = np.exp(0.04 * random.standard_normal(YEARS + 1))[year + 1]
    premium = cost / LOSS_RATIO * np.exp(INFLATION * paid_after) * cycle
    first = np.maximum(start, 0)
    frame = pd.DataFrame(
        {
            "policy_id": [f"{branch}-{number}" for number in range(1, len(year) + 1)],
            "branch": branch,
            "start_date": _days(first),
            "end_date": _days(end),
            "premium": (premium * (end + 1 - first) / 365).round(2),
        }
    )
    return frame[end >= 0].reset_index(drop=True)


def _walk(random: np.random.Generator, step: float, day: np.ndarray) -> np.ndarray:
    """A factor that wanders from year to year but keeps returning towards 1, on these days."""
    level = [0.0]
    for move in step * random.standard_normal(2 * YEARS):
        level.append(0.8 * level[-1] + move)
    return np.exp(np.interp(day / YEAR, np.arange(len(level)), level))


def _transactions(random: np.random.Generator, book: Book, policies: pd.DataFrame) -> pd.DataFrame:
    start = (policies["start_date"] - EPOCH).dt.days.to_numpy()
    cover = (policies["end_date"] - policies["start_date"]).dt.days.to_numpy() + 1
    proneness = random.gamma(3, 1 / 3, len(start))
    policy = np.repeat(
        np.arange(len(start)), random.poisson(book.frequency * proneness * cover / 365)
    )
    accident = start[policy] + np.floor(random.random(len(policy)) * cover[policy])
    happened = _days(accident) <= np.datetime64(AS_OF)
    policy, accident, count = policy[happened], accident[happened], int(happened.sum())

    size = random.standard_normal(count)
    report = accident + np.minimum(random.exponential(book.report_days, count), LONGEST / 2)
    # Large claims take longer.
    duration = random.gamma(1.5, book.settle_days / 1.5, count) * np.exp(0.15 * size)
    duration = np.minimum(
        duration * _walk(random, SPEED_STEP, accident) + 5, accident + LONGEST - report
    )
    cost = book.median * np.exp(book.spread * size)

    # Five steps: the report, two payments on account, the settlement, and a recovery.
    when = np.column_stack(
        [np.zeros(count), np.sort(random.random((count, 2))), np.ones(count), np.ones(count)]
    )
    day = report[:, None] + when * duration[:, None]
    day[:, 4] = np.minimum(day[:, 4] + random.exponential(60, count), accident + LONGEST)
    exists = random.random((count, 5)) < [1, 0.9, 0.8, 1, book.recovered]
    shares = random.gamma(2, size=(count, 5)) * exists * [0, 1, 1, 1.5, 0]
    shares /= shares.sum(axis=1, keepdims=True)
    shares[:, 4] = -0.25 * exists[:, 4]
    planned = cost[:, None] * shares * np.exp(INFLATION * day / YEAR)
    prices = _walk(random, PRICE_STEP, day)
    paid = (planned * prices).round(2)

    # Handlers see the cost still to come at the day's prices, dimly at first, and on the low side.
    to_come = planned[:, :4].sum(axis=1, keepdims=True) - planned.cumsum(axis=1)
    to_come *= prices * _walk(random, STRENGTH_STEP, day)
    error = random.standard_normal((count, 1)) * [0.5, 0.35, 0.2, 0, 0] - [0.3, 0.15, 0.05, 0, 0]
    reserve = np.where(np.arange(5) < 3, to_come * np.exp(error), 0.0).round(2)
    claim, step = np.nonzero(exists)
    held = reserve[claim, step]
    branch = policies["branch"].iloc[0]
    return pd.DataFrame(
        {
            "claim_id": np.array([f"{branch}-C{n}" for n in range(1, count + 1)])[claim],
            "policy_id": policies["policy_id"].to_numpy()[policy[claim]],
            "branch": branch,
            "accident_date": _days(accident[claim]),
            "report_date": _days(np.floor(report[claim])),
            "transaction_date": _days(np.floor(day[claim, step])),
            "paid": paid[claim, step],
            "case_change": (held - np.where(step == 0, 0.0, np.roll(held, 1))).round(2),
        }
    )


def _in_own_currency(rows: pd.DataFrame, of_each: str, *amounts: str) -> pd.DataFrame:
    """Each claim's running totals are rounded, so that its case reserve still ends at nothing."""
    abroad, columns = rows["branch"] == ABROAD, list(amounts)
    rows, each = rows.assign(currency=np.where(abroad, "GBP", "EUR")), rows.loc[abroad, of_each]
    totals = (rows.loc[abroad, columns].groupby(each).cumsum() / POUND).round(2)
    rows.loc[abroad, columns] = (totals - totals.groupby(each).shift(fill_value=0)).round(2) + 0.0
    return rows


def _rates() -> pd.DataFrame:
    """At each month's end, wandering towards `POUND`."""
    days = pd.date_range(EPOCH, AS_OF, freq="ME")
    walk = np.random.default_rng(1).normal(0, 0.012, len(days)).cumsum()
    rates = (POUND * np.exp(walk - walk[-1])).round(4)
    return pd.DataFrame({"currency": "GBP", "date": days, "rate": rates})


def _booked(insurer: Insurer) -> pd.DataFrame:
    """What it booked at each earlier date, gross and under its treaties: the truth, misjudged."""
    random, rates, found = np.random.default_rng(3), _rates().set_index("date")["rate"], []
    ledger = insurer.transactions.assign(origin=lambda rows: rows["accident_date"].dt.year)
    for day in map(pd.Timestamp, BOOKED_AT):
        rows = ledger[ledger["accident_date"] <= day]
        rows = rows.assign(to_come=rows["paid"].where(rows["transaction_date"] > day, 0.0))
        claims = rows.groupby(["branch", "origin", "claim_id"])[["paid", "to_come"]].sum()
        cell = claims.groupby(level=[0, 1]).ngroup()
        errors = random.normal(0, MISJUDGED, cell.max() + 1)[cell]
        cost = claims["paid"] + errors * claims["to_come"]
        books = {name: cost[name] for name in BOOKS}
        books[ABROAD] *= rates[day] / POUND
        ceded = {"fire": 0.3 * books["fire"], "liability": (books["liability"] - 1e5).clip(0, 9e5)}
        for name, part in ceded.items():
            books |= {f"{name}/ceded": part, f"{name}/net": books[name] - part}
        ultimates = pd.concat(books, names=["branch"]).groupby(level=[0, 1]).sum().round(2)
        found.append(ultimates.reset_index(name="ultimate").assign(valuation_date=day))
    return pd.concat(found)[["branch", "origin", "valuation_date", "ultimate"]]


def write_extracts(folder: Path) -> None:
    """Each year's transactions, policies, rates, what was booked before, and the truth in euros."""
    insurer = with_storm(simulate())
    (folder / "extracts" / "claims").mkdir()
    known = _in_own_currency(insurer.known(), "claim_id", "paid", "case_change")
    for year, rows in known.groupby(known["transaction_date"].dt.year):
        rows.to_csv(folder / "extracts" / "claims" / f"{year}.csv", index=False)
    _rates().to_csv(folder / "extracts" / "rates.csv", index=False)
    _booked(insurer).to_csv(folder / "extracts" / "booked.csv", index=False)
    policies = _in_own_currency(insurer.policies, "policy_id", "premium")
    policies.to_parquet(folder / "extracts" / "policies.parquet", index=False)
    insurer.true_ultimates().to_csv(folder / "synthetic_true_ultimates.csv", index=False)
