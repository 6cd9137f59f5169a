"""Every row of the papers' and the oracles' expected figures."""

from functools import cache

import pandas as pd
import pytest

from reserving import Triangles, estimate
from tests.references import SHARED, shared_csv
from tests.triangles import oracle, parameter


def rows(name):
    if not (SHARED / name).exists():
        return [pytest.param(None, marks=pytest.mark.skip(f"../shared/{name} is absent"))]
    table = pd.read_csv(SHARED / name, dtype={"origin": str}).fillna("")
    return [pytest.param(row, id="-".join(map(str, row[:-2]))) for row in table.itertuples(False)]


@cache
def fitted(source, method, options):
    paper = source.endswith(".csv")
    triangles = Triangles.from_frame(shared_csv(f"papers/{source}")) if paper else oracle(source)
    pairs = [option.split("=") for option in options.split(";") if option]
    keywords = {key: float(value) if value[0].isdigit() else value for key, value in pairs}
    return estimate(method, triangles, simulations=100_000, **keywords)


@pytest.mark.parametrize("row", rows("papers/expected.csv"))
def test_the_papers_figures_are_met(row):
    found = fitted(row.file, row.method, row.options).summary[row.quantity].item()
    assert found == pytest.approx(row.value, rel=row.tolerance)


@pytest.mark.parametrize("row", rows("oracles/expected.csv"))
def test_the_figures_of_r_chainladder_are_met(row):
    result = fitted(row.branch, row.method, row.options)
    if "_test_" in row.quantity:
        found = parameter(result, row.quantity)[""]
    elif row.origin in ("", "total"):
        found = result.summary[row.quantity].item()
    else:
        found = result.by_origin.set_index("origin").loc[row.origin, row.quantity]
    assert found == pytest.approx(row.value, rel=row.tolerance)
