"""Small ways to get triangles and figures in tests."""

from functools import cache

import pandas as pd

from reserving import Triangles, estimate
from tests.oracles import cells


def frame(rows, premiums=None, basis="paid", first=2001, branch="book"):
    """Cumulative amounts by origin, oldest first; None is not observed."""
    return pd.DataFrame(
        {"branch": branch, "origin": first + origin, "development": 12 * age, basis: amount}
        | ({"premium": premiums[origin]} if premiums else {})
        for origin, row in enumerate(rows)
        for age, amount in enumerate(row, 1)
        if amount is not None
    )


def typed(rows, premiums=None, basis="paid"):
    return Triangles.from_frame(frame(rows, premiums, basis))


@cache
def oracle(branch):
    return Triangles.from_frame(cells(branch))


def total(method, triangles, **assumptions):
    """The one row of the summary."""
    (row,) = estimate(method, triangles, **assumptions).summary.itertuples()
    return row


def parameter(result, name, branch=None):
    """A parameter's values by key."""
    rows = result.parameters[result.parameters["name"] == name]
    rows = rows if branch is None else rows[rows.branch == branch]
    return dict(zip(rows.key, rows.value, strict=True))
