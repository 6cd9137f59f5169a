"""Data Docs in real Chromium."""

import shutil

from playwright.sync_api import sync_playwright

from expectations.catalogue import built_in
from expectations.gate import check_feeds
from tests.references import require
from tests.warehouses import loaded
from tests.workspaces import steady_claims

MARKUP = "<img src=x onerror=alert(1)>"


def test_they_ask_for_nothing_but_themselves_and_show_values_as_text(files, tmp_path):
    claims = steady_claims("2025-01").replace("motor-2025-12", MARKUP)
    own = {"type": "expect_column_values_to_match_regex", "column": "claim_id", "regex": "^motor"}
    files.feed("transactions", claims, name="R&D claims").set(
        checks=dict.fromkeys(set(built_in()) - {"missing_keys"}, "off"),
        expectations=[{"name": "ids", "feed": "R&D claims", **own}],
    )
    with loaded(files) as (config, connection, scope):
        check_feeds(connection, scope, config.subjects, config, docs=tmp_path / "docs")

    program = require(shutil.which("chromium") or shutil.which("chromium-browser"), "Chromium")
    with sync_playwright() as playwright:
        page, asked = playwright.chromium.launch(executable_path=program).new_page(offline=True), []

        def go(link):
            here = page.url
            page.click(f"text={link}")
            page.wait_for_url(lambda url: url != here, wait_until="load")

        page.on("request", lambda request: asked.append(request.resource_type))
        page.on("console", lambda message: asked.append(message.text))
        page.goto((tmp_path / "docs/index.html").as_uri())
        assert "1 of 2" in page.inner_text("table") and "ids (blocking)" in page.inner_text("table")
        go("R&D claims")
        passed = page.get_by_text("Every row has its required cells")
        assert passed.is_visible() and page.get_by_text(MARKUP).is_visible()
        page.check("#failed")
        assert not passed.is_visible() and page.get_by_text(MARKUP).is_visible()
        go("All feeds")
        go("What is expected")
        assert "^motor" in page.inner_text("body")
    assert asked == ["document"] * 4
