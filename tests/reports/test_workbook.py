"""The workbook's formulas, recalculated by a spreadsheet program."""

import shutil
import subprocess

import numpy as np
import openpyxl
import pandas as pd
import pytest
import xlsxwriter

from reports.workbook.returns import write_returns
from reports.workbook.workings import write_workings
from reserving import Triangles
from tests.closing import Closes
from tests.references import require

ROWS = {2001: [50, 200, 260, 270], 2002: [70, 210, 300], 2003: [40, 220], 2004: [90]}
METHODS = ["chain_ladder", "bornhuetter_ferguson", "cape_cod", "clark_ldf", "blend", "selected"]
BRANCHES = {
    "blended": {"central": "mean", "tail": "open_claims"},
    "geometric": {"earned_share": 0.8, "average": {6: "geometric"}, "select": "mack"},
    # That share of the projection is less than has been paid.
    "held": {"earned_share": 0.1, "select": "chain_ladder"},
    "judged": {
        "select": {
            "default": {"chain_ladder:incurred": 0.5, "cape_cod": 0.5},
            2004: {"benktander": 0.3, "bornhuetter_ferguson:incurred": 0.3, "expected_loss": 0.4},
        },
        "tail": 1.02,
        "trend": {2002: 0.1, 2003: 0.05, 2004: 0.05},
        "decay": 0.7,
        "rate_changes": {"2003-01-01": 0.1},
        "floor": "incurred",
        "ultimates": {2002: 333},
        "adjustment": 7,
        "reason": "Why",
    },
    "judged/ceded": {"select": "incurred"},
    "judged/net": {},
    "priced": {
        "select": {"chain_ladder": 0.3, "cape_cod:incurred": 0.3, "blend": 0.4},
        "price_index": {2001: 100, 2002: 120, 2003: 125},
        "future_inflation": 0.04,
    },
    "=valued": {"select": "clark_ldf"},
}


@pytest.fixture(scope="module")
def closed(tmp_path_factory):
    shares = {"judged/ceded": 0.25, "judged/net": 0.75}
    cells = pd.DataFrame(
        [branch, origin, 6 + 12 * age, *np.multiply([paid, paid + 40, 400], shares.get(branch, 1))]
        for branch in BRANCHES
        for origin, row in ROWS.items()
        for age, paid in enumerate(row)
    ).set_axis(["branch", "origin", "development", "paid", "incurred", "premium"], axis=1)
    with pytest.MonkeyPatch.context() as monkeypatch:
        return Closes(tmp_path_factory.mktemp("closes"), monkeypatch).close(
            Triangles.from_frame(cells, as_of="2004-06-30"),
            "selected",
            close={"methods": METHODS, "simulations": 100},
            defaults={"prior_loss_ratio": 0.8},
            branches=BRANCHES,
            adjustments=[{"name": "=Verdict", "branch": "judged", "amount": 20, "reason": "Why"}],
        )


def recalculated(folder, *names):
    program = require(shutil.which("soffice"), "LibreOffice")
    profile = f"-env:UserInstallation={(folder / 'profile').as_uri()}"
    command = [program, profile, "--headless", "--convert-to", "xlsx", "--outdir", "out"]
    subprocess.run([*command, *names], cwd=folder, check=True, capture_output=True)
    return [openpyxl.load_workbook(folder / "out" / name, data_only=True) for name in names]


@pytest.fixture(scope="module")
def books(closed, tmp_path_factory):
    """As written; recalculated; and recalculated with every triangle's amounts doubled."""
    folder = tmp_path_factory.mktemp("workbook")
    with xlsxwriter.Workbook(folder / "a.xlsx") as book:
        write_workings(book, closed.finished)
        write_returns(book, closed.finished)
    # Saved again by openpyxl, the formulas lose the results that were stored with them.
    book = openpyxl.load_workbook(folder / "a.xlsx")
    book.save(folder / "bare.xlsx")
    for row in book["Chain ladder"].iter_rows():
        for cell in row[7:] if str(row[1].value).startswith("=") else ():
            cell.value = 2 * cell.value if isinstance(cell.value, int | float) else cell.value
    book.save(folder / "doubled.xlsx")
    stored = openpyxl.load_workbook(folder / "a.xlsx", data_only=True)
    return stored, *recalculated(folder, "bare.xlsx", "doubled.xlsx")


def reserves(book):
    return {row[0]: row[4] for row in book["Overview"].values}


def test_recalculated_it_equals_the_summary(closed, books):
    booked, found = closed.by_branch("reserve"), reserves(books[1])
    assert {name: found[name] for name in BRANCHES} == pytest.approx(booked, rel=1e-9)
    totals = closed.tables["total"].reserve.tolist()
    assert [found["Total, gross"], found["Total, net"]] == pytest.approx(totals)
    assert list(found).index("Total, gross") < list(found).index("judged/ceded")
    totals = {row[0]: row[5] for row in books[1]["IFRS 17 gross"].values}
    assert [totals["Undiscounted reserve"], totals["Difference"]] == pytest.approx(
        [found["Total, gross"], 0], abs=1e-9
    )


def test_every_stored_result_is_that_of_its_formula(books):
    stored, again, _ = books
    assert stored.active.title == "Overview"
    for sheet in stored:
        for row in sheet.iter_rows():
            for cell in row:
                found = again[sheet.title][cell.coordinate].value
                assert (found or 0) == pytest.approx(cell.value or 0, abs=1e-7), cell


def test_nothing_is_made_up_by_a_given_rest(books):
    heads = {
        cell for name in ("Methods", "Selection") for row in books[0][name].values for cell in row
    }
    assert "Not a formula" not in heads
    assert {"Typed ultimate", "Floor", "Adjustment: =Verdict", "On incurred", "Decay"} <= heads


def test_a_changed_triangle_reaches_the_booked_reserve(books):
    before, after = reserves(books[1]), reserves(books[2])
    assert after["geometric"] == pytest.approx(2 * before["geometric"])
    assert after["judged"] != pytest.approx(before["judged"])
    assert after["judged/net"] == pytest.approx(after["judged"] - after["judged/ceded"])


@pytest.mark.parametrize("sheet", ["IFRS 17 gross", "S.19.01 provision"])
def test_the_returns_say_where_the_mean_is_booked(books, sheet):
    said = {row[0] for row in books[0][sheet].values if "The blend's" in str(row[0])}
    assert said == {
        "The blend's mean is booked in blended.",
        "The blend's median is booked in priced.",
    }
