"""Gathering a close's estimates, total, movement and evidence into its tables."""

from collections.abc import Sequence

import pandas as pd

from expectations.verdict import Verdict
from flows.data import Data
from flows.settings import Config
from reports.files.csv_files import read_csv
from reports.finished import booked_rows
from reserving.closing.movement import with_new_origins
from reserving.closing.total import company_total
from reserving.estimating.estimate import Estimate, in_order
from tasks.arguments import whole
from tasks.results import explain_movement

FILES = {
    "summary": "summary",
    "reserves": "by_origin",
    "parameters": "parameters",
    "cash_flows": "cash_flows",
    "backtest": "backtest",
}


def gather(
    config: Config, data: Data, verdict: Verdict, estimates: Sequence[Estimate]
) -> dict[str, pd.DataFrame]:
    """The close's CSV files, by name."""
    triangles, close, method = data.triangles, config.close, config.booked_method
    order = {name: place for place, name in enumerate(triangles.branches)}
    tables = {
        name: in_order(pd.concat([getattr(each, field) for each in estimates]), order)
        for name, field in FILES.items()
    }
    rows = booked_rows(tables["summary"], method)
    booked = [
        Estimate.join([e], rows.loc[rows["basis"] == e.basis, "branch"])
        for e in estimates
        if e.method == method
    ]
    tables = {
        "total": company_total(
            booked, triangles.layers, close.correlation, close.confidence, close.seed
        )
    } | tables
    if earlier := data.earlier:
        settings = with_new_origins(earlier.config.estimation, config.estimation)
        before = (earlier.close.manifest["method"], settings)
        opening = booked_rows(read_csv(earlier.close.folder / "reserves.csv"), before[0])
        closing = booked_rows(tables["reserves"], method)
        arguments = (opening, earlier.known_then, earlier.restated, triangles, before, closing)
        if (steps := explain_movement(config.compute.time_limit, whole(arguments))) is not None:
            tables["movement"] = steps
    return tables | {
        "triangles": triangles.to_frame(),
        "checks": verdict.table(),
        "offending_rows": verdict.offending_rows(),
        "reconciliation": data.reconciliation,
    }
