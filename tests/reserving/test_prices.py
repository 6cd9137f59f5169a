"""Projecting at today's prices, and inflating what is still to be paid."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from flows.settings import Config
from reserving import InputError, Triangles, estimate
from reserving.assumptions import Settings
from reserving.closing.backtest import backtest
from reserving.data.calendar import month_end
from reserving.registry import methods
from tests import exact_books
from tests.closing import Closes
from tests.exact_books import CLOSES, FUTURE_INFLATION, SPIKE, Traits, price_index
from tests.warehouses import triangles_of

RISES = {2022: 0.12, 2023: 0.3, 2024: 0.25, 2025: 0.12}
PAID_IN = np.array([0.2, 0.25, 0.18, 0.12, 0.09, 0.06, 0.04, 0.03, 0.02, 0.01])
YEARS = range(2016, 2040)


def levels(rises=RISES, later=0.06):
    """Each year's, at its middle."""
    steps = [1 + rises.get(year, 0.05 if year < 2022 else later) for year in YEARS]
    return dict(zip(YEARS, 100 * np.cumprod(steps), strict=True))


def yearly(index, last=2025):
    """Origins of one real cost, each year's share of which is paid at its middle."""
    rows = []
    for origin in range(2016, last + 1):
        paid = 0
        for k in range(last + 1 - origin):
            paid += 10 * PAID_IN[k : k + 1].sum() * index[origin + k]
            held = 10 * PAID_IN[k + 1 :].sum() * (index[origin + k] * index[origin + k + 1]) ** 0.5
            rows.append((origin, 12 * (k + 1), paid, paid + held, 16 * index[origin]))
    columns = ["origin", "development", "paid", "incurred", "premium"]
    return Triangles.from_frame(pd.DataFrame(rows, columns=columns))


def to_pay(index, last=2025, newest=2025):
    """In each later year."""
    return np.array(
        [10 * PAID_IN[last + k - newest :].sum() * index[last + k] for k in range(1, 10)]
    )


def told(index, last=2025, future=0.06):
    known = {str(year): level for year, level in index.items() if year <= last}
    return {"price_index": known, "future_inflation": future}


INDEX = levels()
SPIKED, TOLD = yearly(INDEX), told(INDEX)


@pytest.mark.parametrize("basis", ["paid", "incurred"])
def test_the_reserve_its_cash_flows_and_their_worth_are_those_of_the_true_payments(basis):
    found, true = estimate("chain_ladder", SPIKED, basis, interest=0.1, **TOLD), to_pay(INDEX)
    assert found.cash_flows.expected.tolist() == pytest.approx(true)
    assert found.summary.reserve.item() == pytest.approx(true.sum())
    assert found.summary.discounted.item() == pytest.approx((true / 1.1 ** np.arange(0.5, 9)).sum())
    assert found.summary.latest.item() == pytest.approx(SPIKED.latest(basis).sum())
    drawn = found.parameters.query("name == 'price_index'").set_index("key").value
    assert drawn["2023-12-31"] == pytest.approx(INDEX[2023]) and len(drawn) == 10


def test_every_method_is_what_it_would_be_at_constant_prices_with_its_payments_inflated():
    today = (INDEX[2025] * INDEX[2026]) ** 0.5
    constant = yearly(dict.fromkeys(YEARS, today))
    given, tried = {"prior_loss_ratio": 10 / 16, "simulations": 200}, 0
    for id in (id for id, method in methods().items() if not method.costly):
        real, found = estimate(id, constant, **given), estimate(id, SPIKED, **given, **TOLD)
        assert found.summary.status.item() == real.summary.status.item(), id
        flows = real.cash_flows.expected
        inflated = (flows * 1.06 ** (flows.index + 0.5)).sum()
        # Premium is earned all through its year, and not just at the middle.
        assert not len(flows) or found.summary.reserve.item() == pytest.approx(
            inflated, rel=0.02
        ), id
        tried += len(flows) > 0
    assert tried > 15


def test_a_range_and_a_tail_are_inflated_too():
    noisy = np.random.default_rng(1).uniform(0.97, 1.03, SPIKED.paid.shape)
    triangles = replace(SPIKED, paid=SPIKED.paid * noisy)
    flat, rising = (
        estimate("odp_bootstrap", triangles, **TOLD | {"future_inflation": rate}).summary.iloc[0]
        for rate in ({2025: 0.06, 2026: 0.0}, {2025: 0.06, 2026: 0.2})
    )
    for width in (lambda row: row.se, lambda row: row.p90 - row.p50):
        assert width(rising) / width(flat) == pytest.approx(rising.reserve / flat.reserve, rel=0.2)
        assert width(rising) > 1.3 * width(flat)
    # A tenth more of each origin's real cost of 10, in the year after its tenth.
    tailed = estimate("chain_ladder", SPIKED, tail=1.1, **TOLD)
    tails = [INDEX[origin + 10] for origin in range(2016, 2026)]
    assert tailed.cash_flows.expected.tolist() == pytest.approx(np.append(to_pay(INDEX), 0) + tails)


def test_a_flat_index_changes_no_figure():
    flat = told(dict.fromkeys(YEARS, 100.0), future=0.0)
    for method in ("mack", "blend"):
        assert estimate(method, SPIKED, **flat).summary.equals(estimate(method, SPIKED).summary)


def test_a_back_test_uses_no_level_from_after_its_date():
    def expected(index):
        settings = Settings.parse({"defaults": told(index)})
        return backtest("chain_ladder", SPIKED, settings, "paid").expected.tolist()

    assert expected(INDEX) == expected(INDEX | {2025: 999.0})
    assert expected(INDEX)[:-1] == expected(INDEX | {2024: 999.0})[:-1]
    assert expected(INDEX)[-1] != expected(INDEX | {2024: 999.0})[-1]


@pytest.mark.parametrize(
    ("year", "message"),
    [(2016, "no level for 2016"), (2021, "no level for 2021"), (2025, "stale: it stops at 2024")],
)
def test_an_index_that_lacks_a_period_blocks(tmp_path, monkeypatch, year, message):
    given = told({each: level for each, level in INDEX.items() if each != year})
    closes = Closes(tmp_path, monkeypatch).close(SPIKED, "selected", defaults=given)
    assert closes.verdict.blocks and message in closes.verdict.results[-1].note


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"defaults": {"price_index": "cpi"}}, "needs future_inflation"),
        ({"branches": {"a": {"future_inflation": 0.0}}}, r"needs price_index.*\(a\)"),
        (
            {"defaults": TOLD, "branches": {"a": {"paid": {"inflation": 0.1}}}},
            "cannot be set beside",
        ),
        ({"defaults": TOLD | {"price_index": {"2024": 1, "2024-03": 1}}}, "overlap"),
        ({"defaults": TOLD | {"price_index": {"March": 1}}}, "no year, quarter or month"),
    ],
)
def test_keys_that_do_not_go_together_are_refused(given, message):
    with pytest.raises(InputError, match=message):
        Config.parse({"feeds": [{"name": "a", "kind": "triangles", "path": "a"}], **given})


def test_the_movement_tells_prices_from_experience_and_assumptions(tmp_path, monkeypatch):
    """Prices rise 20 % where 6 % was assumed, the table is rebased, and 10 % is assumed from then."""
    closes, paths = Closes(tmp_path, monkeypatch), levels(RISES | {2026: 0.2})
    closes.close(yearly(paths, 2025), defaults=TOLD)
    first = closes.tables["sensitivities"].set_index("assumption").change["inflation"]
    rebased = {year: level / 3 for year, level in paths.items()}
    closes.close(yearly(paths, 2026), defaults=told(rebased, 2026, 0.1))
    steps = closes.tables["movement"].query("origin != '2026'").sum(numeric_only=True)
    assert steps.inflation == pytest.approx(to_pay(paths).sum() - to_pay(INDEX).sum())
    assert steps.experience == pytest.approx(0, abs=1e-6)
    dearer = levels(RISES | {2026: 0.2}, 0.1)
    assert steps.assumptions == pytest.approx((to_pay(dearer) - to_pay(paths))[1:].sum())
    assert first == pytest.approx((to_pay(levels(later=0.08)) - to_pay(INDEX)).sum())
    plain = estimate("chain_ladder", yearly(paths, 2026)).summary.reserve.item()
    effect = closes.tables["parameters"].query("name == 'price_index_effect'").value.item()
    assert effect == pytest.approx(closes.by_branch("reserve").popitem()[1] - plain)


def test_a_sensitivity_counts_only_beyond_what_the_floor_adds(tmp_path, monkeypatch):
    triangles = replace(SPIKED, incurred=2 * SPIKED.incurred)
    given = TOLD | {"select": "chain_ladder", "floor": "incurred"}
    closes = Closes(tmp_path, monkeypatch).close(triangles, "selected", defaults=given)
    assert closes.tables["sensitivities"].change.tolist() == [0, 0, 0]


def test_exact_ledgers_are_reserved_truly_on_any_path_at_any_quarter_end(files):
    random = np.random.default_rng(0)
    books = {
        f"{speed} {lag}": Traits(speed, prices=prices, lag=lag, growth=growth)
        for speed in exact_books.SPEEDS
        for prices, lag, growth in ((SPIKE, 6, 0), (tuple(random.uniform(-0.05, 0.4, 8)), 3, 0.1))
    }
    rows = exact_books.write(files, books)
    feed = [
        {"name": name, "date": month, "value": level}
        for name, traits in books.items()
        for month, level in price_index(traits).items()
    ]
    files.feed("indices", pd.DataFrame(feed))
    given = {
        "future_inflation": FUTURE_INFLATION,
        "accident_mix": "observed",
        "tail": "open_claims",
    }
    own = {name: given | {"price_index": name} for name in books}
    for month in CLOSES[:4]:
        triangles = triangles_of(files, month_end(month))
        true = exact_books.true_reserves(rows, triangles.as_of)
        cells = replace(triangles, claims={})
        for data, method, within in (
            (triangles, "chain_ladder", 0.02),
            (triangles, "blend", 0.08),
            (cells, "chain_ladder", 0.08),
            (cells, "blend", 0.08),
        ):
            found = estimate(method, data, branches=own).summary.set_index("branch").reserve
            assert (found / true - 1).abs().max() < within, (triangles.as_of, method)
    stale = replace(triangles, indices={name: own[:-4] for name, own in triangles.indices.items()})
    assert estimate("blend", stale, branches=own).summary.note.str.contains("stale").all()
