"""Every row of the papers' and the oracles' expected figures."""

from functools import cache

import pytest

from reserving import estimate
from tests.oracles import expected
from tests.triangles import oracle, parameter


def rows(name):
    return [pytest.param(row, id="-".join(row[:4])) for row in expected(name).itertuples(False)]


@cache
def fitted(source, method, options):
    pairs = [option.split("=") for option in options.split(";") if option]
    keywords = {key: float(value) if value[0].isdigit() else value for key, value in pairs}
    return estimate(method, oracle(source), simulations=100_000, **keywords)


@pytest.mark.parametrize("row", rows("papers"))
def test_the_papers_figures_are_met(row):
    found = fitted(row.paper, row.method, row.options).summary[row.quantity].item()
    assert found == pytest.approx(row.value, rel=row.tolerance)


@pytest.mark.parametrize("row", rows("r-chainladder"))
def test_the_figures_of_r_chainladder_are_met(row):
    result = fitted(row.branch, row.method, row.options)
    if "_test_" in row.quantity:
        found = parameter(result, row.quantity)[""]
    else:
        found = result.summary[row.quantity].item()
    assert found == pytest.approx(row.total, rel=row.tolerance)
    if by_origin := [float(each) for each in row.by_origin.split()]:
        assert result.by_origin[row.quantity].tolist() == pytest.approx(
            by_origin, rel=row.tolerance
        )
