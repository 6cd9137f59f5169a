"""What goes in a close's folder, in a blocked close's, and in the index of them all."""

from collections.abc import Callable, Iterator, Mapping
from contextlib import AbstractContextManager, contextmanager
from datetime import date
from pathlib import Path

import pandas as pd

from reports.files.catalogue import TABLES
from reports.files.csv_files import write_csv
from reports.files.folders import Published, next_version, published, staged, write_manifest
from reports.files.signatures import Approval
from reports.finished import FinishedClose, ReportSettings
from reports.page.pages import blocked_page, index_page, report_page
from reports.workbook.book import write_workbook

Beside = Callable[..., AbstractContextManager[None]]


def write_tables(tables: Mapping[str, pd.DataFrame], folder: Path) -> None:
    for name, table in tables.items():
        if name not in TABLES or not set(table) <= set(TABLES[name].columns):
            raise LookupError(f"The catalogue of output tables lacks {name}, or one of its columns")
        write_csv(table, folder / f"{name}.csv")


def _write_texts(texts: Mapping[str, str], folder: Path) -> None:
    for name, text in texts.items():
        (folder / name).write_text(text, "utf-8", newline="\n")


@contextmanager
def afterwards(work: Callable[..., object], *arguments: object) -> Iterator[None]:
    yield
    work(*arguments)


def publish(
    close: FinishedClose,
    target: Published,
    scratch: Path,
    beside: Beside = afterwards,
    validations: Mapping[str, str] | None = None,
) -> None:
    """`beside` writes the workbook, and may do so in another process while this one writes the rest."""
    with staged(target.folder, scratch) as folder:
        with beside(write_workbook, close, folder / "report.xlsx", scratch):
            write_tables(close.tables, folder)
            _write_texts(validations or {}, folder)
            (folder / "report.html").write_text(report_page(close), "utf-8")
        write_manifest(folder, close.manifest)


def write_index(
    root: Path,
    settings: ReportSettings,
    scratch: Path,
    approvals: Mapping[str, Approval] | None = None,
) -> None:
    page = scratch / "index.html"
    page.write_text(index_page(published(root), settings, approvals or {}), "utf-8")
    page.replace(root / "index.html")


def hold(
    root: Path,
    as_of: date,
    tables: Mapping[str, pd.DataFrame],
    settings: ReportSettings,
    scratch: Path,
    validations: Mapping[str, str] | None = None,
) -> Published:
    """Leave the checks, the offending rows and a page that explains them."""
    target = next_version(root, as_of)
    with staged(target.folder, scratch) as folder:
        write_tables(tables, folder)
        _write_texts(validations or {}, folder)
        page = blocked_page(as_of, tables["checks"], tables["offending_rows"], settings)
        (folder / "report.html").write_text(page, "utf-8")
    return target
