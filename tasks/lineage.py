"""What Prefect is told of a workspace: assets, and events for automations.

Keys and payloads hold names, dates and counts. None holds a source's address, which may be secret.
"""

import hashlib
import os
import re
from collections.abc import Iterable, Sequence
from datetime import date
from pathlib import Path
from typing import Any

from prefect.assets import Asset, AssetProperties
from prefect.context import AssetContext
from prefect.events import emit_event
from prefect.states import Completed

from warehouse.loads import Load


def workspace_key(root: Path) -> str:
    """It tells uk/books from ie/books, in the few characters that any of Prefect's keys may have."""
    return _coded(root.name, os.fsencode(root))


def feeds_loaded(root: Path, loads: Sequence[Load]) -> list[Asset]:
    assets = []
    for name in dict.fromkeys(load.feed for load in loads):
        own = [load for load in loads if load.feed == name]
        key = name if re.fullmatch(r"[\w-]{1,100}", name) else _coded(name, name.encode())
        rows = sum(load.rows_loaded for load in own)
        assets.append(_made(root, f"feeds/{key}", name, [], loads=len(own), rows_loaded=rows))
    return assets


def triangles_built(root: Path, feeds: Iterable[Asset], as_of: date, branches: int) -> Asset:
    return _made(root, "triangles", "triangles", feeds, as_of=str(as_of), branches=branches)


def close_made(root: Path, triangles: Asset, as_of: date, close_id: str) -> None:
    _made(root, f"closes/{as_of}", f"close of {as_of}", [triangles], close_id=close_id)


def close_ended(root: Path, how: str, as_of: date, **payload: Any) -> None:
    """The event `runoff.close.<how>`."""
    resource = {
        "prefect.resource.id": f"runoff.workspace.{workspace_key(root)}",
        "prefect.resource.name": root.name,
    }
    payload = {"workspace": str(root), "as_of": str(as_of), **payload}
    emit_event(f"runoff.close.{how}", resource, payload=payload)


def _made(root: Path, path: str, name: str, upstream: Iterable[Asset], **metadata: Any) -> Asset:
    """The events of `@materialize`, without a task run for each asset."""
    key = f"runoff://{workspace_key(root)}/{path}"
    asset = Asset(key=key, properties=AssetProperties(name=f"{root.name}: {name}"))
    AssetContext(
        downstream_assets={asset},
        upstream_assets=set(upstream),
        materialized_by="runoff",
        materialization_metadata={key: metadata},
    ).emit_events(Completed())
    return asset


def _coded(name: str, identity: bytes) -> str:
    words = re.findall(r"[a-z0-9]+", name.lower()[:100])
    return "-".join([*words, hashlib.sha256(identity).hexdigest()[:6]])
