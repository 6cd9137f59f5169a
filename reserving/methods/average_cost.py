"""The number of claims and their average cost, each developed by the chain ladder."""

import numpy as np

from reserving.arrays import divide
from reserving.assumptions import AVERAGING_KEYS, TAIL_KEYS
from reserving.case import Case
from reserving.development.counts import FAMILY, factors_of, require
from reserving.development.factors import complete, note_unseen_origins
from reserving.development.tails import tail_factors
from reserving.projection import Projection, cut_to_elapsed
from reserving.registry import method


@method("average_cost", title="Average cost", family=FAMILY, uses=AVERAGING_KEYS + TAIL_KEYS)
def average_cost(case: Case) -> Projection:
    """Paid amounts go with closed claims, and incurred amounts with reported ones."""
    kind = "closed" if case.basis == "paid" else "reported"
    counts = getattr(case.triangles, f"{kind}_count")
    require(case, counts, f"{kind}_count")
    of_count = factors_of(case, counts, f"{kind} counts")
    of_cost = factors_of(case, divide(case.amounts, counts), "average costs")
    within = np.arange(of_count.shape[1]) < case.horizon[:, None]
    case.record("count_factor", np.where(within, of_count, np.nan), by="age")
    case.record("cost_factor", np.where(within, of_cost, np.nan), by="age")
    note_unseen_origins(case)
    return cut_to_elapsed(case, complete(case, of_count * of_cost), tail_factors(case))
