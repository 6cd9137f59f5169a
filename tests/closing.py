"""A close's tables without a flow, a warehouse or a report."""

from types import SimpleNamespace

import pandas as pd

from expectations.verdict import Verdict
from flows import tables
from flows.booking import book, idle_warnings
from flows.data import Earlier
from flows.last_close import with_last_close
from flows.settings import Config
from reports.files.folders import MANIFEST, Published
from reports.finished import FinishedClose, booked_rows, read_booked
from reports.formats import Money
from reports.page.attention import findings
from reports.page.branch_data import branches_of
from reports.publishing import write_tables
from reserving import Triangles
from reserving.closing.jobs import jobs
from reserving.estimating.run import run
from tasks.results import rerun_booked
from tests.manifests import manifest_with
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
        close |= triangles.calendar.model_dump(exclude={"origin_basis"})
        config = Config.parse({"feeds": feeds, "close": close, **settings})
        config = with_last_close(config, self.last and self.last[0], {})
        estimates = [
            run(job.method, triangles.take(job.branches), config.estimation, job.basis)
            for job in jobs(config.method_ids, triangles)
        ]
        data = SimpleNamespace(
            triangles=triangles,
            earlier=self.last and Earlier(*self.last, self.last[2], revalued),
            at_year_end=at_year_end,
            reconciliation=pd.DataFrame({"branch": ["a"]}),
        )
        estimates, self.verdict = book(config, data, estimates, Verdict([]))
        self.warnings = idle_warnings(estimates, method)
        self.tables = tables.gather(config, data, self.verdict, estimates, self.history)
        self.method = method
        manifest = manifest_with(method=method, settings=config.recorded())
        past = [
            read_booked(each, "reserves").assign(as_of=str(each.as_of))
            for each in self.history
            if each.as_of < triangles.as_of
        ]
        past = (
            pd.concat(past).drop_duplicates(["as_of", "branch", "origin"])
            if past
            else pd.DataFrame()
        )
        self.finished = FinishedClose(
            manifest,
            config.report,
            self.tables,
            triangles,
            {},
            past,
            notes=pd.concat([each.notes for each in estimates]),
        )
        self.published = Published(triangles.as_of, 1, self.root / str(triangles.as_of) / "v1")
        self.published.folder.mkdir(parents=True, exist_ok=True)
        write_tables(self.tables, self.published.folder)
        (self.published.folder / MANIFEST).write_text(manifest.text())
        self.history.append(self.published)
        self.last = (self.published, config, triangles)
        return self

    def booked(self, table="summary"):
        rows = self.tables[table]
        return booked_rows(rows, self.method) if "basis" in rows else rows

    def attention(self):
        """The sentences under For attention, as plain text."""
        found = findings(
            self.finished, branches_of(self.finished), Money(self.finished.settings, 1e6)
        )
        return [each.striptags() for each in found]

    def by_branch(self, column, table="summary"):
        return self.booked(table).set_index("branch")[column].to_dict()
