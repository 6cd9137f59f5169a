"""Which branches lend their experience to which, wherever the borrowers are estimated."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace

from reserving.assumptions import Settings
from reserving.data.triangles import BASES, Basis, Triangles

GROUP = "group"


def benchmark_pools(
    triangles: Triangles, settings: Settings, basis: Basis
) -> dict[str, tuple[str, ...]]:
    """For each branch whose benchmark is its group or a name, the branches that it stands for."""
    if not any_benchmark(settings):
        return {}
    book = triangles.book or triangles
    wanted = {name: benchmark_of(name, triangles, settings, basis) for name in triangles.branches}
    groups = _groups(book, settings) if GROUP in wanted.values() else {}
    known = set(book.branches)
    return {
        name: groups[name] if benchmark == GROUP else (benchmark,) * (benchmark in known)
        for name, benchmark in wanted.items()
        if isinstance(benchmark, str)
    }


def benchmark_of(
    name: str, triangles: Triangles, settings: Settings, basis: Basis
) -> str | dict[int, float] | None:
    """A part, such as a layer, follows its gross branch only to the same part of other branches."""
    book = triangles.book or triangles
    benchmark = settings.of(name, book).on(basis).benchmark
    own = settings.branches.get(name)
    if not (part := book.part(name)) or benchmark == GROUP or (own and own.on(basis).benchmark):
        return benchmark
    return book.parts_of(benchmark).get(part.kind) if isinstance(benchmark, str) else None


def any_benchmark(settings: Settings) -> bool:
    return any(_stated(settings))


def named_benchmarks(settings: Settings) -> list[str]:
    return [value for value in _stated(settings) if isinstance(value, str) and value != GROUP]


def book_then(triangles: Triangles) -> Triangles:
    """All the branches, as they were known at these triangles' date, and on the same ages."""
    book = triangles.book or triangles
    if book.as_of != triangles.as_of:
        book = book.at(triangles.as_of)
    same = book.calendar.development_months == triangles.calendar.development_months
    return book if same else book.regrouped()


def travelling_light(triangles: Triangles, settings: Settings) -> Triangles:
    """Triangles to send to a worker: of the other branches, only those that they lean on."""
    lent = {
        names for basis in BASES for names in benchmark_pools(triangles, settings, basis).values()
    }
    if not lent:
        return replace(triangles, book=None)
    book, needed = triangles.book or triangles, set(triangles.branches).union(*lent)
    kept = book.take([name for name in book.branches if name in needed])
    return replace(triangles, book=replace(kept, book=None))


def _stated(settings: Settings) -> Iterator[object]:
    for each in (settings.defaults, *settings.branches.values()):
        yield from (part.benchmark for part in (each, each.paid, each.incurred) if part)


def _groups(book: Triangles, settings: Settings) -> dict[str, tuple[str, ...]]:
    """A part repeats its gross branch's claims, so ceded parts group with ceded, net with net."""
    groups = defaultdict(list)
    for name in sorted(book.branches):
        part = book.part(name)
        groups[settings.of(name, book).group, part and part.kind].append(name)
    return {name: names for names in map(tuple, groups.values()) for name in names}
