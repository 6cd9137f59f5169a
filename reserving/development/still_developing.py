"""Whether a tail covers the development that the oldest age still shows."""

import numpy as np

from reserving.arrays import Array, Mask, divide, pick
from reserving.case import Case
from reserving.development.interpolation import exposed

STILL_DEVELOPING = 0.01
# Each later year is expected to add a share of the year before's: the last one seen, within these.
USUAL_DECAY, SLOWEST_DECAY = 0.5, 0.8
ENOUGH = 0.5  # of what those years would add


def note_still_developing(case: Case, amounts: Array, tail: Array, where: Mask) -> None:
    """`tail` is that of these b × o × k amounts."""
    if not where.any():
        return
    year = 12 // case.triangles.calendar.development_months
    places = [np.maximum(case.horizon - back * year, 0)[:, None] for back in range(3)]
    now, before, earlier = (
        pick(amounts, at) / exposed(case, case.triangles.ages[at]) for at in places
    )
    both = ~np.isnan(now - before)
    now, before, earlier = (np.sum(each, axis=1, where=both) for each in (now, before, earlier))
    growth, decay = divide(now, before) - 1, divide(now - before, before - earlier)
    decay = np.where(decay > 0, np.minimum(decay, SLOWEST_DECAY), USUAL_DECAY)
    to_come = np.abs(divide(now - before, now)) * decay / (1 - decay)
    covered = (tail - 1) * np.sign(growth) > np.maximum(ENOUGH * to_come - STILL_DEVELOPING, 1e-9)

    def note(b: int) -> str:
        rate = f"{growth[b]:.1%} in its last year"
        if amounts is not case.amounts:
            return f"the oldest age still develops on incurred ({rate}): set a tail on incurred"
        if tail[b] == 1:
            return f"the oldest age still develops ({rate}): set a tail"
        return f"the oldest age still develops ({rate}), beyond what a tail of {tail[b]:.3f} covers"

    case.note(where & (np.abs(growth) > STILL_DEVELOPING) & ~covered, note, "still_developing")
