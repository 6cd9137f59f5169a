"""Storms and single large claims: left out of the projection, and booked apart."""

from dataclasses import replace
from datetime import date

import numpy as np
import pandas as pd
import pytest

from reserving import InputError
from reserving.assumptions import Settings
from reserving.closing.backtest import backtest
from reserving.closing.jobs import Job
from reserving.data.calendar import month_end
from reserving.estimating.run import run
from reserving.registry import methods
from reserving.restating.events import without_events
from tests import exact_books
from tests.closing import Closes
from tests.exact_books import DECEMBER, Traits
from tests.triangles import frame
from tests.warehouses import loaded, triangles_of
from tests.workspaces import Book
from warehouse.cache import Cache
from warehouse.estimate_cache import EstimateCache
from warehouse.triangles import build_triangles

CALM = Traits(launch=DECEMBER - 47)
DAY = date(2025, 11, 2)  # no calm claim is dated so
STORM = {"name": "Storm", "branch": ["home", "motor"], "accident_dates": [DAY, DAY]}
FIRE = {"name": "Fire", "branch": "home", "claim_ids": ["fire"]}
COLUMNS = ["branch", "claim_id", "accident_date", "transaction_date", "paid", "case_change"]


def claims(branch, ids, accident, *moves, **more):
    rows = [(branch, id, accident, *move) for id in ids for move in moves]
    rows = pd.DataFrame(rows, columns=COLUMNS).assign(**more)
    return rows.astype(dict.fromkeys(COLUMNS[2:4], "datetime64[s]"))


# The storm has paid 8,000 of 40,000: 30,000 in home and 10,000 in motor.
STORMY = pd.concat(
    [
        claims("home", [f"s{n}" for n in range(30)], DAY, ("2025-11-20", 200, 800), event="S"),
        claims("motor", ["s30"], DAY, ("2025-12-01", 2000, 8000), event="S"),
        claims("home", ["fire"], "2023-05-05", ("2023-06-01", 0, 4e4), ("2025-03-01", 1e4, 1e4)),
    ]
)


def book(root, rows=STORMY, kind="transactions", **settings):
    calm = [exact_books.ledger(name, CALM) for name in ("home", "motor", "calm")]
    rows = pd.concat([*calm, rows])
    if kind == "snapshots":
        rows = pd.concat(
            rows[rows.transaction_date <= day]
            .groupby([*COLUMNS[:3], "event"], dropna=False, as_index=False)[COLUMNS[4:]]
            .sum()
            .assign(valuation_date=day)
            for day in pd.date_range("2022-01-01", "2025-12-31", freq="YE")
        ).rename(columns={"case_change": "case_reserve"})
    files = Book(root).feed(kind, rows, suffix="parquet")
    premiums = [exact_books.premiums(name, CALM) for name in ("home", "motor", "calm")]
    return files.feed("premiums", pd.concat(premiums)).set(**settings)


def reserves(method, triangles, events, basis="paid", **defaults):
    settings = Settings.parse({"events": events, "defaults": defaults, "simulations": 200})
    return run(method, triangles, settings, basis)


@pytest.fixture(scope="module")
def stormy(tmp_path_factory):
    return triangles_of(book(tmp_path_factory.mktemp("stormy"), events=[STORM, FIRE]))


def test_every_method_projects_the_other_claims_and_adds_the_events(stormy):
    events = [STORM | {"ultimate": 60_000}, FIRE]
    given = {"accident_mix": "observed", "prior_loss_ratio": 0.7, "ratios": "short_tail"}
    tried = 0
    for id, method in methods().items():
        if method.costly:
            continue
        basis = "paid" if method.single_basis or method.family != "excess_of_loss" else "incurred"
        found = reserves(id, stormy, events, basis, **given)
        rows = found.summary.set_index("branch")
        assert rows.status.nunique() == 1, id
        if rows.status["calm"] == "ok":
            tried += 1
            more = rows[["latest", "ultimate", "reserve"]] - rows.loc["calm"]
            assert more.ultimate["home"] == pytest.approx(45_000 + 60_000), id
            assert more.reserve["motor"] == pytest.approx(15_000 - 2000), id
            assert more.latest["motor"] == pytest.approx(2000 if basis == "paid" else 10_000)
            flows = found.cash_flows.groupby("branch").expected.sum()
            assert flows["home"] == pytest.approx(rows.reserve["home"]), id
            recorded = found.parameters.query("branch == 'home' and name == 'events'")
            assert dict(zip(recorded.key, recorded.value, strict=True)) == pytest.approx(
                {"2023": 60_000, "2025": 45_000}
            )
    assert tried > 20


def test_a_range_moves_by_the_events_reserve(stormy):
    rows = reserves("blend", stormy, [STORM, FIRE]).summary.set_index("branch")
    assert rows.p90["motor"] - rows.p90["calm"] == pytest.approx(8000)


@pytest.mark.parametrize("kind", ["transactions", "snapshots"])
def test_a_code_or_ids_take_out_the_same_claims_counts_and_months(tmp_path, kind):
    events = [{"name": "Storm", "branch": ["home", "motor"], "code": "S"}, FIRE]
    triangles = triangles_of(book(tmp_path, kind=kind, events=events))
    for method in ("average_cost", "delay_table"):
        found = reserves(method, triangles, events, "incurred", accident_mix="observed")
        ibnr = found.summary.set_index("branch").ibnr
        assert ibnr["home"] == pytest.approx(ibnr["calm"]) and ibnr["calm"] > 0


def test_treaties_apply_to_each_claim_at_its_share_of_the_ultimate(tmp_path, monkeypatch):
    treaty = {"retention": 5000, "limit": 20_000, "quota_share": 0.25, "large_loss": 50_000}
    given = {"events": [STORM | {"ultimate": 240_000}, FIRE], "defaults": treaty}
    triangles = triangles_of(book(tmp_path, **given))
    closes = Closes(tmp_path / "closes", monkeypatch).close(triangles, "selected", **given)
    found = pd.Series(closes.by_branch("ultimate"))
    # Thirty claims of 6,000, and one of 60,000.
    layer = 30 * 1000 + 20_000
    ceded = layer + 0.25 * (240_000 - layer)
    wanted = {"": 240_000, "/ceded": ceded, "/net": 240_000 - ceded, "/large": 10_000}
    for part, amount in (wanted | {"/attritional": 230_000}).items():
        assert found[f"home{part}"] - found[f"calm{part}"] == pytest.approx(amount), part
    listed = closes.tables["events"].groupby("branch").ultimate.sum()
    assert listed["home/ceded"] == pytest.approx(ceded)
    assert (
        closes.tables["events"].query("claim_id == 'fire' and branch == 'home'").reserve.item()
        == 50_000
    )
    later = triangles_of(book(tmp_path / "later", **given), month_end(DECEMBER + 3))
    held = given | {"defaults": treaty | {"select": "last_close"}}
    found = pd.Series(closes.close(later, "selected", **held).by_branch("ultimate"))
    for part, amount in wanted.items():
        assert found[f"home{part}"] - found[f"calm{part}"] == pytest.approx(amount), part
    closes.last = None
    hidden = closes.close(triangles, "selected", report={"claim_ids": False}, **given)
    rows = hidden.tables["events"].query("branch == 'home'")
    assert rows[["claim_id", "claims"]].to_numpy().tolist() == [["", 1], ["", 30]]


def test_a_back_test_knows_only_what_an_event_had_incurred_by_then(stormy):
    def tested(events):
        rows = backtest("chain_ladder", stormy, Settings.parse({"events": events}), "incurred")
        return rows.set_index(["branch", "valuation"])

    rows = tested([STORM, FIRE])
    assert rows.equals(tested([STORM | {"ultimate": 1e6}, FIRE | {"ultimate": 1e6}]))
    more = rows.loc["home"][["ultimate_then", "actual"]]
    more -= rows.loc["calm"][["ultimate_then", "actual"]]
    assert more.loc["2024-12-31"].tolist() == pytest.approx([40_000, 20_000])


def test_a_lender_lends_without_its_events(stormy):
    given = {"benchmark": "home", "credibility": 0}
    own, lent = (
        reserves(
            "chain_ladder", stormy.take(["calm"]), [STORM, FIRE], **each
        ).summary.reserve.item()
        for each in ({}, given)
    )
    assert lent == pytest.approx(own)


def test_an_estimate_is_reused_only_where_the_events_are_the_same(stormy, tmp_path):
    job = Job("chain_ladder", "paid", stormy.branches)

    def cache(*events):
        return EstimateCache(Cache(tmp_path), stormy, Settings.parse({"events": events}), "")

    cache(STORM, FIRE).keep(job, reserves("chain_ladder", stormy, [STORM, FIRE]), {})
    assert cache(STORM, FIRE | {"ultimate": 7e4}).recall(job).left.branches == ("home",)
    assert cache(FIRE).recall(job).left.branches == ("home", "motor")


def test_events_that_cannot_be_taken_out_are_refused_unless_they_are_still_to_come(tmp_path):
    files = book(tmp_path).feed("triangles", frame([[1, 2], [3]], branch="marine", first=2024))
    refused = {
        "has an accident date from 2025-11-03": [STORM | {"accident_dates": ["2025-11-03"] * 2}],
        'has the code "T"': [{"name": "T", "branch": "home", "code": "T"}],
        'home has no claim "s30"': [FIRE | {"claim_ids": ["fire", "s30"]}],
        'claim "s1" of home is also in "Fire"': [STORM, FIRE | {"claim_ids": ["s1"]}],
        'no branch "hom". Did you mean "home"': [FIRE | {"branch": "hom"}],
        '"marine" has only triangles': [FIRE | {"branch": "marine"}],
    }
    with loaded(files) as (_, connection, scope):
        for message, events in refused.items():
            with pytest.raises(InputError, match=message):
                build_triangles(connection, scope, Settings.parse({"events": events}))
        (scope := replace(scope, as_of=date(2024, 12, 31))).enter(connection)
        for later in (
            STORM,
            FIRE | {"claim_ids": ["s1"]},
            {"name": "S", "branch": "home", "code": "S"},
        ):
            assert not build_triangles(
                connection, scope, Settings.parse({"events": [later]})
            ).events


def test_a_cluster_and_a_passed_ultimate_need_attention(tmp_path, monkeypatch, stormy):
    closes = Closes(tmp_path / "closes", monkeypatch)
    (said,) = (s for s in closes.close(triangles_of(book(tmp_path))).attention() if "event" in s)
    assert said.startswith("home") and "30 accidents on 2025-11-02" in said
    said = closes.close(stormy, events=[STORM, FIRE | {"ultimate": 55_000}]).attention()
    (said,) = (each for each in said if "event" in each or "Fire" in each)
    assert "passed its ultimate" in said


def test_calm_and_seasonal_books_show_no_cluster(files):
    random, rows = np.random.default_rng(1), []
    days = pd.date_range("2021-01-01", "2025-12-31")
    for branch in range(40):
        season = 1 + (branch % 2) * 0.8 * np.cos(2 * np.pi * days.day_of_year / 365)
        rate = 0.1 * 1.1**branch * season * random.gamma(4, 1 / 4, len(days))
        dates = days.repeat(random.poisson(rate))
        ids = [f"{branch}-{n}" for n in range(len(dates))]
        rows.append(
            pd.DataFrame(dict(zip(COLUMNS, (f"b{branch}", ids, dates, dates, 1, 0), strict=True)))
        )
    assert (
        len(triangles_of(files.feed("transactions", pd.concat(rows), suffix="parquet")).clusters)
        <= 1
    )


STATED = [[STORM], [STORM], [STORM, FIRE], [STORM, FIRE | {"ultimate": 70_000}]]


@pytest.fixture(scope="module")
def quarters(tmp_path_factory):
    files = book(tmp_path_factory.mktemp("quarters"), events=[STORM, FIRE])
    return [triangles_of(files, month_end(DECEMBER + 3 * quarter - 3)) for quarter in range(4)]


@pytest.mark.parametrize(
    "selected",
    [["incurred"] * 4, ["incurred", "last_close", "last_close", "benktander"]],
    ids=["incurred", "last close"],
)
def test_an_event_counts_once_from_close_to_close(quarters, tmp_path, monkeypatch, selected):
    """The storm is new. The fire is made an event later, and then given an ultimate."""
    closes = Closes(tmp_path, monkeypatch)
    for quarter, (triangles, events) in enumerate(zip(quarters, STATED, strict=True)):
        given = {"select": selected[quarter], "prior_loss_ratio": "last_close"}
        closes.close(triangles, "selected", events=events, defaults=given)
        ultimate = pd.Series(closes.by_branch("ultimate"))
        assert ultimate["motor"] - ultimate["calm"] == pytest.approx(10_000 * bool(quarter))
        if quarter > 1:
            fire = events[1].get("ultimate", 60_000)
            assert ultimate["home"] - ultimate["calm"] == pytest.approx(30_000 + fire)
        if quarter:
            steps = closes.tables["movement"].groupby("branch").sum(numeric_only=True)
            more = (steps - steps.loc["calm"])[["new_accidents", "experience", "assumptions"]]
            assert more.loc["motor"].tolist() == pytest.approx(
                [10_000 * (quarter == 1), 0, 0], abs=0.01
            )
    assert more.loc["home"].tolist() == pytest.approx([0, 0, 10_000], abs=0.01)


def test_a_ledger_that_continues_a_triangle_gives_up_only_its_own_accidents(files):
    later = pd.concat([exact_books.ledger("home", CALM), STORMY.query("branch == 'home'")])
    history = frame([[9e4, 12e4], [9e4]], branch="home", first=2022)
    files.feed("transactions", later.query("transaction_date > '2024'"), continues="history")
    files.feed("triangles", history, "history")
    with pytest.raises(InputError, match="only a triangle up to 2023-12-31"):
        triangles_of(files.set(events=[FIRE]))
    triangles = triangles_of(files.set(events=[storm := STORM | {"branch": "home"}]))
    rest = without_events(triangles, Settings.parse({"events": [storm]}))
    assert (triangles.latest("paid") - rest.latest("paid")).tolist() == [[0, 0, 0, 6000]]
