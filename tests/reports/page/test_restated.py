"""Events and prices on the page, for a ledger that is calm but for a storm and a fire."""

from dataclasses import replace

import pandas as pd
import pytest

from reports.page.branch_data import branches_of
from tests.closing import Closes
from tests.reports.page.reading import page_of, rows, section, words
from tests.reserving.test_events import FIRE, STORM, book
from tests.warehouses import triangles_of

INDEX = {"price_index": {"2022": 100, "2023": 110, "2024": 125, "2025": 130}}


@pytest.fixture(scope="module")
def close(tmp_path_factory):
    events = [STORM | {"ultimate": 60_000}, FIRE | {"name": "<Fire>"}]
    root = tmp_path_factory.mktemp("restated")
    with pytest.MonkeyPatch.context() as patch:
        closes = Closes(root / "closes", patch).close(
            triangles_of(book(root, events=events)),
            "selected",
            close={"methods": ["chain_ladder", "bornhuetter_ferguson", "selected"], "backtests": 0},
            events=events,
            defaults={"select": "chain_ladder", "prior_loss_ratio": 0.7},
            branches={"calm": INDEX | {"future_inflation": 0.02}},
        )
    return closes.finished


@pytest.fixture(scope="module")
def page(close):
    return page_of(close)


def test_each_event_is_shown_with_each_of_its_branches(page):
    left_out = "incurred, left out of the projection. Its ultimate is"
    share = "its share of a gross one typed as 60,000."
    assert rows(page, "judgement") == [
        ["home", "Event: Storm", "45,000", f"30 claims of 2025, with 6,000 paid and 30,000 {left_out} {share}"],
        ["home", "Event: <Fire>", "60,000", f"1 claim of 2023, with 10,000 paid and 60,000 {left_out} its incurred."],
        ["motor", "Event: Storm", "15,000", f"1 claim of 2025, with 2,000 paid and 10,000 {left_out} {share}"],
    ]  # fmt: skip
    home = section(page, "branch-2")
    assert [row[0] for row in rows(home, "origins")][:4] == [
        "2022",
        "2023 event",
        "2024",
        "2025 event",
    ]
    assert "Booking events apart moved the reserve by" in words(home)


def test_no_diagnostic_blames_claims_that_no_method_sees(close):
    def causes(close):
        return {each.cause for each in branches_of(close)[1].findings} - {"history"}

    unset = close.manifest.model_copy(update={"settings": close.manifest.settings | {"events": []}})
    claims = [
        ("large", "home", id, 2023 * 12, 0.0, size, size)
        for id, size in (("fire", 6e4), ("a", 1e3), ("b", 1e3))
    ]
    columns = ["kind", "branch", "claim_id", "origin", "paid", "case_reserve", "incurred"]
    close = replace(close, notable_claims=pd.DataFrame(claims, columns=columns))
    assert causes(close) == set()
    assert "large_claim" in causes(
        replace(close, manifest=unset, triangles=replace(close.triangles, events={}))
    )


def test_prices_are_given_in_money_and_the_sensitivity_says_what_it_moves(page):
    calm, home = words(section(page, "branch-1")), words(section(page, "branch-2"))
    assert "rather than carrying past inflation on, moved the reserve by −" in calm
    assert "future inflation 2 points a year higher than is assumed" in calm
    assert "2 points a year higher than its payments now allow for" in home
    assert "Link ratios on paid as restated" in calm
