"""Each release's stored workspace still works, and its calls still give its figures."""

import io
import json
import shutil
from pathlib import Path

import duckdb
import numpy as np
import pandas as pd
import pytest

from flows.provenance import RELEASES
from reserving.registry import find
from tests.releases import record
from tests.workspaces import Book

SIMULATED = ("odp_bootstrap", "bayesian_growth")
TIMED_BY_FACTORS = ("expected_loss",)
FOLDERS = sorted(path.parent for path in Path(__file__).parent.glob("*/workspace.zip"))


@pytest.fixture(scope="module", params=FOLDERS, ids=lambda folder: folder.name)
def release(request):
    return request.param


@pytest.fixture(scope="module")
def old(release, tmp_path_factory, prefect):
    root = tmp_path_factory.mktemp("released")
    shutil.unpack_archive(release / "workspace.zip", root)
    return Book(root)


def test_every_release_is_stored():
    assert sorted(RELEASES.values()) == [folder.name for folder in FOLDERS]


def test_its_workspace_opens_verifies_and_closes_the_next_period(old, release):
    assert old.run("history").out.count("/v1") == 2
    assert old.query("SELECT count(*) FROM transactions") == [(len(record.ledger()),)]
    assert old.run("verify").status == 0
    closed = old.close(record.NEXT)
    # Twelve months of claims have 400 to come, and the twelve before have 100.
    assert closed.reserve("selected", "motor") == pytest.approx(12 * 500)
    assert closed.reserve("selected", "winter") == pytest.approx((9 + 3 * 6) * 500)
    assert closed["movement"].query("branch == 'motor'").opening.sum() == pytest.approx(12 * 500)

    then, now = json.loads((release / "surface.json").read_text()), record.surface(old.root)
    for part in ("flags", "keys"):
        for name, words in then[part].items():
            assert set(words) <= set(now[part][name]), name
    for name, columns in then["columns"].items():
        assert now["columns"][name][: len(columns)] == columns, name


def test_a_close_reproduces_though_methods_checks_files_and_columns_were_added(old, release):
    ran = old.run("reproduce", record.CLOSED[0])
    assert ran.status == 0, ran.out
    assert "matches in every figure that it had" in ran.out
    assert f"release {release.name}" in ran.out


@pytest.mark.parametrize("release", FOLDERS[:1], ids=lambda folder: folder.name, indirect=True)
def test_a_corrected_figure_is_listed_with_the_release_that_made_it(old):
    ran = old.run("reproduce", record.CLOSED[1])
    assert ran.status == 3
    assert "release 1247184" in ran.out and "corrected a fault" in ran.out
    listed = pd.read_csv(old.root / "checks/differences.csv").query("file == 'summary.csv'")
    assert all(row.startswith("winter") for row in listed.row)
    reserve = listed.query("row == 'winter, paid, selected' and column == 'reserve'")
    # That release gave the first quarter a quarter of the year's 27,000, where it has 18,000.
    assert float(reserve.published.item()) == pytest.approx(13_500 - 18_000 + 27_000 / 4)
    assert float(reserve.rebuilt.item()) == pytest.approx(13_500)


def assert_same_figures(then, now, tolerance):
    then, now = (each.reset_index(drop=True) for each in (then, now))
    # A figure that the release lacked may have been added.
    now = now[then.columns].where(then.notna())
    numbers = then.select_dtypes("number").columns
    assert then.drop(columns=numbers).equals(now.drop(columns=numbers))
    near = np.isclose(now[numbers], then[numbers], tolerance, 1e-6, equal_nan=True)
    assert near.all(), then[~near.all(axis=1)].to_string()


def without_corrected_figures(then):
    """Those that docs/corrections.md lists as wrong in both releases."""
    figures = then.select_dtypes("number").columns.drop("latest")
    mid_year, judged = then.book == "mid-year", then.assumptions == "judgement"
    uses = then.method.map(lambda id: find(id).uses)
    tailed, linked = ([key in each for each in uses] for key in ("tail", "factors"))
    fitted_in_mid_year = mid_year & (then.assumptions == "curves")
    then.loc[fitted_in_mid_year & np.array(tailed), figures] = None
    then.loc[fitted_in_mid_year, "next_year"] = None
    # Typed factors were read along a straight line, and the blend gave them to incurred too.
    then.loc[mid_year & judged & np.array(linked), figures] = None
    then.loc[mid_year & judged, "discounted"] = None
    then.loc[mid_year & judged & then.method.isin(TIMED_BY_FACTORS), "next_year"] = None
    then.loc[judged & (then.basis == "paid") & then.method.isin(["blend", "selected"]), figures] = (
        None
    )


def test_its_python_calls_and_settings_give_the_same_figures(release):
    then = pd.read_csv(release / "figures.csv")
    now = record.figures(pd.read_csv(release / "triangles.csv"), then.method.unique())
    keys = ["book", "assumptions", "method", "basis"]
    then, now = then.sort_values(keys), now.sort_values(keys)
    if release.name == "1247184":
        # Factors set for a year-end's ages were refused at mid-year, and are now interpolated.
        judged = then.assumptions == "judgement"
        then.loc[judged & then.eval("book == 'mid-year' and status == 'skipped'"), "status"] = None
        # Corrected, as docs/corrections.md lists: the ratio that drop_high leaves out was resampled.
        then.loc[judged & (then.method == "odp_bootstrap"), "reserve"] = None
    without_corrected_figures(then)
    exact = ~then.method.isin(SIMULATED).to_numpy()
    assert_same_figures(then[exact], now[exact], 1e-6)
    # On another processor, a simulation may take another path.
    assert_same_figures(then[~exact][["status", "reserve"]], now[~exact], 0.03)


def test_its_command_gives_the_same_figures(release):
    command = ("estimate", release / "triangle.csv", "--method", "mack", "--set", "tail=1.02")
    now = pd.read_csv(io.StringIO(record.printed(*command, "--format", "csv")))
    assert_same_figures(pd.read_csv(release / "estimate.csv").drop(columns="note"), now, 1e-9)


def test_changed_rows_are_not_put_down_to_a_corrected_fault(release, tmp_path, prefect):
    shutil.unpack_archive(release / "workspace.zip", tmp_path)
    with duckdb.connect(tmp_path / "warehouse.duckdb") as connection:
        connection.execute("UPDATE loaded.transactions SET paid = 1 WHERE line = 2")
    ran = Book(tmp_path).run("reproduce", record.CLOSED[0])
    assert (
        ran.status == 3 and "The data differ too" in ran.out and "corrected a fault" not in ran.out
    )
