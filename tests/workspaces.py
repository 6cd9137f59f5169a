"""Workspaces for tests, driven through the command line."""

import atexit
import io
import json
import shutil
from contextlib import redirect_stderr, redirect_stdout
from datetime import date
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import NamedTuple

import duckdb
import pandas as pd
import tomli_w

from expectations.catalogue import built_in
from reports.files.csv_files import read_csv
from runoff.cli import main

_CLOSED = {}  # by a workspace's files and a date: a copy of it once closed, and what was printed


class Ran(NamedTuple):
    status: int
    out: str
    err: str


def runoff(*arguments):
    out, err = io.StringIO(), io.StringIO()
    with redirect_stdout(out), redirect_stderr(err):
        status = main([str(argument) for argument in arguments])
    return Ran(status, out.getvalue(), err.getvalue())


def steady_claims(first="2018-01", last="2025-12", branch="motor"):
    """Each month one claim occurs on the 15th, and pays 100 then and after 6, 12 and 24 months."""
    return pd.DataFrame(
        {
            "claim_id": f"{branch}-{month}",
            "branch": branch,
            "accident_date": f"{month}-15",
            "transaction_date": f"{month + delay}-15",
            "paid": 100,
        }
        for month in pd.period_range(first, last, freq="M")
        for delay in (0, 6, 12, 24)
        if month + delay <= pd.Period(last, "M")
    )


class Closed:
    def __init__(self, ran):
        self.ran = ran
        outcome = json.loads(ran.out)
        self.status, self.id, self.folder = (
            outcome["status"],
            outcome["close_id"],
            Path(outcome["folder"]),
        )

    def __getitem__(self, table):
        return read_csv(self.folder / f"{table}.csv")

    def reserve(self, method="chain_ladder", branch=None, basis="paid"):
        rows = self["summary"].query("method == @method and basis == @basis")
        return (rows[rows.branch == branch] if branch else rows).reserve.item()

    def failed(self):
        """The notes of the checks that did not pass, by check."""
        checks = self["checks"]
        return dict(checks.loc[~checks.passed, ["check", "note"]].itertuples(index=False))

    def csv_bytes(self):
        return {path.name: path.read_bytes() for path in self.folder.glob("*.csv")}


class Book:
    def __init__(self, root):
        self.root = root
        root.mkdir(parents=True, exist_ok=True)
        self.settings = {"close": {"methods": ["chain_ladder"], "backtests": 0}, "feeds": []}

    def write(self, name, content):
        path = self.root / name
        path.parent.mkdir(parents=True, exist_ok=True)
        if isinstance(content, str):
            path.write_text(content, "utf-8")
        elif name.endswith(".parquet"):
            content.to_parquet(path, index=False)
        else:
            content.to_csv(path, index=False)
        return path

    def feed(self, kind, content=None, name=None, suffix="csv", **settings):
        """Add a feed that reads a folder of its name, with a first file if there is content."""
        name = name or kind
        source = {} if "url" in settings else {"path": f"{name}/*"}
        self.settings["feeds"].append({"name": name, "kind": kind, **source, **settings})
        if content is not None:
            self.write(f"{name}/a.{suffix}", content)
        return self.save()

    def set(self, **tables):
        for name, values in tables.items():
            self.settings[name] = (
                self.settings.get(name, {}) | values if isinstance(values, dict) else values
            )
        return self.save()

    def with_few_checks(self):
        """Each check costs time, and tests/expectations tries them all. These are what flows meet."""
        met = "unreadable_values empty_feed stops_short before_accident repeated_file quiet_branch"
        met += " repeated_transaction_id likely_duplicates new_branch changed_history"
        return self.set(checks={name: "off" for name in built_in() if name not in met.split()})

    def save(self):
        (self.root / "runoff.toml").write_text(tomli_w.dumps(self.settings), "utf-8")
        return self

    def run(self, *arguments):
        return runoff(*arguments, "--workspace", self.root)

    def close(self, as_of=date(2025, 12, 31), status=0):
        ran = self.run("close", "--as-of", as_of, "--json")
        assert ran.status == status, ran.err
        return Closed(ran)

    def already_closed(self, as_of=date(2025, 12, 31)):
        """A first close that only sets the scene. It is run once, and copied to each book like this."""
        paths = sorted(path for path in self.root.rglob("*") if path.is_file())
        key = (str(as_of), *((path.relative_to(self.root), path.read_bytes()) for path in paths))
        if key not in _CLOSED:
            closed, kept = self.close(as_of), TemporaryDirectory(prefix="runoff-closed-")
            atexit.register(kept.cleanup)
            shutil.copytree(self.root, kept.name, dirs_exist_ok=True)
            _CLOSED[key] = kept, closed.ran
        kept, ran = _CLOSED[key]
        shutil.copytree(kept.name, self.root, dirs_exist_ok=True)
        closed = Closed(ran)
        closed.folder = self.root / "closes" / closed.id
        return closed

    def query(self, sql):
        with duckdb.connect(self.root / "warehouse.duckdb", read_only=True) as connection:
            return connection.execute(sql).fetchall()
