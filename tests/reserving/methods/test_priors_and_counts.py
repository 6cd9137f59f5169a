"""Priors, rate levels and the methods on counts, on small synthetic books worked by hand."""

from dataclasses import replace
from datetime import date

import numpy as np
import pandas as pd
import pytest

from reserving import Triangles, estimate
from reserving.assumptions import Booked, Settings
from reserving.estimating.run import run
from tests.triangles import frame, parameter, total, typed

ROWS = [[100, 150, 200], [100, 150], [100]]
PRICED = typed(ROWS, [400, 400, 500])
ON_COUNTS = ("berquist_sherman", "case_outstanding", "average_cost", "disposal_rate")


def priors(triangles, **given):
    return list(parameter(estimate("expected_loss", triangles, **given), "prior_ultimate").values())


def after(booked, triangles=PRICED, **given):
    defaults = {"prior_loss_ratio": "last_close", **given}
    settings = Settings.parse({"defaults": defaults, "last_close": {"book": booked}})
    return run("expected_loss", triangles, settings, "paid")


def test_a_prior_cost_needs_exposure_and_no_premium():
    assert priors(typed(ROWS), prior_cost=30, policies=10) == [300, 300, 300]
    insured = replace(PRICED, exposure=np.array([[5.0, 6, 7]]))
    assert priors(insured, prior_cost={2003: 30}, prior_loss_ratio=0.5) == [200, 200, 210]
    nearer = {"book": {"prior_loss_ratio": 0.5}}
    assert priors(insured, prior_cost=30, branches=nearer) == [200, 200, 250]
    assert "no exposure" in total("expected_loss", PRICED, prior_cost=30).note


def test_the_last_close_gives_priors_and_its_newest_loss_ratio_to_accidents_since():
    whole = {"2001": Booked(210, 390), "2002": Booked(240, 400)}
    assert after(whole).by_origin.ultimate.tolist() == pytest.approx([210, 240, 300])
    assert "60.0%" in after(whole).summary.note[0]
    running = whole | {"2003": Booked(150, 375, 0.75)}
    assert after(running).by_origin.ultimate[2] == pytest.approx(200)
    assert after(running, typed(ROWS)).by_origin.ultimate[2] == pytest.approx(200)
    assert "2003 is new" in after(whole, typed(ROWS)).summary.note[0]
    assert "no earlier close" in after({}).summary.note[0]


def test_rate_changes_follow_the_parallelogram():
    """A change on 1 July is earned on an eighth of that year, and seven eighths of the next."""
    changes = {"prior_loss_ratio": 1, "rate_changes": {"2002-07-01": 0.2}}
    assert priors(PRICED, **changes) == pytest.approx([480, 480 / 1.025, 600 / 1.175])
    written = Triangles.from_frame(frame(ROWS, [400, 400, 500]), origin_basis="underwriting")
    assert priors(written, **changes) == pytest.approx([480, 480 / 1.1, 500])


def test_a_trend_by_year_is_the_rise_from_the_year_before():
    result = estimate("cape_cod", PRICED, trend={2003: 0.1})
    newest = (200 * 1.1 + 150 * 1.1 + 100) / (400 + 300 + 250)
    ratios = list(parameter(result, "loss_ratio").values())
    assert ratios == pytest.approx([newest / 1.1, newest / 1.1, newest])
    assert "no rate for 2002" in result.summary.note[0]


def steady(first_age):
    """Every origin goes the same way: 40 claims of 10, each reserved exactly until it is paid."""
    reported, closed = ([10, 40, 40, 40], [2, 20, 30, 40])
    rows = [
        (2001 + origin, first_age + 12 * age, 10 * closed[age], 10 * count, count, closed[age])
        for origin in range(4)
        for age, count in enumerate(reported[: 4 - origin])
    ]
    columns = ["origin", "development", "paid", "incurred", "reported_count", "closed_count"]
    as_of = date(2004, first_age, 31)
    return Triangles.from_frame(pd.DataFrame(rows, columns=columns), as_of=as_of)


@pytest.mark.parametrize("method", ON_COUNTS)
def test_each_method_on_counts_finds_a_steady_books_cost_or_says_what_it_lacks(method):
    for first_age, expected in ((12, 1600), (3, 1300)):
        for basis in ("paid",) if method == "disposal_rate" else ("paid", "incurred"):
            found = total(method, steady(first_age), basis=basis)
            assert found.ultimate == pytest.approx(expected)
    for bare in (PRICED, typed([[100]]), steady(12).at(date(2001, 12, 31))):
        assert total(method, bare).status == "skipped"


def test_frequency_severity_splits_by_each_origins_treaty():
    """Every claim costs all but exactly 100."""
    names = ["fire", *(f"fire/{part}" for part in ("ceded", "net", "large", "attritional"))]
    cells = pd.concat(frame([[0, 0], [0]], basis="incurred", branch=name) for name in names)
    book = replace(Triangles.from_frame(cells), layers=dict.fromkeys(names[1:], "fire"))
    claims = {"policies": 1, "frequency": 1, "severity_mu": np.log(100), "severity_sigma": 1e-6}
    terms = {"retention": {2001: 60, 2002: 80}, "limit": 30, "quota_share": 0.1, "large_loss": 75}
    found = estimate("frequency_severity", book, **claims, **terms).by_origin
    by_part = found.groupby("branch").ultimate.agg(list)
    assert np.concatenate(by_part[names].tolist()) == pytest.approx(
        [100, 100, 37, 28, 63, 72, 25, 25, 75, 75]
    )
