"""The last close's booked ultimates, for the branches that take them as priors."""

from collections import defaultdict

import pandas as pd

from flows.settings import Config
from reports.files.csv_files import read_csv
from reports.files.folders import Published
from reports.finished import booked_rows
from reserving.assumptions import Booked
from reserving.data.triangles import BASES


def with_last_close(config: Config, last: Published | None) -> Config:
    stated = (config.defaults, *config.branches.values())
    priors = [each.on(basis).prior_loss_ratio for each in stated for basis in BASES]
    if last is None or "last_close" not in priors:
        return config
    rows = booked_rows(read_csv(last.folder / "reserves.csv"), last.manifest["method"])
    cells = read_csv(last.folder / "triangles.csv")
    premiums = cells.groupby(["branch", "origin"])["premium"].last()
    booked: dict[str, dict[str, Booked]] = defaultdict(dict)
    for branch, origin, ultimate in rows[["branch", "origin", "ultimate"]].to_numpy():
        premium = premiums.get((branch, origin))
        booked[branch][origin] = Booked(ultimate, None if pd.isna(premium) else float(premium))
    return config.after(dict(booked))
