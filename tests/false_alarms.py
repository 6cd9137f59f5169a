"""How often the checks on balances block sound ledgers, and how often they catch misread ones.

`python -m tests.false_alarms` prints the figures in docs/accuracy.md.
"""

from collections import Counter
from datetime import date
from importlib.util import find_spec
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import pandas as pd

from expectations.catalogue import built_in
from runoff.examples.insurer import simulate
from tests.references import SHARED
from tests.warehouses import findings, loaded
from tests.workspaces import Book

CHECKS = ("running_totals", "reserve_is_incurred", "change_is_balance", "movements_as_balances")
KEYS = ["claim_id", "branch", "accident_date", "transaction_date"]
SIZES, SAMPLES = (10, 30), 100


def demo():
    return simulate().known()[[*KEYS, "paid", "case_change"]]


def splice():
    ledger = pd.read_parquet(SHARED / "splice/claims.parquet")[[*KEYS, "paid", "case_change"]]
    return ledger[pd.to_datetime(ledger.transaction_date) <= "2019-12-31"]


def prism():
    """Each claim has one row, and is closed."""
    path = Path(find_spec("chainladder").origin).parent / "utils/data/prism.csv"
    theirs = ["ClaimNo", "Line", "AccidentDate", "PaymentDate", "Paid", "Outstanding"]
    ledger = pd.read_csv(path)[theirs].set_axis([*KEYS, "paid", "case_change"], axis=1)
    return ledger.round({"paid": 2})


def forms(ledger):
    """Each way to write it: its rows and settings. First those that read it rightly."""
    keys, paid, change = ledger[KEYS], ledger.paid, ledger.case_change
    totals = ledger.groupby("claim_id")[["paid", "case_change"]].cumsum().round(2)
    running, reserve, incurred = totals.paid, totals.case_change, totals.sum(axis=1).round(2)
    declared = {"balances": ["paid"]}

    def form(paid, settings=None, **reserves):
        columns = {"columns": {name: name for name in reserves}}
        return keys.assign(paid=paid, **reserves), columns | (settings or {})

    sound = {
        "movements": form(paid, case_change=change),
        "payments alone": form(paid),
        "all balances": form(running, declared, case_reserve=reserve),
        "incurred balances": form(paid, incurred=incurred),
    }
    misread = {
        "running totals as payments": form(running),
        "incurred as case_reserve": form(paid, case_reserve=incurred),
        "case reserves as case_change": form(paid, case_change=reserve),
        "payments as running totals": form(paid, declared),
        "changes as case_reserve": form(paid, case_reserve=change),
    }
    return sound, misread


def blocked(root, rows, settings, by_branch=False):
    """The checks that a ledger trips; or that each of its branches would, as a feed of its own."""
    book = Book(root).feed("transactions", rows, suffix="parquet", **settings)
    with loaded(book, date(2025, 12, 31)) as (_, connection, scope):
        whole = set(findings(connection, scope, *CHECKS))
        if not by_branch:
            return [whole]
        connection.execute("CREATE TEMP TABLE all_days AS FROM claim_days")
        part = "CREATE OR REPLACE TEMP TABLE claim_days AS FROM all_days WHERE branch = ?"
        return [
            {name for name in CHECKS if connection.execute(built_in()[name].query).fetchall()}
            for branch in rows.branch.unique()
            if connection.execute(part, [branch])
        ]


def samples(ledger, size, random):
    """Small books of claims drawn at random, as the branches of one ledger."""
    claims = ledger.claim_id.unique()
    drawn = (random.choice(claims, size, replace=False) for _ in range(SAMPLES))
    books = [
        ledger[ledger.claim_id.isin(ids)].assign(branch=f"b{n}") for n, ids in enumerate(drawn)
    ]
    rows = pd.concat(books, ignore_index=True)
    return rows.assign(claim_id=rows.branch + "-" + rows.claim_id)


def report(title, ledgers, by_branch):
    tripped = {}
    for ledger in ledgers:
        sound, misread = forms(ledger)
        for name, form in (sound | misread).items():
            with TemporaryDirectory() as folder:
                tripped.setdefault(name, []).extend(blocked(Path(folder), *form, by_branch))
    print(title)
    for name, found in tripped.items():
        checks = Counter(check for each in found for check in each)
        print(f"  {name:30}{sum(map(bool, found)):4} of {len(found)} {dict(checks)}", flush=True)


if __name__ == "__main__":
    for source in (demo, splice, prism):
        ledger, random = source(), np.random.default_rng(1)
        branches = [rows for _, rows in ledger.groupby("branch")]
        report(f"{source.__name__}: whole, and each branch", [ledger, *branches], by_branch=False)
        for size in SIZES if source is not prism else ():
            report(
                f"{source.__name__}: {size} claims", [samples(ledger, size, random)], by_branch=True
            )
