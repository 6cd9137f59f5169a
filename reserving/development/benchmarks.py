"""What a branch's `benchmark` stands for: the sum of other branches' triangles, or a table."""

from dataclasses import dataclass, field, replace
from weakref import WeakKeyDictionary

import numpy as np

from reserving.arrays import Array, Index, Mask, last_true
from reserving.assumptions import TAIL_KEYS, Settings
from reserving.case import Case
from reserving.data.triangles import BASES, Basis, Triangles
from reserving.development.interpolation import exposed
from reserving.development.lenders import GROUP, benchmark_of, book_then, lenders

# A table that falls this far from its first age to its last is one of factors.
LARGEST_FALL = {"paid": 1.1, "incurred": 1.5}


@dataclass
class Benchmarks:
    """Those of one basis. A branch that leans on nothing has none of these."""

    book: Triangles
    reach: Index  # b: the position of the benchmark's oldest age, even past the last of the axis
    pools: dict[tuple[str, ...], list[int]] = field(default_factory=dict)  # lenders -> borrowers
    sums: dict[Basis, Array] = field(default_factory=dict)  # b × o × k, of each one's lenders
    tables: dict[int, Array] = field(default_factory=dict)  # shares of the ultimate, up to `reach`
    notes: dict[int, str] = field(default_factory=dict)
    refusals: dict[int, str] = field(default_factory=dict)

    @property
    def leaning(self) -> Mask:
        return self.reach >= 0

    def lent(self, names: tuple[str, ...]) -> Triangles:
        return self.book.take(names)


# One method asks many times, and a group can have hundreds of branches.
_FOUND: WeakKeyDictionary[Triangles, dict[tuple[int, Basis], tuple[Settings, Benchmarks]]]
_FOUND = WeakKeyDictionary()


def benchmarks(case: Case) -> Benchmarks | None:
    """None if no branch sets one. Skips the branches whose benchmark cannot be used."""
    if not any(case.stated("benchmark")):
        return None
    known, key = _FOUND.setdefault(case.triangles, {}), (id(case.settings), case.basis)
    if key not in known:
        known[key] = case.settings, _find(case)
    found = known[key][1]
    for branch, reason in found.refusals.items():
        case.skip(branch, reason)
    for branch, note in found.notes.items():
        case.note(branch, note)
    return found


def younger(case: Case) -> Mask:
    """The branches whose benchmark goes on past their own oldest age."""
    found = benchmarks(case.on(case.basis)) if any(case.stated("benchmark")) else None
    return found.reach > case.horizon if found else np.zeros(len(case.horizon), bool)


def lenders_case(case: Case, found: Benchmarks) -> Case:
    """A case with each branch's lenders in its place, and of its assumptions only the tail's."""
    tails = {
        name: given.without(*given.model_fields_set.difference(TAIL_KEYS))
        for name, given in zip(case.triangles.branches, case.assumptions, strict=True)
    }
    paid, incurred = (found.sums[basis] for basis in BASES)
    summed = replace(case.triangles, paid=paid, incurred=incurred, layers={}, claims={}, book=None)
    return Case(case.method, summed, Settings.model_construct(branches=tails), case.basis)


def _find(case: Case) -> Benchmarks:
    # A copy, or the triangles would keep their own entry in _FOUND alive.
    found = Benchmarks(replace(book_then(case.triangles)), np.full(len(case.horizon), -1))
    found.sums = {basis: np.full(case.amounts.shape, np.nan) for basis in BASES}
    lent = lenders(case.triangles, case.settings, case.basis)
    with_amounts = set(np.array(found.book.branches, object)[found.book.has(case.basis)])
    usable = {names: tuple(n for n in names if n in with_amounts) for names in set(lent.values())}
    for branch, _ in case.stated("benchmark"):
        name = case.triangles.branches[branch]
        benchmark = benchmark_of(name, case.triangles, case.settings, case.basis)
        if benchmark is None:
            found.notes[branch] = "its gross branch's benchmark is not of this part: set its own"
        elif isinstance(benchmark, dict):
            _read_table(case, found, branch, benchmark)
        elif not lent[name]:
            found.refusals[branch] = (
                f'benchmark names "{benchmark}", which is no branch: correct it'
            )
        elif usable[lent[name]] not in ((), (name,)):
            found.pools.setdefault(usable[lent[name]], []).append(branch)
        elif benchmark != name:
            whom = (
                "no other branch of its group has" if benchmark == GROUP else f"{benchmark} has no"
            )
            found.notes[branch] = f"{whom} {case.basis} amounts, so it has no benchmark"
    for names, borrowers in found.pools.items():
        members = found.lent(names)
        for basis in BASES:
            found.sums[basis][borrowers] = _summed(members, basis, case.basis)
        seen = ~np.isnan(found.sums[case.basis][borrowers[0]])
        found.reach[borrowers] = last_true(seen.any(axis=0))
    return found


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
    if shares[-1] == 1:  # it stays there, however old the branch is
        known, shares = np.append(known, case.triangles.ages[-1] + known[-1]), np.append(shares, 1)
    last = max(max(table), case.triangles.ages[case.horizon[branch]] * (shares[-1] == 1))
    ages = np.arange(first, max(last, first) + step, step)
    developed = np.interp(ages, [0, *known], [0, *(shares / exposed(case, known))])
    found.tables[branch], found.reach[branch] = developed * exposed(case, ages), len(ages) - 1
    if any(age not in table for age in ages if age < max(table)):
        found.notes[branch] = "benchmark is interpolated to this valuation's ages"
