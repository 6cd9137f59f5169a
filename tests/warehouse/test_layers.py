"""Treaties, large claims, closed claims and underwriting years, by hand."""

from datetime import date

import numpy as np
import pytest

from reserving import InputError
from tests.warehouses import triangles_of

HEADER = "claim_id,branch,accident_date,transaction_date,paid,case_change"
CLAIMS = f"""{HEADER}
1,l,2024-03-01,2024-04-01,0,500
1,l,2024-03-01,2025-04-01,900,-500
2,l,2024-12-01,2024-12-05,50,0
2,l,2024-12-01,2025-02-01,100,30
3,l,2025-06-01,2025-12-31,400,0
"""


def cells(triangles, measure):
    """Each branch's 2024 at 12 and 24 months, and 2025 at 12."""
    return triangles.to_frame().groupby("branch")[measure].agg(list).to_dict()


def test_a_quota_share_follows_a_layer_that_changes_and_large_claims_stand_apart(files):
    terms = {
        "retention": {"2024": 100, "2025": 300},
        "limit": {"2024": 700, "2025": 60},
        "quota_share": {"2024": 0.5, "2025": 0.25},
        "large_loss": 350,
    }
    triangles = triangles_of(files.feed("transactions", CLAIMS).set(branches={"l": terms}))
    assert cells(triangles, "paid") == {
        "l": [50, 1050, 400],
        "l/ceded": [25, 750 + 150, 60 + 85],
        "l/net": [25, 150, 255],
        "l/large": [0, 550, 50],
        "l/attritional": [50, 500, 350],
    }
    assert cells(triangles, "reported_count")["l/large"] == [1, 1, 1]
    assert set(triangles.layers) == set(triangles.claims) - {"l"}
    # The second claim is closed at first, and then reopens.
    assert cells(triangles, "closed_count")["l"] == [1, 1, 1]

    terms["quota_share"] = {"2025": 0.25, "2026": 0.25}
    with pytest.raises(InputError, match="quota_share lacks 2024"):
        triangles_of(files.set(branches={"l": terms}))


def test_a_triangle_has_a_quota_share_with_its_premium_but_no_large_claims(files):
    rows = "origin,development,paid,premium,closed_count\n2024,12,10,80,1\n2024,24,20,80,3\n2025,12,40,120,2\n"
    files.feed("triangles", rows).set(defaults={"quota_share": 0.25})
    triangles = triangles_of(files)
    assert cells(triangles, "paid")["all/ceded"] == [2.5, 5, 10]
    assert triangles.premium.tolist() == [[80, 120], [20, 30], [60, 90]]
    assert cells(triangles, "closed_count")["all/net"] == [1, 3, 2]
    with pytest.raises(InputError, match="large_loss is applied to single claims"):
        triangles_of(files.set(defaults={"large_loss": 5}))


def test_claims_close_on_their_closed_date_and_reopen(files):
    rows = """claim_id,branch,accident_date,transaction_date,paid,closed_date
later,l,2023-03-01,2023-04-01,1,2024-02-01
reopened,l,2023-03-01,2023-04-01,1,2023-04-01
reopened,l,2023-03-01,2024-04-01,1,
reopened,l,2023-03-01,2025-04-01,1,2025-05-01
to come,l,2023-03-01,2023-04-01,1,2026-01-01
open,l,2023-03-01,2023-04-01,1,
once,l,2023-03-01,2023-04-01,1,2025-06-01
once,l,2023-03-01,2024-04-01,1,
"""
    files.feed("transactions", rows)
    files.feed("transactions", f"{HEADER[:-12]}\n1,m,2023-03-01,2023-04-01,1\n", name="paid only")
    closed = triangles_of(files).closed_count
    assert closed[0, 0].tolist() == [1, 1, 3]
    assert np.isnan(closed[1]).all()


def test_a_header_makes_underwriting_years_unless_the_close_says_otherwise(files):
    rows, june = (
        "claim_id,branch,YOA,transaction_date,paid\n1,l,2025,2025-06-30,5\n",
        date(2025, 6, 30),
    )
    files.feed("transactions", rows, columns={"accident_date": "YOA"})
    assert triangles_of(files, june).elapsed.tolist() == [1]
    files.feed("triangles", "origin,development,paid\n2025,6,1\n")
    with pytest.raises(InputError, match="origin_basis"):
        triangles_of(files, june)
    assert triangles_of(files.set(close={"origin_basis": "accident"}), june).elapsed.tolist() == [
        0.5
    ]
