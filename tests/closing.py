"""A close's tables without a flow, a warehouse or a report."""

import json
from types import SimpleNamespace

import pandas as pd

from expectations.verdict import Verdict
from flows import tables
from flows.booking import book
from flows.data import Earlier
from flows.settings import Config
from reports.files.folders import MANIFEST, Published
from reports.finished import FinishedClose, booked_rows
from reports.publishing import write_tables
from reserving import Triangles
from reserving.closing.jobs import jobs
from reserving.estimating.running import run
from tasks.results import rerun_booked
from tests.triangles import frame


def stacked(premium=None, **branches):
    """Paid triangles by branch, from 2001. An underscore in a name stands for a slash."""
    cells = [
        frame(rows, premium and [premium] * len(rows), branch=name.replace("_", "/"))
        for name, rows in branches.items()
    ]
    return Triangles.from_frame(pd.concat(cells))


class Closes:
    def __init__(self, root, monkeypatch):
        self.root, self.history, self.last = root, [], None
        monkeypatch.setattr(tables, "whole", lambda value: value)
        monkeypatch.setattr(tables, "rerun_booked", rerun_booked.fn)

    def close(self, triangles, method="chain_ladder", revalued=None, at_year_end=None, **settings):
        feeds = [{"name": "a", "kind": "triangles", "path": "a"}]
        close = {"methods": [method]} | settings.pop("close", {})
        close["development_grain"] = triangles.calendar.development_grain
        config = Config.parse({"feeds": feeds, "close": close, **settings})
        estimates = [
            run(job.method, triangles.take(job.branches), config.estimation, job.basis)
            for job in jobs([method], triangles)
        ]
        estimates, self.verdict = book(config, triangles, estimates, Verdict([]))
        data = SimpleNamespace(
            triangles=triangles,
            earlier=self.last and Earlier(*self.last, self.last[2], revalued),
            at_year_end=at_year_end,
            reconciliation=pd.DataFrame({"branch": ["a"]}),
        )
        self.tables = tables.gather(config, data, self.verdict, estimates, self.history)
        self.method = method
        manifest = {"format": 1, "method": method, "previous_close": None}
        past = [
            tables._booked(each, "reserves").assign(as_of=str(each.as_of))
            for each in self.history
            if each.as_of < triangles.as_of
        ]
        past = pd.concat(past).drop_duplicates(["as_of", "branch", "origin"]) if past else None
        self.finished = FinishedClose(manifest, config.report, self.tables, triangles, {}, past)
        self.published = Published(triangles.as_of, 1, self.root / str(triangles.as_of) / "v1")
        self.published.folder.mkdir(parents=True, exist_ok=True)
        write_tables(self.tables, self.published.folder)
        (self.published.folder / MANIFEST).write_text(json.dumps(manifest))
        self.history.append(self.published)
        self.last = (self.published, config, triangles)
        return self

    def booked(self, table="summary"):
        rows = self.tables[table]
        return booked_rows(rows, self.method) if "basis" in rows else rows

    def by_branch(self, column, table="summary"):
        return self.booked(table).set_index("branch")[column].to_dict()
