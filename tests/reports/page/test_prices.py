"""Inflation on the page, for synthetic books whose prices are known."""

import json
import re
from dataclasses import replace

import pandas as pd
import pytest

from reserving import Triangles, estimate
from tests.closing import Closes
from tests.reports.page.reading import page_of, section, words
from tests.reserving.methods.test_separation import SPIKE, STEADY, TOLD, book


@pytest.fixture
def shown(tmp_path, monkeypatch):
    def branch(prices, **defaults):
        triangles = Triangles.from_frame(book(prices)[0].to_frame().assign(branch="book"))
        close = Closes(tmp_path, monkeypatch).close(triangles, defaults=defaults).finished
        other = estimate("separation", triangles, **defaults)
        tables = {
            name: pd.concat([close.tables[name], getattr(other, name)])
            for name in ("summary", "parameters")
        }
        notes = pd.concat([close.notes, other.notes])
        return section(
            page_of(replace(close, tables=close.tables | tables, notes=notes)), "branch-1"
        )

    return branch


def test_with_no_index_the_page_gives_the_rate_carried_forward_and_names_the_key(shown):
    steady, spike = words(shown(STEADY)), words(shown(SPIKE))
    assert "carries forward inflation of about 8.0% a year" in steady
    assert "Inflation has changed" not in steady
    assert "Inflation has changed: since December 2021" in spike
    assert "until price_index and future_inflation are set" in spike


def test_the_two_indices_are_drawn_together(shown):
    html = shown(SPIKE, **TOLD)
    drawing = re.search('aria-label="Prices in.*?json">(.*?)</script>', html, re.S)[1]
    lines = {mark["label"]: mark["data"]["y"] for mark in json.loads(drawing)["marks"]}
    true = pytest.approx(100 * SPIKE[:10] / SPIKE[9], rel=1e-4)
    assert lines == {"Separation": true, "Given": true}
    assert "use future inflation of 6.0% instead" in words(html)
    assert "until price_index" not in words(html)
