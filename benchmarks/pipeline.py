"""Loads and whole closes, as commands from start to exit, against their floors."""

import os
import shutil
import statistics
import subprocess
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from unittest.mock import patch

import duckdb
import pandas as pd
import tomlkit

from benchmarks.timing import RUNOFF, Process, Row, agree, as_long, memory, process, python
from runoff.server import is_healthy
from tests.processes import free_port, wait_until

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


def workspace(folder: Path, rows: int, branches: int, suffix: str = "csv") -> Path:
    """A synthetic book."""
    shutil.rmtree(folder, ignore_errors=True)
    folder.mkdir()
    claims = duckdb.sql(CLAIMS.format(rows=rows, branches=branches))
    getattr(claims, f"write_{suffix}")(str(folder / f"claims.{suffix}"))
    premiums = [
        (f"branch_{branch}", year, 85 * rows // branches, rows // branches // 5)
        for branch in range(branches)
        for year in range(2016, 2026)
    ]
    columns = ["branch", "origin", "premium", "exposure"]
    pd.DataFrame(premiums, columns=columns).to_csv(folder / "premiums.csv", index=False)
    (folder / "runoff.toml").write_text(SETTINGS.replace("claims.csv", f"claims.{suffix}"))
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


def _closed(folder: Path) -> float:
    return float(pd.read_csv(folder / "closes/2025-12-31/v1/total.csv").latest[0])


def rows(scratch: Path) -> Iterator[Row]:
    tenth = close(workspace(scratch / "rows", 1_000_000, 20))
    folder = workspace(scratch / "rows", 10_000_000, 20)
    bare = python(BARE_LOAD, folder / "claims.csv", folder / "bare.duckdb")
    total, floor = float(bare.output.split()[-1]), "a bare DuckDB load"
    load = process(RUNOFF, "load", cwd=folder)
    agree("The amount loaded", _paid(folder), total, 1e-9)
    yield as_long("`runoff load`, 10 million rows", load.seconds, floor, bare.seconds)

    _forget(folder)
    whole, work = close(folder), "`runoff close`, 10 million rows, 20 branches"
    agree("The amount closed", _closed(folder), total, 1e-9)
    yield as_long(work, whole.seconds, floor, bare.seconds)
    yield memory(work, whole.megabytes)
    yield as_long("Ten times the rows", whole.seconds, "1 million", tenth.seconds)

    _forget(folder)
    (folder / "runoff.toml").write_text(f'{SETTINGS}[warehouse]\nmemory_limit = "400MB"\n')
    spilt, size = process(RUNOFF, "load", cwd=folder), (folder / "claims.csv").stat().st_size
    agree("The amount loaded", _paid(folder), total, 1e-9)
    work = f"A load of {size / 1e6:.0f} MB with a memory limit of 400 MB"
    yield Row(work, f"{spilt.seconds:.3g} s", "", "spills and finishes")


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
    yield as_long(work, second.seconds, "the first load", first.seconds)
    yield memory(work, second.megabytes)


def awkward(scratch: Path, size: int = 3_000_000) -> Iterator[Row]:
    """The same rows, with Arabic names, written three ways."""
    folder = workspace(scratch / "awkward", size, 20)
    text = (path := folder / "claims.csv").read_text().replace("branch_", "سيارات_")
    spaced = text.replace("0\n", "0\n\n", size // 100)
    ways = {
        "": text.encode(),
        "in cp1256": text.encode("cp1256"),
        "with blank lines": spaced.encode(),
    }
    took, paid = {}, {}
    for way, content in ways.items():
        path.write_bytes(content)
        runs = []
        for _ in range(3):
            runs.append(process(RUNOFF, "load", cwd=folder).seconds)
            paid[way] = _paid(folder)
            _forget(folder)
        took[way] = statistics.median(runs)
        agree("The amount loaded", paid[way], paid[""], 0)
        if way:
            yield as_long(f"A load of {size:,} rows {way}", took[way], "clean UTF-8", took[""])


def parquet(scratch: Path) -> Iterator[Row]:
    closes = []
    for size in (10_000_000, 100_000_000):
        closes.append(close(folder := workspace(scratch / "parquet", size, 20, "parquet")))
        given = duckdb.execute(
            "SELECT sum(paid) FROM read_parquet(?)", [str(folder / "claims.parquet")]
        )
        agree("The amount closed", _closed(folder), float(given.fetchall()[0][0]), 1e-9)
    shutil.rmtree(folder)
    work = "`runoff close`, 100 million rows from Parquet"
    yield as_long(work, closes[1].seconds, "10 million", closes[0].seconds)
    yield memory(work, closes[1].megabytes)


def demo(scratch: Path) -> Iterator[Row]:
    process(RUNOFF, "init", folder := scratch / "demo", "--example", "insurer")
    floor, empty = sorted(python(EMPTY_FLOW).seconds for _ in range(3))[1], "an empty Prefect flow"
    yield as_long("The demo's close", close(folder).seconds, empty, floor)

    def rerun(tail: float) -> float:
        settings = tomlkit.parse((path := folder / "runoff.toml").read_text("utf-8"))
        settings["branches"]["liability"]["tail"] = tail
        path.write_text(tomlkit.dumps(settings), "utf-8")
        return close(folder).seconds

    again = statistics.median(map(rerun, (1.02, 1.03, 1.04)))
    yield as_long("The same again with one tail changed", again, empty, floor)
    with _standing_server():
        again = statistics.median(map(rerun, (1.05, 1.06, 1.07)))
        yield as_long("The same, on a standing Prefect server", again, empty, floor)


@contextmanager
def _standing_server() -> Iterator[None]:
    port = free_port()
    url = f"http://127.0.0.1:{port}/api"
    command = [sys.executable, "-m", "runoff.server_process", str(port), "whole"]
    with (
        subprocess.Popen(command, stdin=subprocess.PIPE),
        patch.dict(os.environ, PREFECT_API_URL=url),
    ):
        wait_until(lambda: is_healthy(url), seconds=180)
        python(EMPTY_FLOW)  # as a server that has been used
        yield


def branches(scratch: Path) -> Iterator[Row]:
    tenth = close(workspace(scratch / "branches", 100_000, 20))
    folder = workspace(scratch / "branches", 1_000_000, 200)
    first = close(folder)
    yield as_long("Ten times the branches", first.seconds, "20 branches", tenth.seconds)
    (folder / "runoff.toml").write_text(f"{SETTINGS}[branches.branch_7]\ntail = 1.02\n")
    again = close(folder)
    warm = {path.name: path.read_bytes() for path in folder.glob("closes/*/v2/*.csv")}
    _forget(folder)
    close(folder)
    if warm != {path.name: path.read_bytes() for path in folder.glob("closes/*/v1/*.csv")}:
        raise SystemExit("A rerun's files differ from a cold run's.")
    work = "A rerun with one branch's tail changed, 200 branches"
    yield as_long(work, again.seconds, "the first run", first.seconds)
