"""One method, called from Python."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from reserving.assumptions import Settings
from reserving.closing.adding_up import added_up
from reserving.data.triangles import BASES, Basis, Triangles
from reserving.development.benchmark_pools import any_benchmark, named_benchmarks
from reserving.errors import InputError, suggestion
from reserving.estimating.estimate import Estimate
from reserving.estimating.run import run
from reserving.estimating.weights import methods_named
from reserving.restating.prices import check_prices


def estimate(
    method: str,
    triangles: Triangles,
    basis: Basis | None = None,
    *,
    simulations: int = 10_000,
    seed: int = 1,
    branches: Mapping[str, Mapping[str, Any]] | None = None,
    **assumptions: Any,
) -> Estimate:
    """Run one method on every branch.

    Keywords are the assumptions of runoff.toml, and `branches` holds those of single branches.
    `basis` defaults to paid where there is any.

    >>> import pandas as pd
    >>> cells = {"origin": [2024, 2024, 2025], "development": [12, 24, 12], "paid": [5, 10, 6]}
    >>> estimate("chain_ladder", Triangles.from_frame(pd.DataFrame(cells))).summary.reserve.item()
    6.0
    """
    if basis is None:
        basis = "paid" if triangles.has("paid").any() else "incurred"
    if basis not in BASES:
        raise InputError(f'There is no basis "{basis}". {suggestion(str(basis), BASES)}')
    settings = Settings.parse(
        {
            "defaults": assumptions,
            "branches": branches or {},
            "simulations": simulations,
            "seed": seed,
        }
    )
    for each in (settings.defaults, *settings.branches.values()):
        methods_named(each)
    check_prices(settings.defaults, settings.branches)
    triangles = _with_those_named(triangles, settings)
    result = run(method, triangles, settings, basis)
    return added_up(result, triangles, settings) if method == "selected" else result


def _with_those_named(triangles: Triangles, settings: Settings) -> Triangles:
    """A branch that `take` left out is still a lender if the call names it, and only then.

    A name that is no branch is refused.
    """
    named = [*settings.branches, *named_benchmarks(settings)] if any_benchmark(settings) else []
    if not named:
        triangles.take(list(settings.branches))
        # The same object where it can be, since much is remembered of it.
        return replace(triangles, book=None) if triangles.book else triangles
    book = triangles.book or triangles
    return replace(triangles, book=book.take(list(dict.fromkeys([*triangles.branches, *named]))))
