"""What an auditor asks for: checks, reconciliation, assumptions, inputs and versions."""

from collections.abc import Mapping
from typing import Any

import pandas as pd
from markupsafe import Markup

from reports.files.manifest import Manifest
from reports.finished import FinishedClose, assumption_rows, records
from reports.formats import NONE, exists, figure, table
from reserving.data.parts import Part


def checks_table(checks: pd.DataFrame) -> Markup:
    rows = [
        [row.feed, row.check, "passed" if row.passed else row.severity, row.observed, row.note]
        for row in records(checks)
    ]
    titles = ("Feed", "Check", "Result", "Findings", "Note")
    return table([(title, None) for title in titles], rows, "checks") if rows else Markup()


def lone_parts(close: FinishedClose) -> list[Part]:
    """Branches that are named as parts of another, but were loaded without their other half."""
    triangles = close.triangles
    parts = [Part.parse(name) for name in triangles.branches if not triangles.part(name)]
    return [part for part in parts if part and part.gross in triangles.branches]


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
