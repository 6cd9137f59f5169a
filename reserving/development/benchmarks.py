"""What a branch's `benchmark` stands for: the sum of other branches' triangles, or a table."""

from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from reserving.arrays import Array, Index, Mask, last_true
from reserving.assumptions import TAIL_KEYS, Settings
from reserving.case import Case
from reserving.data.accident_mix import Benchmark, evened
from reserving.data.triangles import BASES, Basis, Triangles
from reserving.development.benchmark_pools import GROUP, benchmark_of, benchmark_pools, book_then
from reserving.development.shapes import carried
from reserving.notes import Note

# A table that falls this far from its first age to its last is one of factors.
LARGEST_FALL = {"paid": 1.1, "incurred": 1.5}
# From this age a branch has a tail of its own, which smaller lenders than this share cannot replace.
OWN_TAIL_AGE, SMALL_POOL = 36, 0.25


class Pool(NamedTuple):
    names: tuple[str, ...]
    evened: bool  # as its borrowers are


@dataclass
class Benchmarks:
    """Those of one basis. A branch that leans on nothing has none of these."""

    book: Triangles
    reach: Index  # b: the position of the benchmark's oldest age, even past the last of the axis
    pools: dict[Pool, list[int]] = field(default_factory=dict)  # lenders -> borrowers
    lent: dict[Pool, Triangles] = field(default_factory=dict)
    sums: dict[Basis, Array] = field(default_factory=dict)  # b × o × k, of each one's lenders
    tables: dict[int, Array] = field(default_factory=dict)  # shares of the ultimate, up to `reach`
    ends: dict[int, tuple[int, float]] = field(default_factory=dict)  # a table's last age and share
    notes: dict[int, Note] = field(default_factory=dict)
    refusals: dict[int, str] = field(default_factory=dict)

    @property
    def benchmarked(self) -> Mask:
        return self.reach >= 0


def benchmarks(case: Case) -> Benchmarks | None:
    """None if no branch sets one. Skips the branches whose benchmark cannot be used."""
    if not any(case.stated("benchmark")):
        return None
    # One method asks many times, and a group can have hundreds of branches.
    if (key := ("benchmarks", case.basis)) not in case.memo:
        case.memo[key] = _find(case)
    found: Benchmarks = case.memo[key]
    for branch, reason in found.refusals.items():
        case.skip(branch, reason)
    for branch, note in found.notes.items():
        case.note(branch, note)
    return found


def younger(case: Case) -> Mask:
    """The branches whose benchmark goes on past their own oldest age."""
    found = benchmarks(case.on(case.basis)) if any(case.stated("benchmark")) else None
    return found.reach > case.horizon if found else np.zeros(len(case.horizon), bool)


def pool_case(case: Case, found: Benchmarks) -> Case:
    """A case with each branch's lenders in its place, and of its assumptions only the tail's."""
    tails = {
        name: given.without(*given.model_fields_set.difference(TAIL_KEYS))
        for name, given in zip(case.triangles.branches, case.assumptions, strict=True)
    }
    paid, incurred = (found.sums[basis] for basis in BASES)
    summed = replace(
        case.triangles, paid=paid, incurred=incurred, layers={}, claims={}, book=None, evened={}
    )
    return Case(case.method, summed, Settings.model_construct(branches=tails), case.basis)


def _find(case: Case) -> Benchmarks:
    found = Benchmarks(book_then(case.triangles), np.full(len(case.horizon), -1))
    found.sums = {basis: np.full(case.amounts.shape, np.nan) for basis in BASES}
    lent = benchmark_pools(case.triangles, case.settings, case.basis)
    with_amounts = set(np.array(found.book.branches, object)[found.book.has(case.basis)])
    usable = {names: tuple(n for n in names if n in with_amounts) for names in set(lent.values())}
    for branch, _ in case.stated("benchmark"):
        name = case.triangles.branches[branch]
        benchmark = benchmark_of(name, case.triangles, case.settings, case.basis)
        if benchmark is None:
            found.notes[branch] = Note(
                "its gross branch's benchmark is not of this part: set its own"
            )
        elif isinstance(benchmark, dict):
            _read_table(case, found, branch, benchmark)
        elif not lent[name]:
            found.refusals[branch] = (
                f'benchmark names "{benchmark}", which is no branch: correct it'
            )
        elif usable[lent[name]] not in ((), (name,)):
            pool = Pool(usable[lent[name]], name in case.triangles.evened)
            found.pools.setdefault(pool, []).append(branch)
        elif benchmark != name:
            whom = (
                "no other branch of its group has" if benchmark == GROUP else f"{benchmark} has no"
            )
            found.notes[branch] = Note(
                f"{whom} {case.basis} amounts, so it has no benchmark", "idle_setting"
            )
    for pool, borrowers in found.pools.items():
        members = found.book.take(pool.names)
        if pool.evened:
            members = evened(members, dict.fromkeys(pool.names, Benchmark()))
        found.lent[pool] = members
        for basis in BASES:
            found.sums[basis][borrowers] = _summed(members, basis, case.basis)
        seen = ~np.isnan(found.sums[case.basis][borrowers[0]])
        found.reach[borrowers] = last_true(seen.any(axis=0))
        for branch in borrowers:
            if found.reach[branch] > case.horizon[branch] and _keeps_its_tail(case, found, branch):
                found.reach[branch] = case.horizon[branch]
    return found


def _keeps_its_tail(case: Case, found: Benchmarks, branch: int) -> bool:
    """Whether a tail that is read off the branch's own amounts outweighs its older lenders.

    It does if they are small, or if they would not even pay its oldest origins' open claims.
    """
    horizon, reach, given = case.horizon[branch], found.reach[branch], case.assumptions[branch]
    if not isinstance(given.tail, str) or case.triangles.ages[horizon] < OWN_TAIL_AGE:
        return False
    oldest = case.age[branch] == horizon
    own, theirs = case.latest[branch, oldest].sum(), found.sums[case.basis][branch]
    older = ~np.isnan(theirs[:, horizon] + theirs[:, reach])
    if not older.any() or theirs[older, horizon].mean() < SMALL_POOL * own:
        return True
    if case.basis != "paid" or given.tail != "open_claims":
        return False
    their_end = np.fmax(theirs[older, reach], found.sums["incurred"][branch, older, reach]).sum()
    held = case.triangles.latest("incurred")[branch, oldest].sum() - own
    return bool(own * (their_end / theirs[older, horizon].sum() - 1) < held / 2)


def _summed(members: Triangles, basis: Basis, wanted: Basis) -> Array:
    """o × k. Each origin adds up the members that have all the cells of its best observed one.

    One that came and went would show as development. The other basis is that of the same members.
    """
    observed = ~np.isnan(members.amounts(wanted))
    best = observed.sum(axis=2).argmax(axis=0)
    cells = observed[best, np.arange(len(best))]
    counted = (observed | ~cells).all(axis=2, keepdims=True)
    return np.where(cells, np.where(counted, members.amounts(basis), 0.0).sum(axis=0), np.nan)


def _read_table(case: Case, found: Benchmarks, branch: int, table: dict[int, float]) -> None:
    """Shares of the ultimate by age, carried to this valuation's ages."""
    known, shares = np.array(sorted(table.items())).T
    first, step = case.triangles.ages[0], case.triangles.calendar.development_months
    if shares[0] > LARGEST_FALL[case.basis] * min(shares[-1], 1) or shares[-1] == 0:
        found.refusals[branch] = (
            "benchmark must give shares of the ultimate, not factors: as in { 12 = 0.4, 24 = 1 }"
        )
        return
    found.ends[branch], oldest = (max(table), shares[-1]), case.triangles.ages[case.horizon[branch]]
    last = max(max(table), oldest * (shares[-1] == 1))  # at 1 it stays, however old the branch is
    ages = np.arange(first, max(last, first) + step, step)
    if last < ages[-1] <= oldest and len(ages) > 1:  # the branch itself shows the link past its end
        ages = ages[:-1]
    found.tables[branch] = carried(case, branch, known, shares, ages)
    found.reach[branch] = len(ages) - 1
    if any(age not in table for age in ages if age < max(table)):
        found.notes[branch] = Note("benchmark is interpolated to this valuation's ages")
