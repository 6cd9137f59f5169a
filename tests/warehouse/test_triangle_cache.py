"""A rerun's triangles are those that would be built from scratch."""

from dataclasses import fields, is_dataclass, replace
from datetime import date

import numpy as np
import pandas as pd
import pytest

from reserving.assumptions import Settings, UndeclaredRead
from tests.reserving.test_events import FIRE, STORM, book
from tests.warehouses import loaded
from warehouse.cache import Cache
from warehouse.triangle_cache import TriangleCache
from warehouse.triangles import build_triangles

TERMS = {"events": [FIRE], "branches": {"home": {"retention": 500, "quota_share": 0.3}}}


def assert_same(found, expected):
    assert type(found) is type(expected)
    if is_dataclass(expected):
        for each in fields(expected):
            assert_same(getattr(found, each.name), getattr(expected, each.name))
    elif isinstance(expected, np.ndarray):
        np.testing.assert_array_equal(found, expected, strict=True)
    elif isinstance(expected, pd.DataFrame):
        pd.testing.assert_frame_equal(found, expected, check_exact=True)
    elif isinstance(expected, dict):
        assert_same(tuple(found.items()), tuple(expected.items()))
    elif isinstance(expected, tuple):
        for pair in zip(found, expected, strict=True):
            assert_same(*pair)
    else:
        assert found == expected


@pytest.fixture(scope="module")
def warehouse(tmp_path_factory):
    with loaded(book(tmp_path_factory.mktemp("book"))) as (_, connection, scope):
        yield connection, scope, build_triangles(connection, scope, Settings.parse(TERMS))


def is_built(folder, warehouse, code="a", settings=TERMS, **changes):
    connection, scope, triangles = warehouse
    built, kept = [], TriangleCache(Cache(folder), connection, code)
    scope = replace(scope, **changes)
    kept.recall(scope, Settings.parse(settings), lambda terms: built.append(terms) or triangles)
    return bool(built)


def test_they_come_back_whole(tmp_path, warehouse):
    connection, scope, triangles = warehouse
    assert triangles.events and triangles.clusters and triangles.layers
    assert is_built(tmp_path, warehouse)
    kept = TriangleCache(Cache(tmp_path), connection, "a")
    assert_same(kept.recall(scope, Settings.parse(TERMS), pytest.fail), triangles)


def test_whatever_decides_them_builds_them_again(tmp_path, warehouse):
    _, scope, _ = warehouse
    assert is_built(tmp_path, warehouse)
    judged = TERMS["branches"] | {"motor": {"tail": 1.1, "paid": {"periods": 3}}}
    assert not is_built(tmp_path, warehouse, settings=TERMS | {"branches": judged})
    changes = [
        {"code": "b"},
        {"settings": TERMS | {"events": [FIRE, STORM]}},
        {"settings": TERMS | {"defaults": {"large_loss": 900}}},
        {"settings": TERMS | {"branches": {"home": {"retention": 500, "quota_share": 0.4}}}},
        {"loads": scope.loads[:1]},
        {"feeds": [feed.model_copy(update={"reclassify": True}) for feed in scope.feeds]},
        {"calendar": scope.calendar.model_copy(update={"year_end": "06-30"})},
        {"currency": "EUR"},
        *({key: date(2024, 12, 31)} for key in ("as_of", "known_at", "rate_day")),
    ]
    assert [change for change in changes if not is_built(tmp_path, warehouse, **change)] == []


def test_a_setting_outside_the_key_cannot_be_read(warehouse):
    connection, scope, _ = warehouse
    with pytest.raises(UndeclaredRead):
        TriangleCache(None, connection, "a").recall(scope, Settings(), lambda s: s.defaults.tail)


def test_a_damaged_file_is_not_used_and_an_unused_one_is_dropped(tmp_path, warehouse):
    assert is_built(tmp_path, warehouse)
    (path,) = tmp_path.iterdir()
    path.write_bytes(path.read_bytes()[:-1])
    assert is_built(tmp_path, warehouse)
    Cache(tmp_path).put("verdict", b"")
    TriangleCache(Cache(tmp_path), warehouse[0], "a").drop_unused()
    assert [path.name for path in tmp_path.iterdir()] == ["verdict"]
