"""The review page in real Chromium, from the first click to a published close."""

import shutil
import socket
import subprocess
import sys
import tomllib
import urllib.error
import urllib.request
from urllib.parse import urlsplit

import numpy as np
import pandas as pd
import pytest
from markupsafe import Markup

from flows.workspace import Workspace
from reports.files.csv_files import read_csv
from reports.files.folders import published as published_closes
from reports.finished import booked_rows
from runoff.examples.insurer import simulate
from runoff.review.reviewed import Reviewed
from runoff.review.routes import Asked, Review
from tests.reviewing import (
    add,
    choose,
    close_again,
    copied,
    enter,
    follow,
    opened,
    paste,
    press,
    review_of,
    save,
    settled,
    shown,
)
from tests.triangles import frame
from tests.workspaces import Book

ODD = '<img src=x onerror=alert(1)> "fire".paid'
REASON = "A <b>large</b> claim"
IN_VIEW = """cell => {
  const { x, y, width, height } = cell.getBoundingClientRect();
  return document.elementFromPoint(x + width / 2, y + height / 2) === cell;
}"""


@pytest.fixture(scope="module")
def closed(tmp_path_factory, prefect):
    book = Book(tmp_path_factory.mktemp("review") / "book").with_few_checks()
    insurer, chosen = simulate(seed=2, scale=0.1), "branch in ('liability', 'fire')"
    names = {"branches": {"fire": ODD}}
    book.feed("transactions", insurer.known().query(chosen), **names)
    book.feed("policies", insurer.policies.query(chosen), **names)
    book.set(close={"methods": ["chain_ladder", "odp_bootstrap", "selected"], "simulations": 200})
    book.set(defaults={"prior_loss_ratio": 0.7}, branches={"liability": {"retention": 50_000}})
    book.set(report={"units": 1000})
    book.close("2025-09-30"), book.close()
    return book


@pytest.fixture(scope="module")
def address(closed):
    with review_of(closed.root) as found:
        yield found


@pytest.fixture
def page(browser, address, closed):
    saved = (closed.root / "runoff.toml").read_text()
    with opened(browser, address) as found:
        yield found
    (closed.root / "runoff.toml").write_text(saved)


def booked(folder):
    rows = booked_rows(read_csv(folder / "summary.csv"), "selected")
    return dict(zip(rows.branch, rows.reserve, strict=True))


def test_the_pages_figures_are_those_of_the_close_that_follows(browser, closed, tmp_path):
    root = shutil.copytree(closed.root, tmp_path / "book")
    with review_of(root) as address, opened(browser, address) as page:
        published = booked(root / "closes/2025-12-31/v1")
        assert shown(page) == pytest.approx(published[ODD], rel=1e-12)
        assert "Last close" in page.inner_text("#ratios")
        seen = [shown(page, "total")]
        for tab, step, *arguments in [
            ("factors", press, "ratio-2021-12"),
            ("factors", press, "average-volume-3-24"),
            ("factors", enter, "factor-36", "1.2"),
            ("factors", press, "tail-exponential"),
            ("selection", enter, "weight-bornhuetter_ferguson-2025", "0.5"),
            ("selection", enter, "prior-2025", "90%"),
            ("selection", press, "book-last_close-2024"),
            (
                "adjustments",
                lambda page: add(
                    page, "event", name="Storm", first="2025-02-01", last="2025-02-28"
                ),
            ),
            (
                "adjustments",
                lambda page: (
                    page.fill(".entry [name=ultimate] >> nth=0", "2,000")
                    or press(page, "tab-factors")
                ),
            ),
            ("selection", lambda page: choose(page, "liability") or press(page, "hold")),
            (
                "selection",
                lambda page: enter(page, "band", "36") or enter(page, "weight-blend-from-36", "1"),
            ),
            ("selection", enter, "ultimate-2023", "1,250"),
            (
                "adjustments",
                lambda page: add(page, "adjustment", name=ODD, amount="5", reason="Late"),
            ),
            ("factors", lambda page: press(page, "basis-incurred") or press(page, "ratio-2018-48")),
        ]:
            press(page, f"tab-{tab}")
            step(page, *arguments)
            assert page.inner_text("#said") == ""
            seen.append(shown(page, "total"))
        assert len(set(seen)) == len(seen)
        net = shown(page, "net")
        tried = {name: choose(page, name) or shown(page) for name in published}
        choose(page, "liability")
        press(page, "tab-reserves")
        results = copied(page, "reserves")
        ranged = page.inner_text("[data-range=gross]:not(:empty)")
        press(page, "tab-comments")
        page.fill("#comment", REASON), page.fill("#summary", "A calm quarter.\nNo more.")

        press(page, "close")
        assert "save or reset" in page.inner_text("#message")
        changes = save(page, REASON)
        close_again(page)
        report = follow(page, "Open the report of 2025-12-31/v2")
        assert f"{REASON} {len(changes) - 1}" in report.locator("main").text_content()
        assert "Running the methods" in page.inner_text("#progress")
        settled(page)
        assert "2025-12-31/v2" in page.inner_text("#standing")
    folder, values = (
        root / "closes/2025-12-31/v2",
        tomllib.loads((root / "runoff.toml").read_text()),
    )
    assert booked(folder) == pytest.approx(tried, rel=1e-12)
    totals = read_csv(folder / "total.csv").set_index("scope")
    assert totals.reserve["net"] == pytest.approx(net, rel=1e-12)
    assert (
        ranged
        == f"90% range {totals.p05['gross'] / 1000:,.0f} to {totals.p95['gross'] / 1000:,.0f}"
    )
    rows = booked_rows(read_csv(folder / "reserves.csv"), "selected").query("branch == 'liability'")
    premium = (
        read_csv(folder / "triangles.csv")
        .query("branch == 'liability'")
        .groupby("origin")
        .premium.last()
    )
    for row in rows.itertuples():
        amounts = [premium[row.origin], row.latest, row.reserve - row.ibnr, row.ibnr, row.ultimate]
        *cells, ratio = results[row.origin][:6]
        assert [1000 * float(each) for each in cells] == pytest.approx(amounts, abs=500)
        assert ratio == f"{row.ultimate / premium[row.origin]:.1%}"
    assert read_csv(folder / "events.csv").ultimate.sum() == pytest.approx(2_000_000)
    assert values["branches"]["liability"]["ultimates"] == {"2023": 1_250_000}
    assert values["branches"]["liability"]["comment"] == REASON
    assert values["report"]["summary"] == "A calm quarter.\nNo more."
    assert len({each["reason"] for each in values["reasons"]}) == len(changes)


def test_a_change_that_does_not_reach_the_booked_figure_says_why(closed):
    place = Workspace.at(closed.root)
    review = Review(Reviewed.open(place, published_closes(place.closes)[-1]))
    ladder = {"kind": "book", "method": "chain_ladder"}
    ratio, prior = (
        {"kind": "exclude", "origin": "2017", "age": 12},
        {"kind": "prior", "value": "0.9"},
    )
    typed = {"kind": "ultimates", "origin": "2025", "value": "900"}
    old = {"name": "a", "branch": [ODD], "amount": "5", "reason": "b", "until": "2025-09-30"}
    for where, *first, action, why in [
        ({}, prior, "no use for your prior loss ratio"),
        ({}, ladder, ratio, ""),
        ({"basis": "incurred"}, ladder, ratio, "on paid, and this is a change on incurred"),
        ({}, ladder, {"kind": "factor", "age": 12, "value": "2"}, ratio, "your own factor stands"),
        (
            {},
            ladder,
            {"kind": "average", "average": {"periods": 3}},
            ratio,
            "older than the latest 3",
        ),
        ({}, typed, {"kind": "book", "method": "mack", "origin": "2025"}, "2025 is typed"),
        ({}, ladder, typed, ratio, "the ultimate is typed for 2025"),
        (
            {},
            {"kind": "band", "value": "0"},
            {"kind": "weight", "method": "mack", "value": "1"},
            "then its age's",
        ),
        ({}, {"kind": "adjustments", "form": old}, "dates leave out 31 December 2025"),
        ({"branch": "liability/net"}, ratio, "booked as liability less liability/ceded"),
    ]:
        state = review.view(Asked(actions=first, **where))["state"]
        said = review.view(Asked(actions=[action], **state))["unmoved"]
        assert why in said and bool(said) == bool(why), said


def test_the_tabs_show_what_the_close_published(page, closed):
    folder = closed.root / "closes/2025-12-31/v1"
    choose(page, "liability")
    press(page, "tab-triangle")
    cells = read_csv(folder / "triangles.csv").query("branch == 'liability' and origin == '2016'")
    assert [1000 * float(each) for each in copied(page, "recorded")["2016"]] == pytest.approx(
        cells.paid.tolist(), abs=500
    )
    press(page, "tab-selection")
    assert page.locator("#ultimates .method").count() == 6
    press(page, "tab-expected")
    rows = read_csv(folder / "actual_expected.csv").query(
        "branch == 'liability' and basis == 'paid'"
    )
    compared = copied(page, "panel-expected")
    for row in (rows[rows.origin == origin].iloc[0] for origin in ("2024", "2025")):
        amounts = [1000 * float(each) for each in compared[row.origin][:2]]
        assert amounts == pytest.approx([row.expected, row.actual], abs=500)
    press(page, "tab-diagnostics")
    page.wait_for_selector(".chart svg")
    told = page.locator(
        "#panel-diagnostics p:has(strong), #panel-diagnostics tbody th"
    ).all_inner_texts()
    report = " ".join(Markup((folder / "report.html").read_text()).striptags().split())
    assert told and all(each.split(". ")[0] in report for each in told)


def test_a_method_that_is_set_aside_is_named_and_not_shown(page):
    enter(page, "factor-12", "5000")
    press(page, "tab-selection")
    assert not page.locator("#weight-chain_ladder-all").count()
    assert "Chain ladder on paid is set aside" in page.inner_text(".notes")


def test_the_keyboard_leaves_a_ratio_out_and_undo_and_reset_bring_it_back(page):
    first = shown(page)
    while not page.evaluate("document.activeElement.id").startswith("ratio-"):
        page.keyboard.press("Tab")
    for key in ("ArrowDown", "Space", "ArrowRight", "Enter"):
        page.keyboard.press(key)
        settled(page)
    assert [each.get_attribute("id") for each in page.locator(".excluded").all()] == [
        "ratio-2017-12",
        "ratio-2017-24",
    ]
    page.keyboard.press("Control+z")
    settled(page)
    assert page.locator(".excluded").count() == 1 and shown(page) != first
    press(page, "reset")
    assert shown(page) == first and page.is_disabled("#save")


def test_a_slow_method_keeps_its_published_figures_until_it_is_asked_for(page):
    def bootstrap():
        return page.inner_text("#book-odp_bootstrap-all")

    press(page, "tab-selection")
    page.select_option("#method", "odp_bootstrap")
    press(page, "show")
    published = bootstrap()
    press(page, "tab-factors"), enter(page, "tail", "1.5"), press(page, "tab-selection")
    assert bootstrap() == published and "as published" in page.inner_text("#ultimates")
    press(page, "slow")
    assert bootstrap() != published and "as published" not in page.inner_text("#ultimates")


def test_a_bad_entry_is_explained_and_changes_nothing(page):
    for tab, step, id, value, said in [
        ("factors", enter, "tail", "1,05", "not a number"),
        ("factors", enter, "latest", "0", "at least 1"),
        ("factors", paste, "factor-12", "1.5\t#REF!\r\n", "not a number"),
        ("selection", enter, "prior-all", "70", "0.7 or 70%"),
        ("selection", enter, "weight-blend-all", "2", "from 0 to 1"),
        ("selection", paste, "ultimate-2024", "1\r\n2\r\n3\r\n", "no cell for 1 of"),
    ]:
        press(page, f"tab-{tab}")
        step(page, id, value)
        assert said in page.inner_text("#message") and page.is_disabled("#save")


def test_a_file_changed_meanwhile_loses_neither_version(page, closed):
    path = closed.root / "runoff.toml"
    enter(page, "tail", "1.5")
    path.write_text(theirs := f"# Theirs\n{path.read_text()}")
    save(page, "Ours")
    assert "has changed" in page.inner_text("#save-message") and path.read_text() == theirs
    (ours,) = closed.root.glob("runoff.review-*.toml")
    assert "tail = { 120 = 1.5 }" in ours.read_text()
    page.reload(), settled(page)
    save(page, "Ours")
    assert path.read_text().startswith("# Theirs") and "tail = { 120 = 1.5 }" in path.read_text()


@pytest.mark.parametrize(
    "route",
    ["", "report", "progress", "view", "ranges", "charts", "difference", "save", "close", "docs"],
)
def test_every_route_refuses_without_the_token_or_from_another_site(address, route):
    own = address.replace("/?", f"/{route}?")
    for url, headers in [
        (own.split("?")[0], {}),
        (own[:-1], {}),
        (own, {"Host": "example.com"}),
        (own, {"Origin": "http://example.com"}),
    ]:
        for body in (None, b"{}"):
            with pytest.raises(urllib.error.HTTPError, match="403"):
                urllib.request.urlopen(urllib.request.Request(url, body, headers))


def test_it_listens_on_one_address_and_leaves_the_warehouse_free(page, address, closed):
    with pytest.raises(ConnectionRefusedError):
        socket.create_connection(("127.0.0.2", urlsplit(address).port))
    press(page, "ratio-2021-12")
    writer = "import duckdb, sys; duckdb.connect(sys.argv[1])"
    subprocess.run([sys.executable, "-c", writer, closed.root / "warehouse.duckdb"], check=True)


def test_two_hundred_branches_and_a_triangle_of_forty_years(browser, book):
    random = np.random.default_rng(1)
    large = [random.gamma(9, 100 / np.arange(1, 41 - row)).cumsum().round() for row in range(40)]
    small = [
        frame([[100, 150 + n, 400], [110, 170], [120]], first=2023, branch=f"b{n}")
        for n in range(199)
    ]
    book.feed("triangles", pd.concat([frame(large, first=1986, branch="large"), *small])).close()
    with review_of(book.root) as address, opened(browser, address) as page:
        page.fill("#find", "larg")
        assert page.locator("#branches button:visible").count() == 1
        choose(page, "large")
        assert page.locator("[id^=ratio-]").count() == 40 * 39 / 2
        page.locator(".panel").evaluate("panel => panel.scrollTo(900, 300)")
        for edge in ("thead th:text-is('300')", "tbody th:text-is('2005')", ".strong th"):
            assert page.locator(f"#ratios {edge}").evaluate(IN_VIEW)
        own, whole = shown(page), shown(page, "total")
        enter(page, "tail", "1.1")
        paid = sum(row[-1] for row in large)
        assert shown(page) - own == pytest.approx(0.1 * (paid + own))
        assert shown(page, "total") - whole == pytest.approx(0.1 * (paid + own))
