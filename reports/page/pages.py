"""The HTML pages. Each is one file, with everything that it needs inside."""

from collections.abc import Sequence
from datetime import date
from functools import cache
from importlib.resources import files
from importlib.util import find_spec
from pathlib import Path

import jinja2
import pandas as pd
from markupsafe import Markup

from reports import formats
from reports.files.folders import Published
from reports.finished import FinishedClose, ReportSettings, records
from reports.page import attention, comparison, evidence, exhibits, movement, overview
from reports.page.branch_data import branches_of
from reports.page.heat_maps import heat_maps

# With more branches than this, the page shows one at a time.
ALL_AT_ONCE = 12
ROWS_SHOWN = 200


@cache
def _templates() -> jinja2.Environment:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("reports.page"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    modules = (attention, comparison, evidence, exhibits, formats, movement, overview)
    environment.globals |= {module.__name__.rpartition(".")[2]: module for module in modules}
    environment.globals |= {"static": _static, "heat_maps": heat_maps}
    return environment


def _static(name: str) -> Markup:
    return Markup((files("reports.page") / "static" / name).read_text("utf-8"))


def _bokeh() -> Markup:
    """BokehJS, from the files of the Python package, which itself is slow to import."""
    package = find_spec("bokeh")
    assert package and package.origin
    folder = Path(package.origin).parent / "server" / "static" / "js"
    scripts = [(folder / name).read_text("utf-8") for name in ("bokeh.min.js", "bokeh-api.min.js")]
    return Markup("\n".join(scripts).replace("</script", "<\\/script"))


def report_page(close: FinishedClose) -> str:
    branches = branches_of(close)
    reserves = close.booked("summary")["reserve"].abs()
    return (
        _templates()
        .get_template("report.html")
        .render(
            close=close,
            settings=close.settings,
            branches=branches,
            by_name={branch.name: branch for branch in branches},
            gross=[branch for branch in branches if branch.name not in close.triangles.layers],
            money=formats.Money(close.settings, reserves.median()),
            total=next(records(close.tables["total"])),
            steps=movement.company_movement(close),
            one_at_a_time=len(branches) > ALL_AT_ONCE,
            bokeh=_bokeh(),
        )
    )


def blocked_page(
    as_of: date, checks: pd.DataFrame, offending: pd.DataFrame, settings: ReportSettings
) -> str:
    failed = checks[~checks["passed"]]
    blocking = failed[failed["severity"] == "blocking"]
    rows = offending.merge(blocking[["feed", "check"]]).groupby(["feed", "check"]).head(ROWS_SHOWN)
    rows = rows[["check", "source", "line", "detail", "row"]].astype("string").fillna("")
    adds_to_the_notes = len(rows) > len(blocking) or (rows["row"] != "").any()
    columns = [(name.title(), None) for name in rows.columns]
    return (
        _templates()
        .get_template("blocked.html")
        .render(
            as_of=as_of,
            settings=settings,
            blocking=list(records(blocking)),
            others=failed[failed["severity"] != "blocking"],
            rows=formats.table(columns, records(rows), "offending") if adds_to_the_notes else None,
        )
    )


def index_page(closes: Sequence[Published], settings: ReportSettings) -> str:
    money = formats.Money(
        settings, min((c.manifest["reserve"] or float("inf") for c in closes), default=0)
    )
    latest = {close.as_of: close.version for close in closes}
    link = Markup('<a href="{}/{}">{}</a>')
    rows = [
        [
            link.format(close.close_id, "report.html", formats.long_date(close.as_of)),
            f"{close.version}{'' if close.version == latest[close.as_of] else ', superseded'}",
            close.manifest["published_at"][:16].replace("T", " "),
            link.format(close.close_id, "report.xlsx", "Excel"),
            close.manifest["reserve"],
        ]
        for close in reversed(closes)
    ]
    titles = ("Valuation date", "Version", "Published (UTC)", "Workbook")
    listed = formats.table(
        [*((title, None) for title in titles), ("Reserve", money)], rows, "closes"
    )
    return (
        _templates()
        .get_template("index.html")
        .render(settings=settings, closes=listed, money=money)
    )
