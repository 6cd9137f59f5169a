"""The page's routes. It sends its unsaved changes with every request, so the server keeps none."""

import hashlib
import threading
from importlib.resources import files
from typing import Any

import jinja2
import numpy as np
from fastapi import FastAPI, Request
from fastapi.responses import FileResponse, HTMLResponse, JSONResponse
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
from reserving.data.triangles import Basis
from reserving.errors import InputError
from runoff.review import saving
from runoff.review.choices import Action, Choosing
from runoff.review.closing_again import Closing
from runoff.review.draft import Changes, Draft
from runoff.review.reviewed import Reviewed
from runoff.review.sheet import Sheet, total
from runoff.review.what_if import WhatIf, WhatIfResult
from warehouse.connection import WarehouseError


class Asked(BaseModel):
    version: str | None = None  # of the file that the changes are to. None: as it is now
    changes: Changes = {}
    branch: str | None = None
    basis: Basis | None = None
    action: Action | None = None
    methods: list[str] = []
    slow: bool = False
    reason: str = ""


class Review:
    def __init__(self, reviewed: Reviewed) -> None:
        self.reviewed = reviewed
        self.path = reviewed.place.root / SETTINGS
        self.texts: dict[str, str] = {}  # every version of the file that a page has been given
        self.kept: dict[Any, WhatIfResult] = {}
        self.closing: Closing | None = None
        self.one_at_a_time = threading.Lock()
        self.templates = _templates()

    def page(self) -> HTMLResponse:
        settings = self.reviewed.place.config.report
        return HTMLResponse(
            self.templates.get_template("review.html").render(r=self.reviewed, settings=settings)
        )

    def view(self, asked: Asked) -> dict[str, Any]:
        """Apply the action, if there is one, and give the branch's sheet."""
        with self.one_at_a_time, np.errstate(all="ignore"):
            version, draft = self._draft(asked)
            triangles = self.reviewed.triangles
            branch = asked.branch if asked.branch in triangles.branches else triangles.branches[0]
            own = triangles.take([branch])
            basis = asked.basis if asked.basis and own.has(asked.basis)[0] else own.primary_bases[0]
            if asked.action:
                draft = Choosing(draft, triangles, branch, basis).after(asked.action)
            what_if = WhatIf(self.reviewed, draft, branch if asked.slow else None, self.kept)
            sheet = Sheet(what_if, Choosing(draft, triangles, branch, basis), asked.methods)
            html = self.templates.get_template("sheet.html").render(
                s=sheet, **self._standing(draft)
            )
        shown = {"branch": branch, "basis": basis, "html": html}
        return {"version": version, "changes": draft.changes, **shown}

    def difference(self, asked: Asked) -> dict[str, Any]:
        with self.one_at_a_time:
            return {"lines": saving.difference(self._draft(asked)[1])}

    def save(self, asked: Asked) -> dict[str, Any]:
        with self.one_at_a_time:
            close_id = self.reviewed.published.close.close_id
            saving.save(self._draft(asked)[1], asked.reason, close_id, self.path)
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
                self.reviewed, self.kept = self.reviewed.reopened(outcome["close_id"]), {}
        return {"lines": self.closing.lines if self.closing else [], **outcome}

    def report(self, close_id: str) -> FileResponse:
        return FileResponse(find_close(self.reviewed.place.closes, close_id).folder / "report.html")

    def _draft(self, asked: Asked) -> tuple[str, Draft]:
        version = asked.version
        if version is None:
            text = toml_text(self.path)
            self.texts[version := hashlib.sha256(text.encode()).hexdigest()] = text
            if Workspace.at(self.path.parent).config.shaping != self.reviewed.place.config.shaping:
                close_id = self.reviewed.published.close.close_id
                self.reviewed, self.kept = self.reviewed.reopened(close_id), {}
        if version not in self.texts:
            raise InputError("This page is from an earlier review. Reload it.")
        return version, Draft(self.texts[version], asked.changes)

    def _standing(self, draft: Draft) -> dict[str, Any]:
        place = Workspace(self.path.parent, draft.config)
        close, signatures = self.reviewed.published.close, signoff.signatures(place)
        then = close.manifest.settings
        saved = Draft(draft.text, {}).config.recorded()
        return {
            "close": close,
            "approval": signatures and signatures.of(close),
            "locked": signoff.signed(place, close.as_of),
            "refed": saved["feeds"] != then["feeds"],
            "edited": any(saved.get(key) != then.get(key) for key in ("defaults", "branches")),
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
    )

    def static(package: str, name: str) -> Markup:
        return Markup((files(package) / "static" / name).read_text("utf-8"))

    environment.globals |= {"static": static, "formats": formats, "total": total}
    return environment


def application(reviewed: Reviewed) -> FastAPI:
    review, app = Review(reviewed), FastAPI(openapi_url=None)
    review.view(Asked())  # so that the first click finds every branch worked out
    app.get("/")(review.page)
    app.get("/report")(review.report)
    app.get("/progress")(review.progress)
    for route in (review.view, review.difference, review.save, review.close):
        app.post(f"/{route.__name__}")(route)

    def refuse(_: Request, error: Exception) -> JSONResponse:
        said = (isinstance(error, OSError) and explained(error)) or str(error)
        return JSONResponse({"error": said}, 409 if isinstance(error, saving.Overtaken) else 422)

    for kind in (InputError, FeedError, FolderError, WarehouseError, OSError):
        app.add_exception_handler(kind, refuse)
    return app
