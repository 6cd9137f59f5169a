"""What an auditor asks for: checks, reconciliation, assumptions, inputs and versions."""

from collections.abc import Mapping
from typing import Any

import pandas as pd
from markupsafe import Markup

from reports.files.manifest import Manifest
from reports.finished import assumption_rows, records
from reports.formats import NONE, exists, figure, table


def checks_table(checks: pd.DataFrame) -> Markup:
    rows = [
        [row.feed, row.check, "passed" if row.passed else row.severity, row.observed, row.note]
        for row in records(checks)
    ]
    titles = ("Feed", "Check", "Result", "Findings", "Note")
    return table([(title, None) for title in titles], rows, "checks") if rows else Markup()


def reconciliation_table(rows: pd.DataFrame) -> Markup:
    def cents(value: Any) -> str:
        return f"{value:,.2f}".replace("-", "−") if exists(value) else NONE

    titles = {"loaded": "Loaded rows", "in_triangles": "Triangles", "difference": "Difference"}
    columns: list[Any] = [
        ("Branch", None),
        ("Amount", None),
        *((t, cents) for t in titles.values()),
    ]
    return table(columns, records(rows[["branch", "measure", *titles]]), "reconciliation")


def assumptions_table(settings: Mapping[str, Any]) -> Markup:
    columns = [(title, None) for title in ("Applies to", "Setting", "Value")]
    return table(columns, assumption_rows(settings), "assumptions")


def reasons_table(settings: Mapping[str, Any]) -> Markup:
    rows = [
        [str(each.get("date", "")), "; ".join(each.get("changes", [])), each["reason"]]
        for each in settings.get("reasons", [])
    ]
    columns = [(title, None) for title in ("Date", "Changes", "Reason")]
    return table(columns, rows, "reasons") if rows else Markup()


def inputs_table(manifest: Manifest) -> Markup:
    code = Markup("<code>{}</code>")
    rows = [
        [each.feed, each.source, each.rows_loaded, each.rows_rejected, code.format(each.sha256)]
        for each in manifest.inputs
    ]
    columns: list[Any] = [
        ("Feed", None),
        ("Source", None),
        ("Rows", figure),
        ("Rejected", figure),
        ("SHA-256", None),
    ]
    return table(columns, rows, "inputs")
