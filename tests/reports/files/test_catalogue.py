"""An entry in the catalogue is all that an output table needs, beside the code that makes it."""

import zipfile
from pathlib import Path

import pandas as pd
import pyarrow.parquet as pq
import pytest

from flows import recording
from flows.workspace import Workspace
from reports.files.catalogue import STORED, TABLES, Table
from reports.files.comparing import compare
from reports.files.folders import published, write_manifest
from reports.publishing import write_tables
from tests.manifests import manifest_with
from warehouse.closes import extend_tables
from warehouse.connection import open_warehouse

TESTS = Path(__file__).parents[2]
NEW = Table("branch valuation", "reserve", grows=True)
ROWS = pd.DataFrame({"branch": ["=1", "007"], "valuation": "2025-12-31", "reserve": [1.5, 2.0]})


def test_the_catalogue_keeps_the_columns_and_types_of_the_released_views(tmp_path):
    def columns(name):
        return [row[:2] for row in connection.execute(f"DESCRIBE close_{name}").fetchall()]

    with open_warehouse(tmp_path / "warehouse.duckdb") as connection:
        views = connection.execute("SELECT view_name FROM duckdb_views()").fetchall()
        names = {view[6:] for (view,) in views if view.startswith("close_")} - {"keys"}
        released = {name: columns(name) for name in names}
        for name in names:
            connection.execute(f"DROP VIEW close_{name}; DROP TABLE results.{name}")
        extend_tables(connection, STORED)
        assert len(released) == 15
        assert {name: columns(name)[: len(had)] for name, had in released.items()} == released


def publish(root, tables):
    (folder := root / "closes/2025-12-31/v1").mkdir(parents=True)
    write_tables(tables, folder)
    when = {"as_of": "2025-12-31", "published_at": "2026-01-05T09:00:00+00:00"}
    write_manifest(folder, manifest_with(close_id="2025-12-31/v1", **when))
    return published(root / "closes")[-1]


@pytest.mark.parametrize("stored", ["warehouse/format-1.zip", "releases/f23f16b/workspace.zip"])
def test_a_new_table_or_column_reaches_an_old_warehouse_and_its_exports(
    stored, tmp_path, monkeypatch
):
    wider = Table(TABLES["total"].keys, f"{TABLES['total'].values} margin")
    for name, table in {"new": NEW, "total": wider}.items():
        monkeypatch.setitem(TABLES, name, table)
        monkeypatch.setitem(STORED, name, table.columns)
    with zipfile.ZipFile(TESTS / stored) as archive:
        archive.extractall(tmp_path)
    publish(tmp_path, {"new": ROWS, "total": pd.DataFrame({"reserve": [3.5], "margin": [0.5]})})
    place = Workspace.at(tmp_path)
    with place.locked():
        assert [recording.show_closes(place) for _ in range(2)] == ["", ""]
    new, total = (pq.read_table(tmp_path / f"exports/close_{n}.parquet") for n in ("new", "total"))
    assert new.to_pandas().set_index("branch")["reserve"].to_dict() == {"=1": 1.5, "007": 2.0}
    assert str(new["valuation"].type) == "date32[day]"
    rows = total.to_pandas().sort_values("as_of").dropna(subset="reserve")
    assert rows.drop_duplicates("as_of")["margin"].fillna(-1).tolist() == [-1, -1, 0.5]


def test_a_new_table_is_compared_by_its_keys_and_may_grow(tmp_path, monkeypatch):
    monkeypatch.setitem(TABLES, "new", NEW)
    close = publish(tmp_path, {"new": ROWS})
    rebuilt = pd.concat([ROWS[:1].assign(branch="fire"), ROWS.assign(reserve=[1.5, 9.0])])
    write_tables({"new": rebuilt}, tmp_path)
    assert compare(close, tmp_path, upgraded=True).figures.to_numpy().tolist() == [
        ["new.csv", "007, 2025-12-31", "reserve", 2.0, 9.0]
    ]
    assert len(compare(close, tmp_path, upgraded=False).figures) == 2
    # A later release's table cannot be rebuilt, and is not passed over.
    monkeypatch.undo()
    (tmp_path / "new.csv").unlink()
    assert {2.0, 1.5} <= set(compare(close, tmp_path, upgraded=True).figures["published"])


@pytest.mark.parametrize("name", ["new", "summary"])
def test_a_table_or_column_that_the_catalogue_lacks_is_not_written(name, tmp_path):
    with pytest.raises(LookupError, match=f"lacks {name}"):
        write_tables({name: ROWS}, tmp_path)
