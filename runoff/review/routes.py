"""The page's routes. It sends its unsaved changes with every request, so the server keeps none."""

import hashlib
import threading
from importlib.resources import files
from typing import Any

import jinja2
import numpy as np
from fastapi import FastAPI, Request
from fastapi.responses import FileResponse, HTMLResponse, JSONResponse, Response
from markupsafe import Markup
from pydantic import BaseModel

from extracts.errors import FeedError
from flows import signoff
from flows.provenance import versions
from flows.toml_files import toml_text
from flows.workspace import SETTINGS, Workspace
from reports import formats
from reports.files.folders import FolderError, find_close
from reports.files.os_errors import explained
from reports.page import actual_expected, claims, prices
from reports.page.pages import bokeh_script
from reserving.data.triangles import Basis
from reserving.errors import InputError
from runoff.review import saving, typed
from runoff.review.choices import Action, after
from runoff.review.choosing import Choosing, taken
from runoff.review.closing_again import Closing
from runoff.review.diagnostics import diagnosed, findings
from runoff.review.draft import LISTS, Draft, Key
from runoff.review.factor_sheet import FactorSheet
from runoff.review.reasons import changes_to_explain
from runoff.review.reviewed import Reviewed
from runoff.review.selection_sheet import SelectionSheet
from runoff.review.sheet import Sheet, cells, total
from runoff.review.unmoved import why_unmoved
from runoff.review.what_if import WhatIf
from warehouse.connection import WarehouseError

TABS = {
    "factors": "Factors",
    "triangle": "Triangle",
    "selection": "Selection",
    "adjustments": "Adjustments and events",
    "reserves": "Reserves",
    "expected": "Actual against expected",
    "diagnostics": "Diagnostics",
    "comments": "Comments",
}
MOST_BUILDS = 3  # of the triangles, so that undoing an event needs no warehouse


class Asked(BaseModel):
    version: str | None = None  # of the file that the changes are to. None: as it is now
    changes: list[tuple[Key, Any]] = []
    branch: str | None = None
    basis: Basis | None = None
    tab: str = "factors"
    actions: list[Action] = []
    methods: list[str] = []
    latest: str = "5"
    slow: bool = False
    reasons: list[str] = []  # for saving
    reason: str = ""  # for reopening


class Review:
    def __init__(self, reviewed: Reviewed) -> None:
        self.builds = [reviewed]  # the last used comes first
        self.path = reviewed.place.root / SETTINGS
        self.texts: dict[str, str] = {}  # every version of the file that a page has been given
        self.last: WhatIf | None = None  # each change starts from the draft that was last shown
        self.standing: dict[str, Any] = {}
        self.closing: Closing | None = None
        self.one_at_a_time = threading.Lock()
        self.templates = _templates()

    @property
    def reviewed(self) -> Reviewed:
        return self.builds[0]

    def page(self) -> HTMLResponse:
        settings = self.reviewed.place.config.report
        return HTMLResponse(
            self.templates.get_template("review.html").render(r=self.reviewed, settings=settings)
        )

    def view(self, asked: Asked) -> dict[str, Any]:
        """Apply any actions, and give the booked figures and the one tab that is on show."""
        with self.one_at_a_time, np.errstate(all="ignore"):
            version, draft = self._draft(asked)
            sheet, unmoved = self._sheet(draft, asked), ""
            if not (asked.actions and self.standing):  # checking signatures starts a process
                self.standing = self._standing(draft)
            if (tried := after(sheet.at, asked.actions).draft) != draft:
                before, sheet = sheet.booked, self._sheet(draft := tried, asked)
                unmoved = why_unmoved(sheet, before, asked.actions[-1])
            if not (latest := typed.whole(asked.latest, "link ratios")):
                raise InputError("An average needs at least 1 link ratio.")
            tab = asked.tab if asked.tab in TABS else "factors"
            html = self.templates.get_template("sheet.html").render(
                s=sheet,
                factors=FactorSheet(self.reviewed, sheet.at, latest),
                selection=SelectionSheet(sheet, asked.methods),
                tab=tab,
                **self.standing,
            )
        changed = [name for key in draft.changes for name in draft.branches_at(key)]
        state = {"version": version, "changes": [*draft.changes.items()], "latest": str(latest)}
        state |= {"branch": sheet.at.branch, "basis": sheet.at.basis, "tab": tab}
        return {"state": state, "html": html, "changed": changed, "unmoved": unmoved}

    def ranges(self, asked: Asked) -> dict[str, str]:
        """Asked for after the booked figures, since the total's is simulated."""
        with self.one_at_a_time, np.errstate(all="ignore"):
            return self._sheet(self._draft(asked)[1], asked).ranges()

    def difference(self, asked: Asked) -> dict[str, Any]:
        with self.one_at_a_time:
            draft = self._draft(asked)[1]
            changes = [
                {"words": each.words(draft.config.report), "suggested": each.suggested}
                for each in changes_to_explain(draft)
            ]
            return {"lines": saving.difference(draft), "changes": changes}

    def save(self, asked: Asked) -> dict[str, Any]:
        with self.one_at_a_time:
            close_id = self.reviewed.published.close.close_id
            saving.save(self._draft(asked)[1], asked.reasons, close_id, self.path)
        return {}

    def close(self, asked: Asked) -> dict[str, Any]:
        with self.one_at_a_time:
            if not self.closing or self.closing.outcome:
                as_of = self.reviewed.triangles.as_of
                self.closing = Closing(self.path.parent, as_of, asked.reason.strip())
        return {}

    def progress(self) -> dict[str, Any]:
        """Once a new version is published, it is the one under review."""
        outcome = (self.closing and self.closing.outcome) or {}
        with self.one_at_a_time:
            now = self.reviewed.published.close.close_id
            if outcome.get("status") == "published" and outcome["close_id"] != now:
                place = Workspace.at(self.path.parent)
                self.builds = [Reviewed.open(place, find_close(place.closes, outcome["close_id"]))]
        return {"lines": self.closing.lines if self.closing else [], **outcome}

    def report(self, close_id: str) -> FileResponse:
        return FileResponse(find_close(self.reviewed.place.closes, close_id).folder / "report.html")

    def charts(self) -> Response:
        """The report's, which are large and so wait until one is shown."""
        return Response(
            f"{bokeh_script()}\n{_static('reports.page', 'charts.js')}",
            media_type="text/javascript",
        )

    def _draft(self, asked: Asked) -> tuple[str, Draft]:
        version = asked.version
        if version is None:
            text = toml_text(self.path)
            Workspace.at(self.path.parent)  # which names any fault in the file
            self.texts[version := hashlib.sha256(text.encode()).hexdigest()] = text
        if version not in self.texts:
            raise InputError("This page is from an earlier review. Reload it.")
        draft = Draft(self.texts[version], dict(asked.changes))
        return version, self.last.draft if self.last and self.last.draft == draft else draft

    def _sheet(self, draft: Draft, asked: Asked) -> Sheet:
        """Events and treaties change the triangles, so the warehouse builds them again."""
        reviewed = next((each for each in self.builds if each.serves(draft.config)), None)
        place = Workspace(self.path.parent, draft.config)
        reviewed = reviewed or Reviewed.open(place, self.reviewed.published.close)
        self.builds = [*dict.fromkeys([reviewed, *self.builds])][:MOST_BUILDS]
        triangles = reviewed.triangles
        branch = asked.branch if asked.branch in triangles.branches else triangles.branches[0]
        own = taken(triangles, branch)
        basis = asked.basis if asked.basis and own.has(asked.basis)[0] else own.primary_bases[0]
        what_if = WhatIf(reviewed, draft, branch if asked.slow else None)
        self.last = self.last if self.last and self.last == what_if else what_if
        return Sheet(self.last, Choosing(draft, triangles, branch, basis))

    def _standing(self, draft: Draft) -> dict[str, Any]:
        place = Workspace(self.path.parent, draft.config)
        close, signatures = self.reviewed.published.close, signoff.signatures(place)
        then = close.manifest.settings
        saved = draft.saved.config.recorded()
        return {
            "close": close,
            "approval": signatures and signatures.of(close),
            "locked": signoff.signed(place, close.as_of),
            "refed": saved["feeds"] != then["feeds"],
            "edited": any(
                (saved.get(key) or None) != (then.get(key) or None)
                for key in ("defaults", "branches", *LISTS)
            ),
            "upgraded": close.manifest.versions["code"] != versions()["code"],
        }


def _templates() -> jinja2.Environment:
    """The report's own frame and styles serve here too."""
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("runoff.review"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        auto_reload=False,
    )
    named: list[Any] = [actual_expected, claims, formats, prices]
    named += [cells, diagnosed, findings, total, typed.shown]
    environment.globals |= {each.__name__.rpartition(".")[2]: each for each in named}
    environment.globals |= {"static": _static, "TABS": TABS}
    return environment


def _static(package: str, name: str) -> Markup:
    return Markup((files(package) / "static" / name).read_text("utf-8"))


def application(reviewed: Reviewed) -> FastAPI:
    review, app = Review(reviewed), FastAPI(openapi_url=None)
    review.ranges(Asked())  # so that the first click finds every branch worked out
    review.view(Asked())
    app.get("/")(review.page)
    app.get("/report")(review.report)
    app.get("/charts")(review.charts)
    app.get("/progress")(review.progress)
    for route in (review.view, review.ranges, review.difference, review.save, review.close):
        app.post(f"/{route.__name__}")(route)

    def refuse(_: Request, error: Exception) -> JSONResponse:
        said = (isinstance(error, OSError) and explained(error)) or str(error)
        return JSONResponse({"error": said}, 409 if isinstance(error, saving.Overtaken) else 422)

    for kind in (InputError, FeedError, FolderError, WarehouseError, OSError):
        app.add_exception_handler(kind, refuse)
    return app
