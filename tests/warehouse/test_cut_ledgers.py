"""One true ledger, however it is cut into extracts, gives the triangles that pandas adds up."""

from datetime import date
from itertools import pairwise

import numpy as np
import pandas as pd
import pytest

from tests.warehouses import findings, load, loaded
from warehouse.reconciliation import reconcile, unreconciled
from warehouse.triangles import build_triangles

END, CHANGEOVER = pd.Timestamp("2025-12-31"), pd.Timestamp("2022-12-31")
CLAIM = ["claim_id", "branch", "accident_date"]
YEARS = range(2020, 2026)


def true_ledger(random):
    accidents = pd.Timestamp("2020-01-01") + pd.to_timedelta(random.integers(0, 2190, 120), "D")
    claims = pd.DataFrame({"branch": random.choice(["fire", "motor"], 120)})
    rows = claims.assign(claim_id=claims.index, accident_date=accidents).loc[[*range(120)] * 5]
    rows["transaction_date"] = rows.accident_date + pd.to_timedelta(
        random.exponential(400, len(rows)).astype(int), "D"
    )
    # Some of a claim's rows share a day.
    before = rows.groupby("claim_id").transaction_date.shift()
    rows["transaction_date"] = rows.transaction_date.mask(
        before.notna() & (random.random(len(rows)) < 0.25), before.to_numpy()
    )
    rows[["paid", "case_change"]] = random.integers(-2_000, 90_000, (len(rows), 2)) / 100
    rows = rows[rows.transaction_date <= END].reset_index(drop=True)
    return rows.assign(transaction_id=rows.index)


def cells(ledger, first=YEARS[0], last=YEARS[-1]):
    frames = []
    for year in range(first, last + 1):
        known = ledger.assign(origin=ledger.accident_date.dt.year).query("origin <= @year")
        amounts = known[["paid", "case_change"]].mul(known.transaction_date.dt.year <= year, axis=0)
        sums = amounts.groupby([known.branch, known.origin]).sum().reset_index()
        frames.append(sums.assign(development=12 * (year + 1 - sums.origin)))
    table = pd.concat(frames).eval("incurred = paid + case_change").round(2)
    return table.set_index(["branch", "origin", "development"])[["paid", "incurred"]].sort_index()


def with_balances(ledger, columns):
    """In the order of posting, with these columns as each claim's running totals."""
    ledger = ledger.sort_values("transaction_date", kind="stable", ignore_index=True)
    totals = ledger.groupby("claim_id")[["paid", "case_change"]].cumsum().round(2)
    totals = totals.eval("case_reserve = case_change").eval("incurred = paid + case_change")
    ledger = ledger.assign(transaction_id=ledger.index, **totals[columns].round(2))
    return ledger if columns == ["paid"] else ledger.drop(columns="case_change")


def extracts(ledger, random, ids, posted=False):
    """In order of arrival. What a later extract has again, or can overrule, may be wrong at first."""
    days = np.sort(ledger.transaction_date.unique())
    cuts = [0, *np.sort(random.choice(len(days), 3, replace=False)), len(days) - 1]
    spans = [(days[max(a - 25, 0)], days[b]) for a, b in pairwise(cuts)]
    parts = [ledger[ledger.transaction_date.between(*spans[n])] for n in random.permutation(4)]
    if ids:
        parts.append(ledger.sample(20, random_state=random))
    newest = ledger.groupby("claim_id").transaction_date.transform("max")
    for place, part in enumerate(parts):
        again = part.index.isin([row for later in parts[place + 1 :] for row in later.index])
        moved = (part.transaction_date < newest[part.index]) & (part.claim_id % 7 == 0)
        part = part.assign(
            paid=part.paid + 11 * again,
            branch=part.branch.mask(moved & (part.transaction_date > "2023-01-01"), "marine"),
        ).drop(columns=[] if ids else "transaction_id")
        # Without ids, only a file's order, oldest or newest first, tells a day's last balance.
        yield (
            part[:: (-1) ** place]
            if posted and not ids
            else part.sample(frac=1, random_state=random)
        )


@pytest.mark.parametrize(
    ("past", "ids", "running"),
    [
        ("ledger", True, []),
        ("balances", False, []),
        ("triangle", False, []),
        ("triangle and balances", True, []),
        ("ledger", False, ["paid", "case_reserve"]),
        ("balances", False, ["incurred"]),
        ("triangle and balances", True, ["paid", "incurred"]),
    ],
    ids=str,
)
def test_any_cut_gives_the_same_triangles(files, past, ids, running):
    random = np.random.default_rng([len(past), ids])
    truth = ledger = true_ledger(random)
    settings, old = {"mode": "merge", "reclassify": True}, truth.transaction_date <= CHANGEOVER
    if past != "ledger":
        ledger = truth[~old]
    if "balances" in past:
        balances = (
            truth[old]
            .groupby(CLAIM, as_index=False)[["paid", "case_change"]]
            .sum()
            .round({"paid": 2, "case_change": 2})
        )
        balances = balances.assign(transaction_date=CHANGEOVER, transaction_id=-1 - balances.index)
        ledger = pd.concat([balances, ledger], ignore_index=True)
        settings["opening_date"] = date(2022, 12, 31)
    if "triangle" in past:
        files.feed("triangles", cells(truth, last=2022).reset_index())
        settings["continues"] = "triangles"
    if running:
        ledger = with_balances(ledger, running)
        settings["balances"] = ["paid"] * ("paid" in running)
        settings["columns"] = {name: name for name in running}
    files.feed("transactions", **settings)
    for number, extract in enumerate(extracts(ledger, random, ids, posted=bool(running))):
        files.write(f"transactions/{random.choice(['latest', f'part{9 + number}'])}.csv", extract)
        load(files)
    with loaded(files) as (config, connection, scope):
        triangles = build_triangles(connection, scope, config.estimation)
        proof = reconcile(connection, triangles)
        assert not running or not findings(
            connection, scope, "unclear_balances", "unequal_balances"
        )

    found = triangles.to_frame().astype({"origin": int})
    expected = cells(truth, first=2022 if past == "balances" else 2020)
    found = found.set_index(expected.index.names)[["paid", "incurred"]].sort_index()
    assert list(found.index) == list(expected.index)
    assert found.to_numpy() == pytest.approx(expected.to_numpy(), abs=1e-6)
    assert unreconciled(proof).empty and "paid, merged away" in set(proof.measure)
    assert ("incurred, earlier balances" in set(proof.measure)) == bool(running)
    assert float(files.query("SELECT sum(paid) FROM transactions")[0][0]) == pytest.approx(
        ledger.paid.sum()
    )
