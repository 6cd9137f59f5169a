"""Synthetic triangles with no noise, on which a setting once booked the wrong reserve."""

import numpy as np
import pandas as pd
import pytest

from reserving import Triangles, estimate
from reserving.closing.total import company_total
from tests.closing import Closes
from tests.triangles import parameter, total

INIT = {"tail": "open_claims", "tail_sigma": "estimate", "tail_se": "estimate"}
DECEMBER = 2025 * 12 + 11
MARCH, JUNE = DECEMBER + 3, DECEMBER + 6
CLOSES = range(DECEMBER, DECEMBER + 13, 3)


def decay(mean, end=999):
    """The share reached so many months after the accident's month."""
    return lambda delay: np.minimum(
        np.expm1(-(delay + 0.5) / mean) / np.expm1(-(end + 0.5) / mean), 1
    )


AT_ONCE, FAST, MEDIUM, SLOW = decay(1, 0), decay(3, 18), decay(18, 72), decay(30, 120)


def book(
    now=DECEMBER, years=10, paid=MEDIUM, incurred=None, length=12, step=None, cost=None, name="x"
):
    """Cells of a book whose months cost 100 each, since so many years before 2026; and its reserve."""
    months, incurred = np.arange((2026 - years) * 12, now + 1), incurred or decay(4, 24)
    costs = np.full(len(months), 100.0) if cost is None else cost(months)
    rows = []
    for origin in months[::length]:
        year, month = divmod(origin, 12)
        label = {12: f"{year}", 3: f"{year}Q{month // 3 + 1}", 1: f"{year}-{month + 1:02}"}[length]
        own = costs * ((origin <= months) & (months < origin + length))
        for valued in range(now, origin - 1, -(step or length)):
            known, delays = own * (months <= valued), (valued - months).clip(0)
            amounts = known @ paid(delays), known @ incurred(delays), own.sum() / 0.7
            rows.append((name, label, valued + 1 - origin, *amounts))
    columns = ["branch", "origin", "development", "paid", "incurred", "premium"]
    return pd.DataFrame(rows, columns=columns), costs @ (1 - paid(now - months))


def booked(cells, method="selected", **settings):
    rows = estimate(method, Triangles.from_frame(cells), **INIT | settings).summary
    return rows.set_index("branch").loc["x"]


def paid_factors(cells):
    return list(parameter(estimate("chain_ladder", Triangles.from_frame(cells)), "factor").values())


@pytest.fixture
def closes(tmp_path, monkeypatch):
    made = Closes(tmp_path, monkeypatch)

    def close(cells, methods=("chain_ladder", "selected"), defaults=INIT, **own):
        settings = {
            "close": {"methods": list(methods)},
            "defaults": defaults,
            "branches": {"x": own},
        }
        return made.close(Triangles.from_frame(cells), "selected", **settings)

    return close


@pytest.mark.parametrize("length", [12, 3, 1])
@pytest.mark.parametrize("place", [0, 1], ids=["oldest", "second"])
@pytest.mark.parametrize("method", ["selected", "chain_ladder"])
def test_one_open_claim_is_an_amount_and_no_factor(length, place, method):
    cells, true = book(length=length)
    cells.loc[cells.origin == cells.origin.unique()[place], "incurred"] += 120
    assert booked(cells, method).reserve == pytest.approx(true + 120, rel=0.005)


def test_a_claim_that_appears_at_the_oldest_age_is_not_expected_of_every_origin():
    cells, true = book()
    cells.loc[cells.development == 120, "incurred"] += 120
    assert booked(cells).reserve == pytest.approx(true + 120, rel=0.01)


def test_one_open_claim_does_not_shrink_the_blends_incurred_half():
    cells, true = book()
    cells.loc[cells.origin == "2016", "incurred"] += 120
    assert booked(cells, tail=None).reserve == pytest.approx(true, rel=0.005)


@pytest.mark.parametrize("tail", ["open_claims", None, 1.0, 1.05, {36: 1.05}], ids=str)
def test_development_beyond_the_tail_is_under_for_attention(closes, tail):
    cells, _ = book(years=3, paid=SLOW, incurred=decay(18, 96))
    said = closes(cells, defaults={"tail": tail} if tail else {}).attention()
    assert any("still develops" in sentence for sentence in said)


@pytest.mark.parametrize("on_paid", ["open_claims", None, "true"])
def test_a_tail_on_incurred_reaches_the_blend(on_paid):
    cells, true = book(years=3, paid=SLOW, incurred=decay(18, 96))
    oldest = cells.iloc[0]
    rule = 1200 / oldest.paid if on_paid == "true" else on_paid
    row = booked(cells, tail=rule, incurred={"tail": 1200 / oldest.incurred})
    assert row.reserve == pytest.approx(true) and "still develops" not in row.note
    assert booked(cells, tail=rule, incurred={"tail": 1400 / oldest.incurred}).reserve > 1.1 * true


def test_a_tail_from_an_age_shrinks_as_development_past_it_is_seen():
    tail = {48: 1200 / book(years=4, paid=SLOW)[0].paid[0]}
    for now in [*CLOSES, DECEMBER + 90]:
        cells, true = book(now, 4, SLOW)
        for given in ({"tail": tail}, {"paid": {"tail": tail}}):
            assert booked(cells, **given).reserve == pytest.approx(true, rel=0.005)
    assert "nothing covers that" in booked(book(years=3, paid=SLOW)[0], tail=tail).note


def test_bare_numbers_that_outlive_their_close_are_named(closes):
    def stale(now, **given):
        return " ".join(
            s for s in closes(book(now, 4, SLOW)[0], **given).attention() if "stale" in s
        )

    assert not stale(DECEMBER, tail=1.306)
    assert "tail = { 48 = 1.306 }" in stale(MARCH, tail=1.306, earned_share=0.25)
    said = stale(JUNE, tail=1.25, earned_share=0.25)
    assert "earned_share of 0.25" in said and "tail" not in said
    assert not stale(JUNE + 3, tail={48: 1.306}, earned_share={3: 0.25})


def test_a_fitted_tail_moves_evenly_from_one_december_to_the_next():
    books = [book(now, 5, SLOW) for now in CLOSES]
    shares = [
        booked(cells, "chain_ladder", tail="exponential").reserve / true for cells, true in books
    ]
    assert (np.diff(shares) > 0).all() and np.diff(shares).max() < 0.03


def test_the_blend_takes_a_branchs_factors_as_paids():
    cells, true = book()
    factors = paid_factors(cells)
    assert booked(cells, factors=factors).reserve == pytest.approx(true)
    on_incurred = total(
        "chain_ladder", Triangles.from_frame(cells), basis="incurred", factors=factors
    )
    assert on_incurred.reserve > 1.5 * true and "set for both bases" in on_incurred.note


def test_berquist_sherman_ignores_typed_factors_and_says_so():
    cells, true = book()
    cells = cells.assign(reported_count=cells.incurred, closed_count=cells.paid)
    row = booked(cells, "berquist_sherman", factors={12: 9})
    assert row.reserve == pytest.approx(true) and "ignores factors" in row.note


@pytest.mark.parametrize("now", [MARCH, JUNE])
@pytest.mark.parametrize(
    "paid, step, within", [(MEDIUM, 12, 0.005), (FAST, 12, 0.04), (FAST, 3, 1e-6)]
)
def test_decembers_factors_hold_in_mid_year(now, paid, step, within):
    factors = paid_factors(book(paid=paid)[0])
    cells, true = book(now, paid=paid, incurred=AT_ONCE, step=step)
    for given in (factors, dict(zip(range(12, 120, 12), factors, strict=True))):
        row = booked(cells, "chain_ladder", paid={"factors": given})
        assert row.reserve == pytest.approx(true, rel=within)
        assert ("smooth curve" in row.note) == (step == 12)


@pytest.mark.parametrize("size", [0.01, 1])
@pytest.mark.parametrize("theirs", [decay(1, 6), decay(90)], ids=["fast", "slow"])
def test_an_older_lender_does_not_take_a_branchs_own_tail_away(size, theirs):
    own, true = book(years=7, paid=decay(40), incurred=decay(6, 36))
    other, _ = book(
        years=16, paid=theirs, incurred=AT_ONCE, cost=lambda m: 0 * m + 100 * size, name="y"
    )
    row = booked(pd.concat([own, other]), benchmark="group", credibility=1)
    # A lender as large as the branch may show that there is more to come, but never less.
    assert row.reserve > 0.99 * true and (size == 1 or row.reserve < 1.01 * true)


@pytest.mark.parametrize("now", [DECEMBER - 12, DECEMBER - 3, *CLOSES])
def test_what_a_benchmark_table_leaves_is_its_tail_at_every_close(now):
    table = {age: SLOW(age - 1 - np.arange(12)).mean() for age in (12, 24, 36, 48)}
    cells, true = book(now, 4, SLOW, decay(18, 96))
    assert booked(cells, paid={"benchmark": table}).reserve == pytest.approx(true, rel=0.015)


def test_a_tail_that_fits_only_paid_leaves_the_blend_its_incurred_half():
    cells, true = book(incurred=AT_ONCE)
    cells.loc[cells.origin == "2025", "incurred"] += 1000
    row = booked(cells, tail="exponential")
    assert row.reserve == pytest.approx(booked(cells, paid={"tail": "exponential"}).reserve)
    assert row.reserve > true + 400


@pytest.mark.parametrize(
    "column, said",
    [("incurred", "rests on paid alone"), ("premium", "without Cape Cod: no premium for 2020")],
)
def test_a_blend_that_loses_a_member_is_under_for_attention(closes, column, said):
    cells, _ = book()
    cells.loc[cells.origin == "2020", column] = np.nan
    assert any(said in sentence for sentence in closes(cells).attention())


def test_an_origin_with_nothing_paid_and_no_premium_is_left_to_incurred():
    cells, true = book(MARCH, paid=lambda delay: MEDIUM(delay - 4) * (delay >= 4), incurred=AT_ONCE)
    row = booked(cells.drop(columns="premium"))
    assert row.reserve == pytest.approx(true) and "nothing is projected" not in row.note


def test_a_setting_that_no_method_could_use_is_under_for_attention(closes):
    cells, _ = book()
    methods = ("bornhuetter_ferguson", "berquist_sherman", "selected")
    given = {
        "prior_loss_ratio": 0.7,
        "severity_trend": 0.03,
        "periods": 3,
        "incurred": {"tail": 1.01},
    }
    assert closes(cells, methods, **given).attention() == [
        "x – no method could use its severity_trend."
    ]
    said = closes(
        cells.drop(columns=["premium", "incurred"]), methods, **given, retention=50
    ).attention()
    assert (
        "x – no method could use its prior_loss_ratio, retention, severity_trend, incurred.tail."
        in said
    )


def test_negative_ibnr_in_one_origin_and_a_figure_beyond_every_method_are_named(closes):
    cells, _ = book()
    said = " ".join(closes(cells, adjustment={2022: -150, 2025: 400}, reason="A view").attention())
    # 2022's 1,200 is all incurred, and the other methods all give the true 1,668.
    assert "negative IBNR in 2022 (−150)" in said
    assert "booked at 1,918, above all the methods worth believing (1,668)" in said


@pytest.mark.parametrize(
    "cost, sign",
    [
        (lambda months: 100.0 + 200 * (months > DECEMBER - 4), "premium of 2025"),
        (lambda months: 100.0 * (months < DECEMBER - 6), "premium of 2025"),
        (lambda months: 100 * 1.3 ** (months / 12 - 2025), None),
    ],
    ids=["tripled", "stopped", "steady growth"],
)
def test_a_triangle_says_where_even_accidents_are_in_doubt(closes, cost, sign):
    cells, _ = book(cost=cost)
    said = " ".join(closes(cells).attention())
    assert ("even accidents are assumed" in said) == bool(sign) and (sign or "") in said
    unpriced = booked(cells.drop(columns="premium")).note
    assert ("early development of 2025" in unpriced) == bool(sign)


def test_what_the_paid_pattern_cannot_place_is_paid_as_case_reserves_have_been():
    cells, true = book(paid=decay(3, 10), incurred=AT_ONCE)
    cells.loc[cells.origin == "2024", "incurred"] += 500
    row = booked(cells, select="chain_ladder:incurred", interest=0.05)
    assert row.discounted == pytest.approx((true + 500) / 1.05**0.5)


def test_an_adjustment_on_an_origin_with_no_reserve_is_not_all_paid_next_quarter():
    def flows(**given):
        return estimate("selected", triangles, **given).cash_flows.expected

    triangles = Triangles.from_frame(book(step=3, incurred=AT_ONCE)[0])
    added = flows(adjustment={2018: 1000}, reason="A verdict").sub(flows(), fill_value=0)
    # A quarter pays 1 − exp(−3 / 18) of an untruncated reserve, and a little more of this one.
    assert added.sum() == pytest.approx(1000) and 150 < added[0] < 200
    triangles = Triangles.from_frame(book(step=3, paid=decay(1, 2), incurred=AT_ONCE)[0])
    added = flows(adjustment={2018: 1000}, reason="A verdict").sub(flows(), fill_value=0)
    assert added.tolist() == pytest.approx([250] * 4)


def test_a_year_stands_for_its_quarters():
    cells, _ = book(length=3)
    quarters = {f"2025Q{quarter}": 1.1 for quarter in (1, 2, 3)}
    spelt, yearly = ({"default": 0.7, "2025Q4": 0.9} | each for each in (quarters, {2025: 1.1}))
    reserves = [
        booked(cells, "bornhuetter_ferguson", prior_loss_ratio=p).reserve
        for p in (spelt, yearly, 0.7)
    ]
    assert reserves[0] == reserves[1] > 1.2 * reserves[2]
    chosen = estimate("selected", Triangles.from_frame(cells), select={2025: "cape_cod"})
    assert sorted(parameter(chosen, "weight:cape_cod:paid")) == [*quarters, "2025Q4"]


@pytest.mark.parametrize("key", ["2025Q1", "FY25", "2052", "1999", "2025/26"])
def test_a_prior_for_no_origin_is_refused(key):
    row = booked(book()[0], "bornhuetter_ferguson", prior_loss_ratio={"default": 0.7, key: 1.1})
    assert row.status == "skipped" and f"names {key}, which is no origin" in row.note


def test_a_prior_for_next_year_waits_for_it():
    cells, true = book()
    row = booked(cells, "bornhuetter_ferguson", prior_loss_ratio={"default": 0.7, 2026: 1.1})
    assert row.reserve == pytest.approx(true)


def test_a_totals_one_year_error_is_within_its_whole_error():
    """With two ages, all that is unknown is known in a year."""
    rows = [
        (o, age, x)
        for o, last in enumerate((150, 400, 210, 130))
        for age, x in ((12, 100), (24, last))
    ]
    cells = pd.DataFrame([*rows, (4, 12, 100)], columns=["origin", "development", "paid"])
    both = pd.concat([cells.assign(origin=cells.origin + 2020, branch=name) for name in "ab"])
    row = company_total([estimate("mack", Triangles.from_frame(both))], {}, 0.5, 0.75, 1).iloc[0]
    assert 0.9 * row.se < row.one_year_se <= row.se
