"""Looking back at an earlier date leaves the close's connection at its own."""

import shutil
from datetime import date
from pathlib import Path

import pytest

from flows import data, signoff
from flows.workspace import Workspace
from tests.releases.record import ledger
from tests.warehouses import loaded
from tests.workspaces import Book
from warehouse.triangles import build_triangles

TODAY = date(2025, 6, 30)


def test_the_connection_still_sees_the_valuation_date(tmp_path, monkeypatch):
    monkeypatch.setattr(data, "say", print)
    monkeypatch.setattr(data, "whole", lambda value: value)
    monkeypatch.setattr(data, "build_triangles", build_triangles)
    shutil.unpack_archive(Path(__file__).parents[1] / "releases/f23f16b/workspace.zip", tmp_path)
    place, rows = Workspace.at(tmp_path), ledger()
    with loaded(Book(tmp_path), TODAY) as (_, connection, scope):
        read = data.read_data(place, connection, scope, signoff.last_close_before(place, TODAY))
        seen = connection.execute("SELECT as_of(), sum(paid) FROM monthly").fetchall()
    assert seen == [(TODAY, int(rows["paid"].sum()))]
    then = read.earlier.restated
    paid = rows.loc[rows["transaction_date"] <= "2025-03-31", "paid"].sum()
    assert then.to_frame().groupby(["branch", "origin"])["paid"].last().sum() == pytest.approx(paid)
