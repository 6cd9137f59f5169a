"""The step that evens each origin for when its accidents fell."""

from dataclasses import replace

import numpy as np

from reserving.arrays import Array, divide, pick
from reserving.assumptions import Settings
from reserving.data.accident_mix import Benchmark, evened, pool_claims
from reserving.data.triangles import BASES, Triangles
from reserving.development.benchmark_pools import (
    any_benchmark,
    benchmark_of,
    benchmark_pools,
    book_then,
)
from reserving.diagonal import Diagonal
from reserving.projection import Projection, with_ultimate
from reserving.restating.step import Step, once

WORTH_A_NOTE = 0.001  # of the latest amounts


class Mix(Step):
    @staticmethod
    def restate(given: Diagonal) -> Triangles:
        triangles, settings = given.triangles, given.settings
        wanted = [b for b, value in given.stated("accident_mix") if value == "observed"]
        if not wanted or triangles.evened or not triangles.claims:
            return triangles
        found = _evened(triangles, tuple(_benchmarks(triangles, settings, wanted).items()))
        if not found.evened:
            return triangles
        # Lenders are evened later, and only for the borrowers that are.
        return (
            replace(found, book=triangles.book or triangles) if any_benchmark(settings) else found
        )

    def restored(self, projection: Projection) -> Projection:
        """The same ultimates, reached from what has really been paid or incurred."""
        if projection.completed is None:
            return projection
        return replace(projection, completed=projection.completed + self._gaps())

    def concluded(self, projection: Projection) -> Projection:
        case, apart, own = self.outer, self._gaps(), projection.ultimate
        ahead = np.where(case.present, pick(apart, case.age), 0.0)
        size = divide(np.abs(ahead).sum(axis=1), np.abs(case.latest).sum(axis=1), 0.0)
        case.note(size > WORTH_A_NOTE, "origins are evened for when their accidents fell")
        # Accidents that are older than any even origin's have outrun the pattern, and will not go back.
        outrun = pick(apart, case.horizon[:, None]).clip(0)
        least = np.minimum(case.latest, own + np.minimum(ahead.clip(0), outrun))
        case.record("outrun", np.where(least > own, least - own, np.nan), by="origin")
        ultimate = np.where(case.present, np.fmax(own, least), own)
        return with_ultimate(case, self.restored(projection), ultimate)

    def _gaps(self) -> Array:
        """b × o × k: the amounts as they were less the evened ones, observed or to come."""
        triangles, found = self.inner.triangles, np.zeros(self.inner.amounts.shape)
        for branch, name in enumerate(triangles.branches):
            if name in triangles.evened:
                found[branch] = triangles.evened[name].gaps[self.inner.basis]
        return found


@once
def _evened(triangles: Triangles, wanted: tuple[tuple[str, Benchmark], ...]) -> Triangles:
    return evened(triangles, dict(wanted))


def _benchmarks(
    triangles: Triangles, settings: Settings, wanted: list[int]
) -> dict[str, Benchmark]:
    if not any_benchmark(settings):
        return {triangles.branches[branch]: Benchmark() for branch in wanted}
    lent = [benchmark_pools(triangles, settings, basis) for basis in BASES]
    book = book_then(triangles) if any(lent) else triangles
    found = {}
    for name in (triangles.branches[branch] for branch in wanted):
        paid, incurred = (benchmark_of(name, triangles, settings, basis) for basis in BASES)
        # One table for both bases is taken as paid's, as the blend takes it.
        tables = paid, None if incurred == paid else incurred
        found[name] = Benchmark(
            pool_claims(book, lent[0].get(name) or lent[1].get(name, ())),
            tuple(tuple(sorted(each.items())) if isinstance(each, dict) else () for each in tables),
        )
    return found
