"""The page's text, for tests that need no browser."""

import re
from dataclasses import replace
from html import unescape

import pandas as pd

from reports.page.pages import report_page

RECONCILED = {"branch": ["a"], "measure": "paid", "loaded": 1, "in_triangles": 1, "difference": 0}


def page_of(close):
    """Of a close made below the flow, which has no reconciliation."""
    tables = close.tables | {"reconciliation": pd.DataFrame(RECONCILED)}
    return report_page(replace(close, tables=tables))


def section(page, id):
    return re.search(f'<section id="{id}".*?</section>', page, re.S)[0]


def words(html):
    return " ".join(unescape(re.sub("<[^>]*>", "", html)).split())


def rows(html, name):
    """The cells of the first table of this name."""
    body = re.search(f'<table data-table="{name}".*?<tbody>(.*?)</tbody>', html, re.S)[1]
    return [
        [words(cell) for cell in re.findall("<t[hd].*?</t[hd]>", row, re.S)]
        for row in re.findall("<tr.*?</tr>", body, re.S)
    ]


def attention(page):
    return words(re.search('<ul class="attention">.*?</ul>', page, re.S)[0])
