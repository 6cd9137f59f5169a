"""Case reserves rolled forward: what each age pays out of them, and what it leaves."""

import numpy as np

from reserving.arrays import Array
from reserving.assumptions import AVERAGING_KEYS, TAIL_KEYS
from reserving.case import Case
from reserving.development.counts import FAMILY, ratios, require
from reserving.development.tails import has_rule, tail_factors
from reserving.projection import Projection, cut_to_elapsed
from reserving.registry import method


@method(
    "case_outstanding", title="Case outstanding", family=FAMILY, uses=AVERAGING_KEYS + TAIL_KEYS
)
def case_outstanding(case: Case) -> Projection:
    triangles = case.triangles
    paid = require(case, triangles.paid, "paid amount")
    held = require(case, triangles.incurred, "incurred amount") - paid
    paying, remaining = _ratios(case, held)
    blind = case.future.any(axis=2) & (held == 0)
    case.note(
        blind[:, -1] | (blind & (paid == 0)).any(axis=1),
        lambda b: (
            f"nothing more is projected for {case.name_origins(blind[b])}, with no case reserve"
        ),
        "cannot_see",
    )

    ahead = case.future[..., 1:]
    kept = np.where(ahead, remaining[:, None], 1.0).cumprod(axis=2)
    reserves = held[..., None] * np.insert(kept, 0, 1.0, axis=2)
    payments = np.where(ahead, paying[:, None] * reserves[..., :-1], 0.0).cumsum(axis=2)
    paid_path = paid[..., None] + np.insert(payments, 0, 0.0, axis=2)
    if case.basis == "incurred":
        return cut_to_elapsed(case, paid_path + reserves, tail_factors(case))

    at_face_value = has_rule(case, "open_claims")
    tailed = case.on("paid")
    tailed.skip(at_face_value, "its own open claims are its tail")
    projection = cut_to_elapsed(case, paid_path, np.where(at_face_value, 1.0, tail_factors(tailed)))
    case.adopt(tailed, ~at_face_value)
    settled = cut_to_elapsed(case, paid_path + reserves.clip(0), np.ones(len(paid))).ultimate
    projection.ultimate[at_face_value] = settled[at_face_value]
    return projection


def _ratios(case: Case, held: Array) -> tuple[Array, Array]:
    """b × link: payments, and closing case reserves, for each unit of opening case reserve."""
    reserves = case.triangles.incurred - case.triangles.paid
    opening = reserves[..., :-1]
    paying = ratios(case, opening, np.diff(case.triangles.paid, axis=2))
    remaining = ratios(case, opening, reserves[..., 1:])
    case.skip(
        np.isnan(paying).all(axis=1), "no case reserve is followed to the next age: add history"
    )
    unknown = np.isnan(paying) & (case.future[..., 1:] & (held != 0)[..., None]).any(axis=1)
    case.note(
        unknown.any(axis=1),
        lambda b: (
            f"older origins had no case reserve at age {case.triangles.ages[unknown[b].argmax()]}: "
            "what is open there stays as it is"
        ),
    )
    case.record("payment_ratio", paying, by="age")
    case.record("remaining_ratio", remaining, by="age")
    return np.nan_to_num(paying), np.nan_to_num(remaining, nan=1.0)
