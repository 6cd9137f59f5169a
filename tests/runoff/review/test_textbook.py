"""Friedland's development selections for XYZ Insurer, made on the page and then published.

They are the volume-weighted averages of the latest two link ratios, to three decimals, and a tail.
"""

import tomllib

import pytest

from reports.files.csv_files import read_csv
from tests import xyz
from tests.reviewing import (
    close_again,
    copied,
    enter,
    follow,
    opened,
    paste,
    press,
    review_of,
    save,
    shown,
)

SELECTED = {
    "incurred": "1.687 1.265 1.102 1.020 1.050 1.010 1.011 1.000 0.993 0.999 1.000",
    "paid": "3.349 2.079 1.574 1.316 1.203 1.136 1.059 1.022 1.017 1.004 1.010",
}
ULTIMATES = {"incurred": 514_879, "paid": 605_061}
COMMENT = "Case reserves were <b>strengthened</b> in 2007."


def test_the_textbooks_selections_from_the_first_click_to_a_published_close(browser, book):
    book.set(close={"methods": ["chain_ladder", "selected"], "period": "year"})
    book.feed("triangles", xyz.cells()).close(xyz.AS_OF)
    paid = xyz.cells().groupby("origin").paid.last().sum()
    with review_of(book.root) as address, opened(browser, address) as page:
        enter(page, "latest", "2")
        for basis, between in (("incurred", "\r\n"), ("paid", "\t")):  # a column, and a row
            factors = SELECTED[basis].split()
            press(page, f"basis-{basis}")
            press(page, "average-volume-2-all")
            assert copied(page, "ratios")["Selected"][:-1] == factors[:-1]
            paste(page, "factor-12", between.join(factors) + "\r\n")
        table = copied(page, "ratios")
        assert table["Selected"] == factors
        assert table["Cumulative"][-3:] == ["1.031", "1.014", "1.010"]
        assert table["Share developed"][-3:] == ["97.0%", "98.6%", "99.0%"]

        press(page, "tab-selection")
        for basis, name in (("paid", "chain_ladder"), ("incurred", "chain_ladder:incurred")):
            press(page, f"book-{name}-all")
            assert copied(page, "ultimates")["All"][-1] == str(ULTIMATES[basis])
        enter(page, "weight-chain_ladder-all", "25%")
        reserve = 0.25 * ULTIMATES["paid"] + 0.75 * ULTIMATES["incurred"] - paid
        assert shown(page) == pytest.approx(reserve, abs=0.5)
        press(page, "tab-comments")
        page.fill("#comment", COMMENT)
        changes = save(page, "As in the textbook")
        close_again(page)
        report = follow(page, "Open the report of 2008-12-31/v2").locator("main").text_content()
    assert all(f"As in the textbook {number}" in report for number in range(len(changes)))
    assert COMMENT in report and "tail =" not in report
    assert "For xyz on paid, the tail factor is now 1.01 from 132 months." in changes
    rows = read_csv(book.root / "closes/2008-12-31/v2/summary.csv").set_index(["method", "basis"])
    assert rows.ultimate["chain_ladder"].round().to_dict() == ULTIMATES
    assert rows.reserve["selected", "paid"] == pytest.approx(reserve, abs=0.5)
    saved = tomllib.loads((book.root / "runoff.toml").read_text())["branches"]["xyz"]
    assert saved["paid"]["tail"] == {"132": 1.01} and saved["comment"] == COMMENT
