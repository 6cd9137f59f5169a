"""What the actuary lays over the selected methods: a floor, typed ultimates and adjustments."""

from collections import defaultdict
from collections.abc import Iterable

import numpy as np

from reserving.arrays import Array, Mask
from reserving.assumptions import OTHER_ORIGINS
from reserving.case import Case

# What they leave in parameters.csv, by origin. A named adjustment is "adjustment:NAME" too.
OVERRIDES = FLOOR, TYPED, ADJUSTMENT = "floor", "typed_ultimate", "adjustment"


def refuse_unknown_origins(
    case: Case, branch: int, key: str, origins: Iterable[str], by_period: bool = False
) -> None:
    triangles, present = case.triangles, case.present[branch]
    known = {label for label, there in zip(triangles.labels, present, strict=True) if there}
    if by_period:  # a year stands for its quarters, even those before the branch began
        first = present.argmax()
        start = max(first - 12 // triangles.calendar.origin_months + 1, 0)
        known |= {OTHER_ORIGINS, *triangles.labels[start:first]}
    if unknown := sorted(set(origins) - known):
        case.skip(
            branch, f"{key} names {unknown[0]}, which is no origin of this branch: correct it"
        )


def typed(case: Case) -> Array:
    """b × o: the typed ultimates, and NaN for the rest."""
    triangles, found = case.triangles, np.full(case.latest.shape, np.nan)
    reached = np.fmax(triangles.latest("incurred"), case.latest)
    basis = np.where(reached == triangles.latest("incurred"), "incurred", "paid")
    for branch, table in case.stated("ultimates"):
        refuse_unknown_origins(case, branch, "ultimates", table)
        found[branch] = [table.get(label, np.nan) for label in triangles.labels]
        case.record(TYPED, found[branch], by="origin", branch=branch)
        if table:
            case.note(
                branch,
                "the ultimate of {origins} is typed: {reason}",
                "typed",
                origins=case.name_origins(~np.isnan(found[branch])),
                reason=str(case.assumptions[branch].reason),
            )
        for at in np.flatnonzero(reached[branch] > found[branch] + 1e-9 * np.abs(found[branch])):
            case.note(
                branch,
                "{origin} has {basis} {reached}, which has passed its typed ultimate of {typed}",
                "passed",
                origin=triangles.labels[at],
                basis=str(basis[branch, at]),
                reached=float(reached[branch, at]),
                typed=float(found[branch, at]),
            )
    return found


def floored(case: Case, ultimate: Array, free: Mask) -> Array:
    """b × o: the ultimates, of which the free ones are raised to incurred where that is asked."""
    triangles, wanted = case.triangles, np.zeros(ultimate.shape, bool)
    for branch, value in case.stated("floor"):
        table = value if isinstance(value, dict) else {OTHER_ORIGINS: value}
        refuse_unknown_origins(case, branch, "floor", table, by_period=True)
        usual = table.get(OTHER_ORIGINS)
        wanted[branch] = [table.get(label, usual) == "incurred" for label in triangles.labels]
    if not wanted.any():
        return ultimate
    incurred, wanted = triangles.latest("incurred"), wanted & free & case.present
    blind = wanted & np.isnan(incurred)
    case.note(
        blind.any(axis=1),
        lambda b: f"its floor cannot apply to {case.name_origins(blind[b])}, with no incurred",
        "idle_setting",
    )
    lift = np.where(wanted, (incurred - ultimate).clip(0), np.nan)
    case.record(FLOOR, lift, by="origin")
    for branch in np.flatnonzero(np.nansum(lift, axis=1) >= 0.5).tolist():
        origins, amount = case.name_origins(lift[branch] > 0), float(np.nansum(lift[branch]))
        text = "the floor at incurred adds {amount} to {origins}"
        case.note(branch, text, amount=amount, origins=origins)
    return np.where(lift > 0, incurred, ultimate)


def adjustments(case: Case, ultimate: Array, is_typed: Mask) -> Array:
    """b × o. An amount with no origin is shared by those that are not typed, by their reserves."""
    triangles, added = case.triangles, np.zeros(ultimate.shape)
    for branch in case.each():
        entries = case.settings.adjustments_of(triangles.branches[branch], triangles)
        if not entries:
            continue
        free = case.present[branch] & ~is_typed[branch]
        free = free if free.any() else case.present[branch]
        shares = np.where(free, np.abs(ultimate[branch] - case.latest[branch]), 0.0)
        shares = shares if shares.any() else free * 1.0
        amounts = defaultdict[str, Array](lambda: np.zeros(len(triangles.labels)))
        for each in entries:
            key = each.name if each.name == ADJUSTMENT else f'the adjustment "{each.name}"'
            if each.origin is None:
                amounts[each.name] += each.amount * shares / shares.sum()
            else:
                refuse_unknown_origins(case, branch, key, [each.origin])
                amounts[each.name] += each.amount * (np.array(triangles.labels) == each.origin)
        added[branch] = sum(amounts.values())
        case.record(ADJUSTMENT, added[branch], by="origin", branch=branch)
        for name, values in amounts.items():
            reason = "; ".join(dict.fromkeys(e.reason for e in entries if e.name == name))
            said: dict[str, str | float] = {"amount": float(values.sum()), "reason": reason}
            if name == ADJUSTMENT:
                case.note(branch, "adjusted by {amount:+}: {reason}", "adjusted", **said)
                continue
            case.record(f"{ADJUSTMENT}:{name}", values, by="origin", branch=branch)
            text = "adjusted by {amount:+} for {name}: {reason}"
            case.note(branch, text, "adjusted", name=name, **said)
    return added
