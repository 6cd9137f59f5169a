"""Store what a release does, so that later ones are held to it. All of the data are synthetic.

With that release installed, and the variables of ARITHMETIC in tests/conftest.py set: python
tests/releases/record.py COMMIT. It uses only the public surface, and so runs under any release.
"""

import io
import json
import re
import shutil
import sys
import tempfile
from contextlib import redirect_stdout, suppress
from pathlib import Path

import duckdb
import numpy as np
import pandas as pd

from reserving import Triangles, estimate
from runoff.cli import main

SETTINGS = """
[close]
simulations = 200
backtests = 1

[[feeds]]
name = "claims"
kind = "transactions"
path = "claims.csv"

[branches.motor]
select = "chain_ladder"
interest = 0.03

[branches.winter]
select = "chain_ladder"
"""
CLOSED, NEXT = ("2024-12-31", "2025-03-31"), "2025-06-30"
PRIORS = {"prior_loss_ratio": 0.7, "ratios": "short_tail"}
ASSUMPTIONS = {
    "priors": PRIORS,
    "judgement": PRIORS
    | {"average": "simple", "periods": 4, "drop_high": 1, "factors": {24: 1.3}, "tail": 1.05}
    | {"trend": 0.03, "decay": 0.8, "interest": [0.03, 0.04], "inflation": 0.01}
    | {"select": {"cape_cod": 0.5, "mack:incurred": 0.5}, "adjustment": 100, "reason": "A verdict"},
    "curves": PRIORS
    | {"tail": "exponential", "curve": "weibull", "estimator": "umvue", "payment_timing": "end"}
    | {"prior_pattern": [0.3, 0.6, 0.8, 0.9, 0.95, 0.98, 1], "development_curve": "hoerl"},
}


def ledger():
    """A claim a month in each branch pays 600, 300 and 100 at yearly steps; six times that in winter."""
    return pd.DataFrame(
        {
            "claim_id": f"{branch}-{month}",
            "branch": branch,
            "accident_date": f"{month}-10",
            "transaction_date": f"{month + 12 * year}-20",
            "paid": paid * (6 if branch == "winter" and month.month <= 3 else 1),
        }
        for branch in ("motor", "winter")
        for month in pd.period_range("2020-01", NEXT, freq="M")
        for year, paid in enumerate((600, 300, 100))
        if month + 12 * year <= pd.Period(NEXT, "M")
    )


def cells(shortfall):
    """A noisy book of seven years, valued so many months before a year's end."""
    random, rows = np.random.default_rng(5), []
    for origin in range(2019, 2026):
        ages = np.arange(12, 12 * (2026 - origin) + 1, 12) - shortfall
        exposed = np.minimum(ages, 12)
        shares = (1 - np.exp((exposed / 2 - ages) / 20)) * exposed / 12
        paid = (7000 * np.diff(shares, prepend=0) * random.gamma(40, 1 / 40, len(ages))).cumsum()
        held = (exposed / 12 - shares) * 5000 * random.gamma(40, 1 / 40, len(ages))
        premium = 10_000 * exposed[-1] / 12
        columns = {"development": ages, "paid": paid, "incurred": paid + held, "premium": premium}
        rows.append(pd.DataFrame({"origin": origin, **columns}).round())
    return pd.concat(rows)


def figures(triangles, methods):
    """Each method's summary, by the Python calls, under each set of assumptions."""
    rows = [
        estimate(
            method, Triangles.from_frame(frame), basis, simulations=400, **assumptions
        ).summary.assign(book=book, assumptions=name)
        for book, frame in triangles.groupby("book")
        for name, assumptions in ASSUMPTIONS.items()
        for method in methods
        for basis in ("paid", "incurred")
        if method != "bayesian_growth" or (book, name, basis) == ("year-end", "priors", "paid")
    ]
    return pd.concat(rows).drop(columns=["note", "branch"])


def printed(*arguments):
    with redirect_stdout(text := io.StringIO()), suppress(SystemExit):
        assert main([str(each) for each in arguments]) == 0
    return text.getvalue()


def surface(workspace):
    """Every command's flags, every settings key, and the columns of every file and view."""
    from flows.settings import Config

    commands = re.findall(r"^    (\S+)", printed("--help"), re.MULTILINE)
    schema = Config.model_json_schema()
    models = {"Config": schema, **schema["$defs"]}
    with duckdb.connect(workspace / "warehouse.duckdb", read_only=True) as connection:
        views = connection.execute(
            """SELECT table_name, list(column_name ORDER BY ordinal_position)
            FROM information_schema.columns WHERE table_schema = 'main' GROUP BY ALL ORDER BY ALL"""
        ).fetchall()
    latest = max(workspace.glob("closes/*/v*"))
    return {
        "flags": {c: sorted(set(re.findall(r"--[\w-]+", printed(c, "--help")))) for c in commands},
        "keys": {name: sorted(model.get("properties", [])) for name, model in models.items()},
        "columns": dict(views)
        | {path.name: list(pd.read_csv(path, nrows=0)) for path in sorted(latest.glob("*.csv"))},
    }


def record(folder):
    folder.mkdir()
    with tempfile.TemporaryDirectory() as scratch:
        workspace = Path(scratch)
        (workspace / "runoff.toml").write_text(SETTINGS)
        ledger().to_csv(workspace / "claims.csv", index=False)
        printed("backfill", *CLOSED, "--workspace", workspace)
        shutil.rmtree(workspace / ".runoff")
        shutil.make_archive(str(folder / "workspace"), "zip", workspace)
        (folder / "surface.json").write_text(json.dumps(surface(workspace)) + "\n")
        methods = pd.read_csv(workspace / "closes" / CLOSED[0] / "v1/summary.csv").method.unique()
    triangles = pd.concat([cells(0).assign(book="year-end"), cells(6).assign(book="mid-year")])
    triangles.to_csv(folder / "triangles.csv", index=False)
    figures(triangles, methods).to_csv(folder / "figures.csv", index=False, float_format="%.10g")
    cells(0).to_csv(folder / "triangle.csv", index=False)
    command = ("estimate", folder / "triangle.csv", "--method", "mack", "--set", "tail=1.02")
    (folder / "estimate.csv").write_text(printed(*command, "--format", "csv"))


if __name__ == "__main__":
    record(Path(__file__).parent / sys.argv[1])
