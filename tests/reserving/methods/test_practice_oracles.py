"""The working actuary's techniques, against the chainladder package and a separate calculation."""

import tomllib

import pytest

from reserving import Triangles, estimate
from tests.oracles import cells, expected, growth_cells


@pytest.mark.parametrize("row", list(expected("practice").itertuples()), ids=lambda row: row.method)
def test_each_figure_is_met(row):
    given = tomllib.loads(f"given = {{ {row.settings} }}")["given"]
    triangles = Triangles.from_frame(growth_cells() if "group" in given else cells(row.branch))
    summary = estimate(row.method, triangles, row.basis, **given).summary
    found = summary.set_index("branch").loc[row.branch]
    assert found[row.quantity] == pytest.approx(row.value, rel=1e-6), found.note
