"""The booked reserve against the truth: settings in pairs, on exact books, at five quarter-ends.

A feature that adds a setting adds it to SETTINGS.
"""

from dataclasses import replace
from itertools import combinations

import numpy as np
import pandas as pd
import pytest

from flows import tables
from reports.formats import Money
from reports.page.attention import of_branches, unbooked
from reports.page.branch_data import branches_of
from reserving.assumptions import Settings
from reserving.closing.jobs import jobs, perform
from reserving.data.calendar import Calendar, month_end, month_start
from reserving.estimating.estimate import TABLES, Estimate
from tests import exact_books
from tests.closing import Closes
from tests.exact_books import (
    CLAIM,
    CLOSES,
    EVENT_CLAIM,
    EVENT_DAY,
    FUTURE_INFLATION,
    LOSS_RATIO,
    RATE_CHANGE,
    SPEEDS,
    SPIKE,
    Traits,
    price_index,
    share_paid,
)
from tests.warehouses import triangles_of
from warehouse.cache import Cache
from warehouse.estimate_cache import EstimateCache

INIT = {
    "accident_mix": "observed",
    "tail": "open_claims",
    "tail_sigma": "estimate",
    "tail_se": "estimate",
}
CALENDARS = {
    "years": {},
    "years by quarter": {"development_grain": "quarter"},
    "quarters": {"origin_grain": "quarter"},
    "years to June": {"year_end": "06-30"},
}
ADJUSTMENT = 5000


def true_factors(traits, calendar):
    length, step = calendar.origin_months, calendar.development_months
    ages = range(length, 72, step)
    return {
        str(a): share_paid(traits, a + step, length) / share_paid(traits, a, length) for a in ages
    }


def true_prior(traits):
    return LOSS_RATIO / (1 + traits.repriced * RATE_CHANGE[1])


def true_ultimate(traits, calendar):
    """Of an origin that is whole at every close."""
    first, rows = calendar.origin_of(CLOSES[0] - 14), exact_books.ledger("", traits)
    days = (pd.Timestamp(month_start(month)) for month in (first, first + calendar.origin_months))
    return {calendar.label(first): rows.paid[rows.accident_date.between(*days, "left")].sum()}


def true_event(traits):
    day = month_start(traits.event or CLOSES[0]).replace(day=EVENT_DAY)
    return {"accident_dates": [day, day], "ultimate": 10 * EVENT_CLAIM}


# Each is true of a book with these traits, on this calendar.
SETTINGS = {
    "chain ladder": lambda *_: {"select": "chain_ladder"},
    "on incurred": lambda *_: {"select": {"mack:incurred": 0.5, "cape_cod": 0.5}},
    "prior": lambda t, *_: {"select": "bornhuetter_ferguson", "prior_loss_ratio": true_prior(t)},
    "last close": lambda *_: {"select": "benktander", "prior_loss_ratio": "last_close"},
    "latest ratios": lambda *_: {"periods": 3, "average": "simple"},
    "factors": lambda *book: {"paid": {"factors": true_factors(*book)}},
    "tail by age": lambda t, c: {"paid": {"tail": {"24": 1 / share_paid(t, 24, c.origin_months)}}},
    "fitted tail": lambda *_: {"tail": "exponential"},
    "benchmark": lambda t, *_: {"benchmark": t.speed + "_salvage" * bool(t.salvage)},
    "rates": lambda *_: {"rate_changes": {str(month_start(RATE_CHANGE[0])): RATE_CHANGE[1]}},
    "quota share": lambda *_: {"quota_share": 0.4},
    "retention": lambda *_: {"retention": 0.6 * CLAIM},
    "adjustment": lambda *_: {"adjustment": ADJUSTMENT, "reason": "A verdict"},
    "interest": lambda *_: {"interest": 0.04},
}
PAIRS = list(combinations(SETTINGS, 2))
SETTINGS |= {
    "events": lambda t, _: {"events": true_event(t)},
    "prices": lambda t, _: {"price_index": price_index(t), "future_inflation": FUTURE_INFLATION},
    "by age": lambda *_: {"select_by_age": {"0": "cape_cod", "24": "chain_ladder:incurred"}},
    "floor": lambda *_: {"floor": "incurred"},
    "mean": lambda *_: {"central": "mean"},
    "typed": lambda *book: {"ultimates": true_ultimate(*book), "reason": "Known"},
    "named adjustment": lambda *_: {"adjustments": {"amount": ADJUSTMENT, "reason": "A verdict"}},
    "held": lambda *_: {"select": "last_close"},
}
# Of the pairs with these, one in three keeps the test quick.
PAIRS += [pair for pair in combinations(SETTINGS, 2) if pair not in PAIRS][::3]
ENTRIES = ("events", "adjustments")  # which are no keys of a branch, but name it
STEADY = {
    speed + "_salvage" * bool(salvage): Traits(speed, salvage=salvage)
    for speed in SPEEDS
    for salvage in (0, 0.05)
}


def combined(names, traits, calendar):
    stated = {}
    for name in names:
        own = SETTINGS[name](traits, Calendar(**calendar))
        stated |= own | ({"paid": stated.get("paid", {}) | own["paid"]} if "paid" in own else {})
    return stated


def at_first_close(stated, traits):
    """There is no last close to take a prior or an ultimate from."""
    stated = stated | ({"select": "blend"} if stated.get("select") == "last_close" else {})
    first = stated.get("prior_loss_ratio") == "last_close"
    return stated | ({"prior_loss_ratio": true_prior(traits)} if first else {})


def tables_of(settings):
    """Those of runoff.toml, from each branch's settings."""
    found = {
        key: [s[key] | {"name": n, "branch": n} for n, s in settings.items() if key in s]
        for key in ENTRIES
    }
    own = {n: {k: v for k, v in s.items() if k not in ENTRIES} for n, s in settings.items()}
    return found | {"defaults": INIT, "branches": own}


def adjusted(stated):
    return stated.get("adjustment", 0) + stated.get("adjustments", {}).get("amount", 0)


def needed(traits, names, random):
    """The traits without which these settings would be idle or false."""
    traits = replace(traits, repriced="rates" in names)
    if "prices" in names:
        traits = replace(traits, prices=SPIKE)
    if "events" in names:
        traits = replace(traits, event=int(random.integers(CLOSES[0] - 20, CLOSES[-2])))
    return replace(traits, salvage=0.0) if "floor" in names else traits


def five_closes(files, monkeypatch, calendar, books, settings, methods=("selected",)):
    """Each close, with every gross branch's booked and true reserve."""
    rows, closes = exact_books.write(files, books), Closes(files.root / "closes", monkeypatch)
    for month in CLOSES:
        given = {n: s if closes.last else at_first_close(s, books[n]) for n, s in settings.items()}
        files.set(close=calendar, **tables_of(given))
        triangles = triangles_of(files, month_end(month))
        close = {"methods": list(methods), "backtests": 0, "simulations": 100}
        closes.close(triangles, "selected", close=close, **tables_of(given))
        true = exact_books.true_reserves(rows, triangles.as_of)
        true += [adjusted(settings.get(name, {})) for name in true.index]
        yield closes, closes.booked().set_index("branch").loc[true.index].assign(true=true)


def outcomes(files, monkeypatch, calendar, pairs, seed):
    random, books, settings = np.random.default_rng(seed), dict(STEADY), {}
    for pair in pairs:
        name = " and ".join(pair)
        books[name] = needed(exact_books.draw(random), pair, random)
        settings[name] = combined(pair, books[name], calendar)
    found = []
    for table in ("_movements", "_sensitivities"):  # each runs the methods several times more
        monkeypatch.setattr(tables, table, lambda *_: {})
    monkeypatch.setattr(tables, "_with_mix_effects", lambda *given: given[-1])
    for closes, booked in five_closes(files, monkeypatch, calendar, books, settings):
        booked = booked.loc[list(settings)]
        # A book that has run off is measured against one claim.
        booked["error"] = (booked.reserve - booked.true) / booked.true.abs().clip(CLAIM)
        booked["told"] = booked.index.isin(told(closes, books))
        found.append(booked.assign(as_of=closes.published.as_of, traits=pd.Series(books)))
        assert_parts_add_up(closes)
    return pd.concat(found)[["as_of", "reserve", "true", "error", "told", "traits", "note"]]


def told(closes, books):
    """The branches of which For attention says that their data or settings cannot give the truth."""
    branches = branches_of(closes.finished)
    found = [
        each for kind in of_branches(branches, Money(closes.finished.settings, 1)) for each in kind
    ]
    return [b.name for b in unbooked(branches)] + [
        b.name
        for b, text in found
        if "still develops" in text
        or ("negative IBNR" in text and books[b.name.split("/")[0]].stuck)
    ]


def assert_parts_add_up(closes):
    reserves = pd.Series(closes.by_branch("reserve"))
    for name in {name.rpartition("/")[0] for name in reserves.index} - {""}:
        parts = reserves[f"{name}/ceded"] + reserves[f"{name}/net"]
        # A layer takes no prior from its branch, and so may have no figure.
        assert np.isnan(parts) or parts == pytest.approx(reserves[name], abs=1e-6), name


@pytest.mark.parametrize("place", range(len(CALENDARS)), ids=list(CALENDARS))
def test_settings_in_pairs_book_the_truth(files, monkeypatch, place):
    calendar = list(CALENDARS.values())[place]
    found = outcomes(files, monkeypatch, calendar, PAIRS[place :: len(CALENDARS)], seed=place)
    missed = found[~(found.error.abs() <= 0.05) & ~found.told]
    assert (found.error.abs() <= 0.05).mean() > 0.85
    assert len(missed) <= 0.05 * (~found.told).sum() and (missed.error.abs() <= 0.15).all(), (
        missed.to_string()
    )


def test_a_calm_book_is_exact_with_no_experience_and_no_warning(files, monkeypatch):
    books = {speed: Traits(speed) for speed in ("fast", "slow")} | {"growing": Traits(growth=0.15)}
    methods = ("chain_ladder", "cape_cod", "blend", "selected")
    for closes, booked in five_closes(files, monkeypatch, {}, books, {}, methods):
        assert booked.reserve.tolist() == pytest.approx(booked.true.tolist(), rel=1e-6)
        assert closes.attention() == []
        if "movement" in closes.tables:
            steps = closes.tables["movement"][["restatement", "experience", "assumptions"]]
            assert np.abs(steps).max(axis=None) < 0.05


def test_storms_stops_and_standing_adjustments_are_no_experience(files, monkeypatch):
    books = {
        "storm": Traits(storm=CLOSES[1] - 2),
        "stop": Traits(stop=CLOSES[2] - 1),
        "adjusted": Traits(),
    }
    settings = {"adjusted": SETTINGS["adjustment"](), "storm": {"select": "chain_ladder"}}
    before = None
    for closes, booked in five_closes(files, monkeypatch, {}, books, settings):
        if before is not None:
            steps = closes.tables["movement"].groupby("branch").sum(numeric_only=True)
            assert (
                np.abs(steps[["experience", "assumptions"]]).max(axis=None)
                < 0.01 * before.true.min()
            )
            assert steps.new_accidents["adjusted"] == pytest.approx(12 * CLAIM)
        before = booked


class Reruns:
    """Estimates as a close makes them, from what the one before it kept."""

    def __init__(self, folder):
        self.cache, self.reused = Cache(folder), 0

    def estimates(self, triangles, settings, use_cache):
        kept = EstimateCache(self.cache, triangles, settings, "")
        for job in jobs(["cape_cod", "selected"], triangles):
            old, left, _ = kept.recall(job) if use_cache else (None, job, {})
            parts = [old] if old else []
            self.reused += len(job.branches) - len(left.branches)
            if left.branches:
                parts.append(
                    perform(job.method, triangles.take(left.branches), settings, job.basis, {})
                )
            estimate = Estimate.join(parts, job.branches)
            if use_cache:
                kept.keep(job, estimate, {})
            yield estimate


def test_after_any_change_of_settings_a_rerun_equals_a_close_from_scratch(files, tmp_path):
    stormy = Traits(storm=CLOSES[0] - 2, launch=CLOSES[0] - 40, prices=SPIKE, event=CLOSES[0])
    books = {"medium": Traits(), "stormy": stormy}
    exact_books.write(files, books)
    shaping = {"retention": 0.6 * CLAIM, "events": true_event(stormy)}
    triangles = triangles_of(files.set(**tables_of({"stormy": shaping})), month_end(CLOSES[2]))
    table = {"paid": {"benchmark": {12: 0.1, 24: 0.3, 48: 0.9}, "credibility": 0}}
    menu = [each(stormy, Calendar()) for each in SETTINGS.values()]
    menu += [
        {},
        table,
        {"accident_mix": "even"},
        {"incurred": {"tail": 1.1}},
        {"earned_share": 0.6},
    ]
    # A part is first given the very table that it could not inherit.
    changes = [("stormy", table), ("stormy/ceded", table)]
    changes += [("stormy", SETTINGS[name](stormy, None)) for name in ("events", "prices")]
    random = np.random.default_rng(1)
    changes += [
        (random.choice(triangles.branches), menu[at]) for at in random.permutation(len(menu))
    ]
    reruns, branches = Reruns(tmp_path), {}
    for name, stated in changes:
        branches[str(name)] = stated
        settings = Settings.parse(tables_of(branches) | {"backtests": 0})
        both = (reruns.estimates(triangles, settings, use_cache) for use_cache in (True, False))
        for rerun, scratch in zip(*both, strict=True):
            for table in TABLES:
                assert (
                    getattr(rerun, table)
                    .astype(object)
                    .equals(getattr(scratch, table).astype(object))
                ), (name, stated, table)
    assert reruns.reused > 5 * len(changes)
