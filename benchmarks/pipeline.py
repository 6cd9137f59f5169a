"""Loads and whole closes, as commands from start to exit, against their floors."""

import shutil
from collections.abc import Iterator
from pathlib import Path

import duckdb
import pandas as pd

from benchmarks.timing import RUNOFF, Process, Row, agree, process, python, under, within

BARE_LOAD = """import sys, duckdb
with duckdb.connect(sys.argv[2]) as bare:
    bare.execute("CREATE TABLE claims AS FROM read_csv(?)", [sys.argv[1]])
    print(bare.execute("SELECT sum(paid) FROM claims").fetchone()[0])"""
EMPTY_FLOW = "import tasks, prefect\nprefect.flow(lambda: None, name='empty')()"
SETTINGS = """[defaults]
prior_loss_ratio = 0.7
ratios = "short_tail"

[[feeds]]
name = "claims"
kind = "transactions"
path = "claims.csv"

[[feeds]]
name = "premiums"
kind = "premiums"
path = "premiums.csv"
"""
# Five movements for each claim, over ten years, drawn from hashes of the row's number.
CLAIMS = """
WITH numbered AS (SELECT n, n // 5 AS claim, n % 5 AS step FROM range({rows} * 2) AS numbers(n)),
dated AS (
    SELECT *, DATE '2016-01-01' + CAST(hash(claim) % 3653 AS INTEGER) AS accident_date,
        accident_date + CAST(-ln((hash(claim, 1) % 9999 + 1) / 1e4) * (20 + 150 * step) AS INTEGER) AS day,
        exp((hash(claim, 2) % 1000) / 250) * 40 AS size
    FROM numbered
)
SELECT 'C' || claim AS claim_id, 'branch_' || claim % {branches} AS branch, accident_date,
    day AS transaction_date, CAST(size AS DECIMAL(18, 2)) AS paid,
    if(step = 0, 4, -1) * CAST(0.8 * size AS DECIMAL(18, 2)) AS case_change
FROM dated WHERE day <= DATE '2025-12-31' LIMIT {rows}"""


def workspace(folder: Path, rows: int, branches: int, extra: str = "") -> Path:
    """A synthetic book."""
    shutil.rmtree(folder, ignore_errors=True)
    folder.mkdir()
    duckdb.sql(CLAIMS.format(rows=rows, branches=branches)).write_csv(str(folder / "claims.csv"))
    premiums = [
        (f"branch_{branch}", year, 85 * rows // branches, rows // branches // 5)
        for branch in range(branches)
        for year in range(2016, 2026)
    ]
    columns = ["branch", "origin", "premium", "exposure"]
    pd.DataFrame(premiums, columns=columns).to_csv(folder / "premiums.csv", index=False)
    (folder / "runoff.toml").write_text(SETTINGS + extra)
    return folder


def close(folder: Path) -> Process:
    return process(RUNOFF, "close", "--as-of", "2025-12-31", cwd=folder)


def _forget(folder: Path) -> None:
    (folder / "warehouse.duckdb").unlink()
    for name in (".runoff", "closes"):
        shutil.rmtree(folder / name, ignore_errors=True)


def _paid(folder: Path) -> float:
    with duckdb.connect(folder / "warehouse.duckdb", read_only=True) as connection:
        return float(connection.execute("SELECT sum(paid) FROM transactions").fetchall()[0][0])


def rows(scratch: Path) -> Iterator[Row]:
    tenth = close(workspace(scratch / "rows", 1_000_000, 20))
    folder = workspace(scratch / "rows", 10_000_000, 20)
    bare = python(BARE_LOAD, folder / "claims.csv", folder / "bare.duckdb")
    total, floor = float(bare.output.split()[-1]), "a bare DuckDB load"
    load = process(RUNOFF, "load", cwd=folder)
    agree("The amount loaded", _paid(folder), total, 1e-9)
    yield within("`runoff load`, 10 million rows", load.seconds, floor, bare.seconds, 3)

    _forget(folder)
    whole, work = close(folder), "`runoff close`, 10 million rows, 20 branches"
    agree(
        "The amount closed",
        pd.read_csv(folder / "closes/2025-12-31/v1/total.csv").latest[0],
        total,
        1e-9,
    )
    yield within(work, whole.seconds, floor, bare.seconds, 25)
    yield under(work, whole.megabytes, 3000)
    yield within("Ten times the rows", whole.seconds, "1 million", tenth.seconds, 12)

    _forget(folder)
    (folder / "runoff.toml").write_text(f'{SETTINGS}[warehouse]\nmemory_limit = "400MB"\n')
    spilt, size = process(RUNOFF, "load", cwd=folder), (folder / "claims.csv").stat().st_size
    agree("The amount loaded", _paid(folder), total, 1e-9)
    work = f"A load of {size / 1e6:.0f} MB with a memory limit of 400 MB"
    yield Row(work, f"{spilt.seconds:.3g} s", "", "spills and finishes", "finishes", True)


def merge(scratch: Path, size: int = 10_000_000) -> Iterator[Row]:
    """The new extract has the last month, and sends the month before it again, corrected."""
    folder = workspace(scratch / "merge", size, 20)
    (folder / "claims.csv").rename(whole := folder / "whole.csv")
    with duckdb.connect() as bare:
        bare.execute("SET enable_progress_bar = false")
        bare.execute(
            "CREATE TABLE book AS SELECT 'T' || row_number() OVER () AS transaction_id, * "
            "FROM read_csv(?, types = {paid: 'DECIMAL(18, 2)'})",
            [str(whole)],
        )
        bare.sql("FROM book WHERE transaction_date < '2025-12-01'").write_csv(
            str(folder / "claims-1.csv")
        )
        bare.execute("UPDATE book SET paid = paid + 1 WHERE transaction_date >= '2025-11-01'")
        bare.sql("FROM book WHERE transaction_date >= '2025-11-01'").write_csv(str(whole))
        total = float(bare.execute("SELECT sum(paid) FROM book").fetchall()[0][0])
    settings = SETTINGS.replace('"claims.csv"', '"claims-*.csv"\nmode = "merge"')
    (folder / "runoff.toml").write_text(settings)
    first = process(RUNOFF, "load", cwd=folder)
    whole.rename(folder / "claims-2.csv")
    second, work = process(RUNOFF, "load", cwd=folder), f"Merging a month into {size:,} rows"
    agree("The amount that counts", _paid(folder), total, 1e-9)
    yield within(work, second.seconds, "the first load", first.seconds, 1 / 3)
    yield under(work, second.megabytes, 1500)


def demo(scratch: Path) -> Iterator[Row]:
    process(RUNOFF, "init", scratch / "demo", "--example", "insurer")
    floor = sorted(python(EMPTY_FLOW).seconds for _ in range(3))[1]
    yield within(
        "The demo's close", close(scratch / "demo").seconds, "an empty Prefect flow", floor, 3
    )


def branches(scratch: Path) -> Iterator[Row]:
    tenth = close(workspace(scratch / "branches", 100_000, 20))
    folder = workspace(scratch / "branches", 1_000_000, 200)
    first = close(folder)
    yield within("Ten times the branches", first.seconds, "20 branches", tenth.seconds, 12)
    (folder / "runoff.toml").write_text(f"{SETTINGS}[branches.branch_7]\ntail = 1.02\n")
    again = close(folder)
    warm = {path.name: path.read_bytes() for path in folder.glob("closes/*/v2/*.csv")}
    _forget(folder)
    close(folder)
    if warm != {path.name: path.read_bytes() for path in folder.glob("closes/*/v1/*.csv")}:
        raise SystemExit("A rerun's files differ from a cold run's.")
    work = "A rerun with one branch's tail changed, 200 branches"
    yield within(work, again.seconds, "the first run", first.seconds, 0.2)
