"""The workbook's formulas, recalculated by a spreadsheet program."""

import shutil
import subprocess

import openpyxl
import pandas as pd
import pytest
import xlsxwriter

from reports.workbook.chain_ladder_sheet import write_chain_ladder
from reports.workbook.returns import write_returns
from reserving import Triangles
from tests.closing import Closes
from tests.references import require

ROWS = {2001: [50, 200, 260, 270], 2002: [70, 210, 300], 2003: [40, 220], 2004: [90]}


def test_formulas_follow_the_earned_share_and_averages_by_age(tmp_path, monkeypatch):
    program = require(shutil.which("soffice"), "LibreOffice")
    cells = pd.DataFrame(
        {"branch": branch, "origin": origin, "development": 6 + 12 * age, "paid": paid}
        for branch in "ab"
        for origin, row in ROWS.items()
        for age, paid in enumerate(row)
    )
    # For b, that share of the projection is less than has been paid.
    own = {"a": {"earned_share": 0.8, "average": {6: "geometric"}}, "b": {"earned_share": 0.1}}
    closed = Closes(tmp_path, monkeypatch).close(
        Triangles.from_frame(cells, as_of="2004-06-30"), branches=own
    )
    with xlsxwriter.Workbook(tmp_path / "a.xlsx") as book:
        write_chain_ladder(book, closed.finished)
        write_returns(book, closed.finished)
    # Saved again by openpyxl, the formulas lose the results that were stored with them.
    book = openpyxl.load_workbook(tmp_path / "a.xlsx")
    assert book.active["H10"].value.startswith("=EXP(")
    book.save(tmp_path / "bare.xlsx")
    profile = f"-env:UserInstallation={(tmp_path / 'profile').as_uri()}"
    command = [program, profile, "--headless", "--convert-to", "xlsx", "--outdir", "out"]
    subprocess.run([*command, "bare.xlsx"], cwd=tmp_path, check=True, capture_output=True)
    book = openpyxl.load_workbook(tmp_path / "out/bare.xlsx", data_only=True)
    reserves = closed.booked().reserve.tolist()
    assert [row[6] for row in book.active.values if row[0] == "Total"] == pytest.approx(reserves)
    totals = {row[0]: row[5] for row in book["IFRS 17 gross"].values}
    assert [totals["Total of these"], totals["Difference"]] == pytest.approx([sum(reserves), 0])
