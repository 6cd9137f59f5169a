"""Estimates kept from the last run, under keys of all that decides them.

Nothing here is needed: whatever is missing or damaged is worked out again.
"""

import hashlib
import io
from collections import defaultdict
from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from reserving.arrays import Array
from reserving.assumptions import CASE_KEYS, Assumptions, Settings
from reserving.case import Fits
from reserving.closing.jobs import Job, methods_needed
from reserving.data.triangles import BASES, CUBES, Triangles
from reserving.development.benchmark_pools import any_benchmark, benchmark_of, benchmark_pools
from reserving.estimating.estimate import TABLES, Estimate
from reserving.estimating.run import inseparable
from reserving.registry import find
from warehouse.cache import Cache, digest


class Recalled(NamedTuple):
    estimate: Estimate | None  # of the branches whose figures still hold
    left: Job
    fits: Fits  # of the branches that are left, where their pool's fit still holds


class EstimateCache:
    """Each job's last estimate, of which the branches whose keys still hold can be used again."""

    def __init__(self, cache: Cache, triangles: Triangles, settings: Settings, code: str) -> None:
        self.cache, self.triangles, self.settings = cache, triangles, settings
        axes = (
            triangles.calendar,
            triangles.as_of,
            triangles.origins.tolist(),
            triangles.ages.tolist(),
        )
        self.shared = digest(code, axes, settings.seed, settings.simulations, settings.backtests)
        self.assumptions = {name: settings.of(name, triangles) for name in triangles.branches}
        self.data = {name: self._data(place) for place, name in enumerate(triangles.branches)}
        self.stated = {name: _stated(own) for name, own in self.assumptions.items()}
        self.lent = self._lent()

    def _lent(self) -> dict[str, list[Any]]:
        """For each branch with a benchmark, the table or the data that it really leans on."""
        lent, keys = defaultdict[str, list[Any]](list), dict[tuple[str, ...], str]()
        for basis in BASES if any_benchmark(self.settings) else ():
            for name in self.triangles.branches:
                lent[name].append(benchmark_of(name, self.triangles, self.settings, basis))
            for name, names in benchmark_pools(self.triangles, self.settings, basis).items():
                if names not in keys:
                    keys[names] = digest([self.data[lender] for lender in names])
                lent[name].append(keys[names])
        return {name: each for name, each in lent.items() if any(each)}

    def _data(self, place: int) -> str:
        """With all that restates it alike for its own methods and as a lender."""
        triangles = self.triangles
        name = triangles.branches[place]
        arrays = [getattr(triangles, key)[place] for key in (*CUBES, "premium", "exposure")]
        hashes = [hashlib.sha256(array.tobytes()).hexdigest() for array in arrays]
        hashes += [triangles.claims[name].digest] if name in triangles.claims else []
        ultimates = {event.name: event.ultimate for event in self.settings.events}
        own = triangles.events.get(name, ())
        events = [(each.digest, ultimates[each.name]) for each in own if each.name in ultimates]
        given = self.assumptions[name]
        levels = triangles.indices.get(str(given.price_index))
        prices = given.price_index, levels, given.future_inflation
        return digest(name, triangles.gross_of(name), hashes, events, prices)

    def _pools(self, job: Job) -> list[list[str]]:
        return inseparable(job.method, self.triangles.take(job.branches), self.settings)

    def _pool_keys(self, job: Job, stated: Mapping[str, Any]) -> dict[str, str]:
        keys: dict[str, str] = {}
        for pool in self._pools(job):
            own = [(self.data[name], stated[name]) for name in pool]
            keys |= dict.fromkeys(pool, digest(self.shared, own))
        return keys

    def _fit_keys(self, job: Job) -> dict[str, str]:
        wanted = (*find(job.method).fitted_on, *CASE_KEYS)
        stated = {
            n: (
                _among(_stated(self.assumptions[n].on(job.basis)), wanted),
                self.assumptions[n].accident_mix == "observed" and self.lent.get(n),
            )
            for n in job.branches
        }
        return self._pool_keys(job, stated)

    def _keys(self, job: Job) -> dict[str, str]:
        used = find(job.method).reads
        booked = self.settings.last_close if "prior_loss_ratio" in used else {}
        named = self.settings.adjustments if "adjustment" in used else []
        stated = {
            name: (
                _among(self.stated[name], used),
                booked.get(name),
                self.lent.get(name),
                [each.model_dump_json() for each in named if each.branch == name],
            )
            for name in job.branches
        }
        if not find(job.method).fitted_on:
            return self._pool_keys(job, stated)
        return {name: digest(key, stated[name]) for name, key in self._fit_keys(job).items()}

    def _recall_fits(self, job: Job, kept: set[str]) -> tuple[Fits, set[str]]:
        """The fits of the branches that are not kept, and the pools' branches that lack one."""
        fits: Fits = {}
        refitted: set[str] = set()
        keys = self._fit_keys(job)
        for pool in self._pools(job):
            found = {n: self._read_fit(job, n, keys[n]) for n in pool if n not in kept}
            if len(read := {n: fit for n, fit in found.items() if fit is not None}) == len(found):
                fits |= read
            else:
                refitted.update(pool)
        return fits, refitted

    def _read_fit(self, job: Job, branch: str, key: str) -> dict[str, Array] | None:
        content = self.cache.get(_fit_name(job, branch))
        arrays = dict(np.load(io.BytesIO(content))) if content else {}
        return arrays if arrays.pop("key", None) == key else None

    def recall(self, job: Job) -> Recalled:
        content = self.cache.get(f"{job.method}-{job.basis}")
        # A script's method may have been rewritten since, with no version to show it.
        known = all(each.installed for each in methods_needed(job.method, self.settings))
        if content is None or not known:
            return Recalled(None, job, {})
        stream = pa.BufferReader(content)
        index = pa.ipc.open_stream(stream).read_all()
        keys = self._keys(job)
        stored = zip(index["branch"].to_pylist(), index["key"].to_pylist(), strict=True)
        kept = [name for name, key in stored if keys.get(name) == key]
        fits: Fits = {}
        if find(job.method).fitted_on:
            fits, refitted = self._recall_fits(job, set(kept))
            kept = [name for name in kept if name not in refitted]
        if not kept:
            return Recalled(None, job, fits)
        tables = {name: _rows_of(kept, pa.ipc.open_stream(stream).read_all()) for name in TABLES}
        parameters = tables["parameters"]
        if (text := parameters.pop("text")).notna().any():
            parameters["value"] = parameters["value"].astype(object).mask(text.notna(), text)
        levels = zip(index["branch"].to_pylist(), index["quantiles"].to_numpy(), strict=True)
        held = set(kept)
        quantiles = {name: values for name, values in levels if name in held and len(values)}
        estimate = Estimate(job.method, job.basis, quantiles=quantiles, **tables)
        left = tuple(name for name in job.branches if name not in held)
        return Recalled(estimate, job._replace(branches=left), fits)

    def keep(self, job: Job, estimate: Estimate, fits: Fits) -> None:
        """What failed is tried again next time."""
        failed = set(estimate.summary.loc[estimate.summary["status"] == "failed", "branch"])
        if fits:
            fit_keys = self._fit_keys(job)
            for name in fits.keys() - failed:
                np.savez(packed := io.BytesIO(), key=fit_keys[name], **fits[name])  # type: ignore[arg-type]
                self.cache.put(_fit_name(job, name), packed.getvalue())
        keys = self._keys(job)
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
        for table in [index, *map(_in_arrow, frames.values())]:
            with pa.ipc.new_stream(sink, table.schema) as writer:
                writer.write_table(table)
        self.cache.put(f"{job.method}-{job.basis}", sink.getvalue().to_pybytes())


def _in_arrow(rows: pd.DataFrame) -> pa.Table:
    """Text and floats need none of pandas's own metadata, which takes longer than they do."""
    return pa.table(
        {name: pa.array(c.array if c.dtype == "str" else c.to_numpy()) for name, c in rows.items()}
    )


def _rows_of(branches: list[str], table: pa.Table) -> pd.DataFrame:
    wanted = pc.is_in(table["branch"], pa.array(branches, pa.large_string()))
    rows: pd.DataFrame = table.filter(wanted).to_pandas(use_threads=False)
    return rows


def _stated(assumptions: Assumptions) -> dict[str, Any]:
    return assumptions.model_dump(mode="json", exclude_unset=True)


def _among(stated: Mapping[str, Any], keys: Iterable[str]) -> list[tuple[str, Any]]:
    return [(key, stated[key]) for key in sorted(keys) if key in stated]


def _fit_name(job: Job, branch: str) -> str:
    return f"{job.method}-{job.basis}-{digest(branch)[:32]}"


def _numbers_apart(parameters: pd.DataFrame) -> pd.DataFrame:
    """An Arrow column has one type. Whole numbers, being assumptions, are written alike as floats."""
    values = parameters["value"]
    textual = np.array([isinstance(value, str) for value in values.tolist()], bool)
    return parameters.assign(
        value=values.mask(textual).astype(float), text=values.where(textual).astype("str")
    )
