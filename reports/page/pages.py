"""The HTML pages. Each is one file, with everything that it needs inside."""

from collections.abc import Mapping, Sequence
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
from reports.files.signatures import Approval
from reports.finished import FinishedClose, ReportSettings, records
from reports.page import (
    actual_expected,
    attention,
    checks,
    claims,
    commentary,
    comparison,
    evidence,
    exhibits,
    judgement,
    movement,
    origins,
    overview,
    own_words,
    prices,
    reasons,
    selection,
    uncertainty,
)
from reports.page.branch_data import branches_of, trusted
from reports.page.heat_maps import heat_maps

# With more branches than this, not counting their parts, the page shows one at a time.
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
    modules = [attention, checks, claims, commentary, comparison, evidence, exhibits, formats]
    modules += [judgement, movement, origins, overview, own_words, reasons, selection, uncertainty]
    modules.append(actual_expected)
    environment.globals |= {module.__name__.rpartition(".")[2]: module for module in modules}
    environment.globals |= {"static": _static, "heat_maps": heat_maps, "prices": prices}
    environment.tests["finite"] = formats.exists
    return environment


def _static(name: str) -> Markup:
    return Markup((files("reports.page") / "static" / name).read_text("utf-8"))


def bokeh_script() -> Markup:
    """BokehJS, from the files of the Python package, which itself is slow to import."""
    package = find_spec("bokeh")
    assert package and package.origin
    folder = Path(package.origin).parent / "server" / "static" / "js"
    scripts = [(folder / name).read_text("utf-8") for name in ("bokeh.min.js", "bokeh-api.min.js")]
    return Markup("\n".join(scripts).replace("</script", "<\\/script"))


def report_page(close: FinishedClose) -> str:
    branches = branches_of(close)
    gross = [branch for branch in branches if not branch.part]
    reserves = pd.Series([each.booked.reserve for each in branches if trusted(each.booked)])
    return (
        _templates()
        .get_template("report.html")
        .render(
            close=close,
            settings=close.settings,
            branches=branches,
            by_name={branch.name: branch for branch in branches},
            gross=gross,
            sound=all(trusted(branch.booked) for branch in gross),
            money=formats.Money(close.settings, reserves.abs().median()),
            total=next(records(close.tables["total"])),
            steps=movement.company_movement(close),
            one_at_a_time=len(gross) > ALL_AT_ONCE,
            bokeh=bokeh_script(),
        )
    )


def blocked_page(
    as_of: date, results: pd.DataFrame, offending: pd.DataFrame, settings: ReportSettings
) -> str:
    failed = results[~results["passed"]]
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


def index_page(
    closes: Sequence[Published], settings: ReportSettings, approvals: Mapping[str, Approval]
) -> str:
    money = formats.Money(
        settings, min((c.manifest.reserve or float("inf") for c in closes), default=0)
    )
    signed = {name for name, approval in approvals.items() if approval.complete}

    def version(close: Published) -> str:
        """A signed version stands until a later one is signed."""
        later = {c.close_id for c in closes if c.as_of == close.as_of and c.version > close.version}
        superseded = later & signed if close.close_id in signed else later
        return f"{close.version}{', superseded' if superseded else ''}"

    link = Markup('<a href="{}/{}">{}</a>')
    reopened = any(close.reopened_because for close in closes)
    rows = [
        [
            link.format(close.close_id, "report.html", formats.long_date(close.as_of)),
            version(close),
            close.manifest.published_at[:16].replace("T", " "),
            str(approvals.get(close.close_id, "")) if approvals else None,
            close.reopened_because or "" if reopened else None,
            link.format(close.close_id, "report.xlsx", "Excel"),
            close.manifest.reserve,
        ]
        for close in reversed(closes)
    ]
    titles = ("Valuation date", "Version", "Published (UTC)", "Signed", "Reopened because")
    columns = [*((title, None) for title in (*titles, "Workbook")), ("Reserve", money)]
    listed = formats.table(columns, rows, "closes", sparing=True)
    return (
        _templates()
        .get_template("index.html")
        .render(settings=settings, closes=listed, money=money)
    )
