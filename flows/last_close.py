"""The last close's booked ultimates, for the branches that take them as priors."""

from collections import defaultdict

import pandas as pd

from flows.settings import Config
from reports.files.csv_files import read_csv
from reports.files.folders import Published
from reports.finished import booked_rows
from reserving.assumptions import Booked
from reserving.data.calendar import MONTHS


def with_last_close(config: Config, last: Published | None) -> Config:
    return config.after(booked_at(last)) if last and config.wants_last_close else config


def booked_at(last: Published) -> dict[str, dict[str, Booked]]:
    rows = booked_rows(read_csv(last.folder / "reserves.csv"), last.manifest["method"])
    origins = read_csv(last.folder / "triangles.csv").groupby(["branch", "origin"]).last()
    parameters = booked_rows(read_csv(last.folder / "parameters.csv"), last.manifest["method"])
    shares = parameters.query("name == 'earned_share'").set_index(["branch", "key"])["value"]
    length = MONTHS[last.manifest["settings"]["close"]["origin_grain"]]
    whole = last.manifest.get("origin_basis") == "underwriting"
    booked: dict[str, dict[str, Booked]] = defaultdict(dict)
    for branch, origin, ultimate in rows[["branch", "origin", "ultimate"]].to_numpy():
        age, earned = origins.loc[(branch, origin), ["development", "premium"]]
        elapsed = 1.0 if whole else min(age / length, 1.0)
        share = float(shares.get((branch, origin), elapsed))
        premium = None if pd.isna(earned) else float(earned * share / elapsed)
        booked[branch][origin] = Booked(ultimate, premium, share)
    return dict(booked)
