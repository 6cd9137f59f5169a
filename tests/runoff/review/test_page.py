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

from reports.files.csv_files import read_csv
from reports.finished import booked_rows
from runoff.examples.insurer import simulate
from tests.reviewing import choose, enter, follow, opened, press, review_of, settled, shown
from tests.triangles import frame
from tests.workspaces import Book

ODD = '<img src=x onerror=alert(1)> "fire".paid'
REASON = "A <b>large</b> claim"


@pytest.fixture(scope="module")
def closed(tmp_path_factory, prefect):
    book = Book(tmp_path_factory.mktemp("review") / "book").with_few_checks()
    insurer, chosen = simulate(seed=2, scale=0.1), "branch in ('liability', 'fire')"
    names = {"branches": {"fire": ODD}}
    book.feed("transactions", insurer.known().query(chosen), **names)
    book.feed("policies", insurer.policies.query(chosen), **names)
    book.set(close={"methods": ["chain_ladder", "odp_bootstrap", "selected"], "simulations": 200})
    book.set(defaults={"prior_loss_ratio": 0.7}, branches={"liability": {"retention": 50_000}})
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
        for step, *arguments in [
            (press, "ratio-2021-12"),
            (press, "average-3-24"),
            (enter, "factor-36", "1.2"),
            (press, "tail-exponential"),
            (enter, "weight-bornhuetter_ferguson-2025", "0.5"),
            (enter, "prior-2025", "90%"),
            (lambda page: choose(page, "liability") or enter(page, "adjustment-all", "5000"),),
            (lambda page: press(page, "basis-incurred") or press(page, "ratio-2022-12"),),
        ]:
            step(page, *arguments)
            seen.append(shown(page, "total"))
        assert len(set(seen)) == len(seen)
        tried = {name: choose(page, name) or shown(page) for name in published}

        press(page, "close")
        assert "save or reset" in page.inner_text("#message")
        press(page, "save")
        assert '+exclude = [["2021", 12]]' in page.inner_text("#difference")
        enter(page, "reason", REASON)
        press(page, "close")
        page.wait_for_selector('#outcome:not(:empty):not(:text-is("Closing…"))')
        assert "Published" in page.inner_text("#outcome"), page.inner_text("#progress")
        report = follow(page, "Open the report of 2025-12-31/v2")
        assert REASON in report.locator("#evidence").text_content()
        assert "Running the methods" in page.inner_text("#progress")
        settled(page)
        assert "2025-12-31/v2" in page.inner_text("#standing")
    assert booked(root / "closes/2025-12-31/v2") == pytest.approx(tried, rel=1e-12)
    assert (
        tomllib.loads((root / "runoff.toml").read_text())["branches"]["liability"]["reason"]
        == REASON
    )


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
        return page.locator('td:has([id="weight-odp_bootstrap-all"])').inner_text()

    published = bootstrap()
    enter(page, "tail", "1.5")
    assert bootstrap() == published and "as published" in page.inner_text("#ultimates")
    press(page, "slow")
    assert bootstrap() != published and "as published" not in page.inner_text("#ultimates")


@pytest.mark.parametrize(
    ("id", "value", "said"),
    [
        ("tail", "1,05", "not a number"),
        ("prior-all", "70", "0.7 or 70%"),
        ("weight-blend-all", "2", "from 0 to 1"),
    ],
)
def test_a_bad_entry_is_explained_and_changes_nothing(page, id, value, said):
    enter(page, id, value)
    assert said in page.inner_text("#message") and page.is_disabled("#save")


def test_a_file_changed_meanwhile_loses_neither_version(page, closed):
    path = closed.root / "runoff.toml"
    enter(page, "tail", "1.5")
    path.write_text(theirs := f"# Theirs\n{path.read_text()}")
    press(page, "save"), enter(page, "reason", "Ours")
    assert "has changed" in page.inner_text("#save-message") and path.read_text() == theirs
    (ours,) = closed.root.glob("runoff.review-*.toml")
    assert "tail = 1.5" in ours.read_text()
    page.reload(), settled(page)
    press(page, "save"), enter(page, "reason", "Ours")
    assert path.read_text().startswith("# Theirs") and "tail = 1.5" in path.read_text()


@pytest.mark.parametrize(
    "route", ["", "report", "progress", "view", "difference", "save", "close", "docs"]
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
        own, whole = shown(page), shown(page, "total")
        enter(page, "tail", "1.1")
        paid = sum(row[-1] for row in large)
        assert shown(page) - own == pytest.approx(0.1 * (paid + own))
        assert shown(page, "total") - whole == pytest.approx(0.1 * (paid + own))
