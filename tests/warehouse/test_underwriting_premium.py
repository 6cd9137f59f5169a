"""By underwriting year, premium counts whole in the year in which it is written."""

from datetime import date

from tests.warehouses import triangles_of
from tests.workspaces import steady_claims

POLICIES = """branch,start_date,end_date,premium
motor,2024-10-01,2025-09-30,365\nmotor,2025-06-01,2026-05-31,730\nmotor,2025-07-01,2026-06-30,9
"""


def test_neither_a_policy_nor_a_years_premium_is_cut_to_the_months_passed(files):
    for branch in ("fire", "motor"):
        files.write(f"transactions/{branch}.csv", steady_claims("2024-01", branch=branch))
    files.feed("transactions").feed("policies", POLICIES).set(
        close={"origin_basis": "underwriting"}
    )
    files.feed("premiums", "branch,origin,premium\nfire,2024,100\nfire,2025,70\n")
    assert triangles_of(files, date(2025, 6, 30)).premium.tolist() == [[100, 70], [365, 730]]
