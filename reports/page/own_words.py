"""The actuary's summary and comments. They stay text, and say so when they are the last close's."""

import re

from markupsafe import Markup

from reports.finished import FinishedClose
from reports.formats import long_date, tagged
from reports.page.branch_data import Branch


def summary(close: FinishedClose) -> Markup:
    before = close.earlier_settings.get("report", {}).get("summary")
    return _quoted(close, "The actuary's summary", close.settings.summary, before)


def comment(branch: Branch) -> Markup:
    now, before = branch.stated("comment"), branch.stated_before("comment")
    return _quoted(branch.close, "The actuary's comment", now, before)


def _quoted(close: FinishedClose, title: str, text: str | None, before: str | None) -> Markup:
    if not text or not text.strip():
        return Markup()
    since = f"the close at {long_date(close.since)}" if close.since else "the last close"
    mark = f"carried over unchanged from {since}" * (text.split() == (before or "").split())
    paragraphs = Markup().join(
        Markup("<p dir=auto>{}</p>").format(each.strip())
        for each in re.split(r"\n\s*\n", text.strip())
    )
    return Markup(
        "<figure class=own-words><figcaption>{}</figcaption><blockquote>{}</blockquote></figure>"
    ).format(tagged(title, mark), paragraphs)
