"""A close's tables without a flow, a warehouse or a report."""

from dataclasses import replace
from types import SimpleNamespace

import pandas as pd

from expectations.verdict import Verdict
from flows import data, tables
from flows.booking import book, idle_warnings
from flows.data import Earlier
from flows.last_close import with_last_close
from flows.manifest import build_manifest
from flows.recording import record_closes
from flows.settings import Config
from flows.signoff import standing_before
from flows.workspace import Workspace
from reports.files.folders import MANIFEST, Published, next_version, write_manifest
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
from tests.warehouses import loaded
from warehouse.triangles import build_triangles


def stacked(premium=None, **branches):
    """Paid triangles by branch, from 2001. An underscore in a name stands for a slash."""
    cells = [
        frame(rows, premium and [premium] * len(rows), branch=name.replace("_", "/"))
        for name, rows in branches.items()
    ]
    return Triangles.from_frame(pd.concat(cells))


def close_files(files, as_of, monkeypatch, backfilling=False):
    """A workspace's close from its feeds, as the flow makes it, but with no gate and no Prefect."""
    monkeypatch.setattr(data, "say", print)
    monkeypatch.setattr(data, "build_triangles", build_triangles)
    for module in (data, tables):
        monkeypatch.setattr(module, "whole", lambda value: value)
    monkeypatch.setattr(tables, "rerun_booked", lambda _, limit, call: call[0](*call[1:]))
    place = replace(Workspace.at(files.root), backfilling=backfilling)
    history, target = standing_before(place, as_of), next_version(place.closes, as_of)
    with loaded(files, as_of) as (config, connection, scope):
        record_closes(place, connection)
        read = data.read_data(place, connection, scope, max(history, default=None))
    config = with_last_close(config, read.last, read.revaluation)
    estimates, verdict = book(config, read, _estimates(config, read.triangles), Verdict([]))
    made = tables.gather(config, read, verdict, estimates, history)
    manifest = build_manifest(config, target, scope.loads, read, made, history, None)
    target.folder.mkdir(parents=True)
    write_tables(made, target.folder)
    write_manifest(target.folder, manifest)
    evidence = read.past_ultimates, read.notable_claims, pd.concat([e.notes for e in estimates])
    return FinishedClose(manifest, config.report, made, read.triangles, {}, *evidence)


def _estimates(config, triangles):
    return [
        run(job.method, triangles.take(job.branches), config.estimation, job.basis)
        for job in jobs(config.method_ids, triangles)
    ]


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
        estimates = _estimates(config, triangles)
        read = SimpleNamespace(
            triangles=triangles,
            earlier=self.last and Earlier(*self.last, self.last[2], revalued),
            at_year_end=at_year_end,
            booked=pd.DataFrame(),
            findings={},
            backfilled=False,
            reconciliation=pd.DataFrame({"branch": ["a"]}),
        )
        estimates, self.verdict = book(config, read, estimates, Verdict([]))
        self.warnings = idle_warnings(estimates, method)
        self.tables = tables.gather(config, read, self.verdict, estimates, self.history)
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
