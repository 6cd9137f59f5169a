"""One branch as the report sees it, for the report's own diagnostics under a draft's assumptions."""

import pandas as pd
from markupsafe import Markup

from reports.finished import FinishedClose
from reports.page import commentary
from reports.page.branch_data import Branch, branches_of
from reserving.closing.jobs import jobs
from reserving.estimating.run import run
from runoff.review.sheet import Sheet

# All that the diagnostics rest on, beside the data.
METHODS = ("chain_ladder", "bornhuetter_ferguson", "separation")
TABLES = {
    "summary": "summary",
    "reserves": "by_origin",
    **{name: name for name in ("parameters", "cash_flows", "backtest")},
}


def diagnosed(sheet: Sheet) -> Branch:
    reviewed, own, config = sheet.what_if.reviewed, sheet.at.own, sheet.at.draft.config
    estimates = [
        run(job.method, own, sheet.what_if.settings, job.basis) for job in jobs(METHODS, own)
    ]
    tables = {name: pd.concat([getattr(e, key) for e in estimates]) for name, key in TABLES.items()}
    if (compared := reviewed.published.table("actual_expected")) is not None:
        tables["actual_expected"] = compared
    stated = {"method": METHODS[0], "settings": config.recorded()}
    close = FinishedClose(
        reviewed.published.close.manifest.model_copy(update=stated),
        config.report,
        tables,
        own,
        {},
        pd.DataFrame(),
        reviewed.notable_claims,
        pd.concat([each.notes for each in estimates]),
    )
    (branch,) = branches_of(close)
    branch.money, branch.rivals = sheet.money, []  # comparing every method is the report's work
    return branch


def findings(branch: Branch) -> list[Markup]:
    """The report's paragraphs, less its first, which gives the booked figure."""
    return commentary.opening(branch)[1:]
