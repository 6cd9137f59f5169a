"""Estimates and verdicts kept from the last run, under keys of all that decides them.

Nothing here is needed: whatever is missing or damaged is worked out again.
"""

import hashlib
import json
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from reserving.assumptions import CASH_FLOW_KEYS, DEVELOPMENT_KEYS, Settings
from reserving.plan import Job
from reserving.registry import find
from reserving.results import TABLES, Estimate
from reserving.running import inseparable
from reserving.triangles import CUBES, Triangles


def digest(*parts: Any) -> str:
    return hashlib.sha256(json.dumps(parts, default=str).encode()).hexdigest()


class Shelf:
    """Named blobs in a folder, each written whole or not at all, and checked when read."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder

    def put(self, name: str, content: bytes) -> None:
        self.folder.mkdir(parents=True, exist_ok=True)
        partial = self.folder / f"{name}.partial"
        partial.write_bytes(hashlib.sha256(content).digest() + content)
        partial.replace(self.folder / name)

    def get(self, name: str) -> bytes | None:
        try:
            stored = (self.folder / name).read_bytes()
        except OSError:
            return None
        return stored[32:] if hashlib.sha256(stored[32:]).digest() == stored[:32] else None


class Estimates:
    """Each job's last estimate, of which the branches whose keys still hold can be used again."""

    def __init__(self, shelf: Shelf, triangles: Triangles, settings: Settings, code: str) -> None:
        self.shelf, self.triangles, self.settings = shelf, triangles, settings
        axes = (
            triangles.calendar,
            triangles.as_of,
            triangles.origins.tolist(),
            triangles.ages.tolist(),
        )
        self.shared = digest(code, axes, settings.seed, settings.simulations, settings.backtests)
        self.data = {name: self._data(place) for place, name in enumerate(triangles.branches)}
        self.stated = {
            name: settings.of(name, triangles).model_dump(mode="json", exclude_unset=True)
            for name in triangles.branches
        }

    def _data(self, place: int) -> str:
        triangles = self.triangles
        name = triangles.branches[place]
        arrays = [getattr(triangles, key)[place] for key in (*CUBES, "premium", "exposure")]
        arrays += vars(triangles.claims[name]).values() if name in triangles.claims else []
        hashes = [hashlib.sha256(array.tobytes()).hexdigest() for array in arrays]
        return digest(name, triangles.gross_of(name), hashes)

    def keys(self, job: Job) -> dict[str, str]:
        """Cash flows follow the paid chain ladder, so its assumptions count for every method."""
        used = {*find(job.method).uses, *CASH_FLOW_KEYS, *DEVELOPMENT_KEYS, "paid", "incurred"}
        keys: dict[str, str] = {}
        for group in inseparable(job.method, self.triangles.take(job.branches), self.settings):
            own = [
                (self.data[n], sorted(i for i in self.stated[n].items() if i[0] in used))
                for n in group
            ]
            keys |= dict.fromkeys(group, digest(self.shared, own))
        return keys

    def recall(self, job: Job) -> tuple[Estimate | None, Job]:
        """The figures that still hold, and the job that is left."""
        content = self.shelf.get(f"{job.method}-{job.basis}")
        if content is None:
            return None, job
        stream = pa.BufferReader(content)
        index = pa.ipc.open_stream(stream).read_all()
        keys = self.keys(job)
        stored = zip(index["branch"].to_pylist(), index["key"].to_pylist(), strict=True)
        kept = [name for name, key in stored if keys.get(name) == key]
        if not kept:
            return None, job
        tables = {name: pa.ipc.open_stream(stream).read_all().to_pandas() for name in TABLES}
        parameters = tables["parameters"]
        if (text := parameters.pop("text")).notna().any():
            parameters["value"] = parameters["value"].astype(object).mask(text.notna(), text)
        levels = zip(index["branch"].to_pylist(), index["quantiles"].to_numpy(), strict=True)
        quantiles = {name: values for name, values in levels if len(values)}
        whole = Estimate(job.method, job.basis, quantiles=quantiles, **tables)
        left = tuple(name for name in job.branches if name not in set(kept))
        return Estimate.join([whole], kept), job._replace(branches=left)

    def keep(self, job: Job, estimate: Estimate) -> None:
        """What failed is tried again next time."""
        failed = set(estimate.summary.loc[estimate.summary["status"] == "failed", "branch"])
        keys = self.keys(job)
        spoilt = {keys[name] for name in failed}
        keys = {name: key for name, key in keys.items() if key not in spoilt}
        quantiles = [estimate.quantiles.get(name, np.empty(0)) for name in keys]
        index = pa.table(
            [list(keys), list(keys.values()), pa.array(quantiles, pa.list_(pa.float64()))],
            names=["branch", "key", "quantiles"],
        )
        tables: Mapping[str, pd.DataFrame] = {name: getattr(estimate, name) for name in TABLES}
        frames = {**tables, "parameters": _numbers_apart(estimate.parameters)}
        sink = pa.BufferOutputStream()
        for table in [
            index,
            *(pa.Table.from_pandas(f, preserve_index=False) for f in frames.values()),
        ]:
            with pa.ipc.new_stream(sink, table.schema) as writer:
                writer.write_table(table)
        self.shelf.put(f"{job.method}-{job.basis}", sink.getvalue().to_pybytes())


def _numbers_apart(parameters: pd.DataFrame) -> pd.DataFrame:
    """An Arrow column has one type. Whole numbers, being assumptions, are written alike as floats."""
    values = parameters["value"]
    textual = np.array([isinstance(value, str) for value in values.tolist()], bool)
    return parameters.assign(
        value=values.mask(textual).astype(float), text=values.where(textual).astype("str")
    )
