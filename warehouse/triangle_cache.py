"""Triangles kept from the last run, under keys of all that decides them.

Nothing here is needed: whatever is missing or damaged is built again.
"""

import io
import json
from collections.abc import Callable
from dataclasses import astuple, fields, is_dataclass
from datetime import date
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from reserving.assumptions import LAYER_KEYS, Settings
from reserving.data.calendar import Calendar
from reserving.data.claims import Claims
from reserving.data.events import Cluster, EventClaims
from reserving.data.triangles import BASES, Triangles
from warehouse.cache import Cache, digest
from warehouse.connection import Connection
from warehouse.scope import Scope

PREFIX = "triangles-"
LOADED_AT = "SELECT load_id, loaded_at::VARCHAR FROM loaded.loads"
# All that a stored file can make. A pickle would run whatever was put in a workspace's folder.
RECORDS = {kind.__name__: kind for kind in (Triangles, Claims, EventClaims, Cluster, Calendar)}


class TriangleCache:
    """For one run. With no cache, everything is built."""

    def __init__(self, cache: Cache | None, connection: Connection, code: str) -> None:
        self.cache, self.code = cache, code
        # A warehouse that is started afresh numbers its loads again.
        self.loaded_at = dict(connection.execute(LOADED_AT).fetchall())
        self.used: set[str] = set()

    def recall(
        self, scope: Scope, settings: Settings, build: Callable[[Settings], Triangles | None]
    ) -> Triangles | None:
        """`build` is given only the settings that are in the key. To read another is an error."""
        terms = Settings(
            defaults=settings.defaults, branches=settings.branches, events=settings.events
        ).only(frozenset({*LAYER_KEYS, *BASES}))
        if self.cache is None:
            return build(terms)
        self.used.add(name := PREFIX + self._key(scope, terms))
        if content := self.cache.get(name):
            return _read(content)
        if triangles := build(terms):
            self.cache.put(name, _written(triangles))
        return triangles

    def drop_unused(self) -> None:
        if self.cache:
            self.cache.drop(PREFIX, but=self.used)

    def _key(self, scope: Scope, terms: Settings) -> str:
        treaties = [
            (name, stated)
            for name, own in [(None, terms.defaults), *terms.branches.items()]
            if (stated := [(k, getattr(own, k)) for k in LAYER_KEYS if k in own.model_fields_set])
        ]
        seen = vars(scope) | {
            "loads": [(astuple(load), self.loaded_at[load.load_id]) for load in scope.loads],
            "feeds": [(feed.model_dump(), feed.reading()) for feed in scope.feeds],
        }
        return digest(self.code, seen, treaties, [event.model_dump() for event in terms.events])


def _written(triangles: Triangles) -> bytes:
    """A line of JSON, and then the arrays and tables in the order that it names them."""
    rest = io.BytesIO()

    def plain(value: Any) -> Any:
        if isinstance(value, np.ndarray):
            np.save(rest, value, allow_pickle=False)
            return {"array": []}
        if isinstance(value, pd.DataFrame):
            np.save(rest, np.frombuffer(pa.ipc.serialize_pandas(value), np.uint8))
            return {"table": []}
        if (kind := type(value).__name__) in RECORDS:
            named = [each.name for each in fields(value)] if is_dataclass(value) else None
            names = named or getattr(value, "_fields", None) or vars(value)
            return {kind: [plain((name, getattr(value, name))) for name in names]}
        if isinstance(value, dict | tuple):
            items = value.items() if isinstance(value, dict) else value
            return {kind: [*map(plain, items)]}
        return {"date": [value.isoformat()]} if isinstance(value, date) else value

    return json.dumps(plain(triangles)).encode() + b"\n" + rest.getvalue()


def _read(content: bytes) -> Triangles:
    rest = io.BytesIO(content)
    makers: dict[str, Callable[[list[Any]], Any]] = {
        "array": lambda _: np.load(rest),
        "table": lambda _: pa.ipc.deserialize_pandas(np.load(rest).tobytes()),
        "date": lambda parts: date.fromisoformat(*parts),
        "dict": dict,
        "tuple": tuple,
    }

    def made(tagged: dict[str, list[Any]]) -> Any:
        ((kind, parts),) = tagged.items()
        return makers[kind](parts) if kind in makers else RECORDS[kind](**dict(parts))

    triangles: Triangles = json.loads(rest.readline(), object_hook=made)
    return triangles
