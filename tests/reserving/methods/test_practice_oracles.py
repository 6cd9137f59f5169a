"""The working actuary's techniques, against the chainladder package and a separate calculation."""

import tomllib
from functools import cache

import pandas as pd
import pytest

from reserving import Triangles, estimate
from tests.references import shared_csv

FILES = ("practice/triangles.csv", "triangles.csv", "growth-triangles.csv")


@cache
def triangles_of(branch):
    """A branch of the growth triangles comes with the others, which are its group."""
    name = next(n for n in FILES if branch in set(shared_csv(f"oracles/{n}").branch))
    cells = shared_csv(f"oracles/{name}")
    return Triangles.from_frame(cells if name == FILES[-1] else cells[cells.branch == branch])


@pytest.mark.parametrize("number", range(15))
def test_each_figure_is_met(number):
    row = shared_csv("oracles/practice/expected.csv").iloc[number]
    given = tomllib.loads(f"given = {{ {'' if pd.isna(row.settings) else row.settings} }}")["given"]
    summary = estimate(row.method, triangles_of(row.branch), row.basis, **given).summary
    found = summary.set_index("branch").loc[row.branch]
    assert found[row.quantity] == pytest.approx(row.value, rel=1e-6), found.note
