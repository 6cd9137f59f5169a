"""XYZ Insurer's motor bodily injury book, read in place from the chainladder package.

It is the worked example of Friedland, "Estimating Unpaid Claims Using Basic Techniques" (Casualty
Actuarial Society, 2010): accident years 1998 to 2008, in thousands of dollars.
"""

from importlib.util import find_spec
from pathlib import Path

import pandas as pd
import pytest

from reserving import Triangles

AS_OF = "2008-12-31"
COLUMNS = {
    "Accident Year": "origin",
    "Paid Claims": "paid",
    "Reported Claims": "incurred",
    "Reported Claim Counts": "reported_count",
    "Closed Claim Counts": "closed_count",
    "Earned Premium": "premium",
}


def cells(branch="xyz"):
    """Cumulative rows for a triangles feed. Amounts begin in 2000, and counts in 2001."""
    package = find_spec("chainladder") or pytest.skip("chainladder is not installed")
    given = pd.read_csv(Path(package.origin).parent / "utils/data/friedland_xyz_auto_bi.csv")
    rows = given[list(COLUMNS)].rename(columns=COLUMNS)
    rows.insert(0, "branch", branch)
    rows.insert(2, "development", 12 * (given["Calendar Year"] - given["Accident Year"] + 1))
    return rows.dropna(subset="paid").reset_index(drop=True)


def triangles(branch="xyz"):
    return Triangles.from_frame(cells(branch))
