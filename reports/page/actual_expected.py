"""Actual against expected: what stands out, with the claims behind it, and each branch's table."""

from collections.abc import Sequence
from typing import Any

import pandas as pd
from markupsafe import Markup

from reports.formats import Money, figure, listed, table
from reports.page.branch_data import Branch
from reserving.closing.actual_expected import Surprise, surprises, together
from reserving.data.triangles import BASES

MOST_CLAIMS = 3
TELLING = 0.1  # of the difference: a claim that moved by less is not behind it


def exceptions(branches: Sequence[Branch], money: Money) -> list[tuple[Branch, str]]:
    """For attention. A part's claims are its branch's, so it is not named again."""
    whole = {branch.name: branch for branch in branches if not branch.part}
    if not whole or (rows := branches[0].close.tables.get("actual_expected")) is None:
        return []
    found: dict[str, list[Surprise]] = {}
    for each in surprises(rows, pd.Series({n: _reserve(b) for n, b in whole.items()}, dtype=float)):
        found.setdefault(each.branch, []).append(each)
    return [
        (whole[name], "– " + "; ".join(_worded(whole[name], each, money) for each in own))
        for name, own in found.items()
    ]


def _reserve(branch: Branch) -> float:
    """The opening one, or today's where that is unknown."""
    opening = pd.Series([row.opening for row in branch.rows["movement"]], dtype=float)
    return float(branch.booked.reserve if opening.isna().any() else opening.sum())


def _worded(branch: Branch, found: Surprise, money: Money) -> str:
    where = f" on {listed(found.origins).striptags()}" if found.origins else ""
    side = "above" if found.standard_errors > 0 else "below"
    return (
        f"{found.basis}{where} moved by {money(found.actual)} against {money(found.expected)} "
        f"expected, {figure(abs(found.standard_errors))} standard errors {side}"
        + _behind(branch, found, money)
    )


def _behind(branch: Branch, found: Surprise, money: Money) -> str:
    missed, label = found.actual - found.expected, branch.triangles.calendar.label
    compared = found.origins or _rows(branch).dropna(subset="expected")["origin"].tolist()
    claims = [c for c in branch.rows["claims"] if c.kind == found.basis]
    moved = [c for c in claims if label(c.origin) in compared and c.change / missed >= TELLING]
    moved = sorted(moved, key=lambda claim: -abs(claim.change))[:MOST_CLAIMS]
    if not moved:
        return ", and no single claim accounts for it" * bool(claims)
    if not branch.close.settings.claim_ids:
        count = f"{len(moved)} claims" if len(moved) > 1 else "one claim"
        return f", with {money.signed(sum(c.change for c in moved))} from {count}"
    each = " and ".join(f"{money.signed(c.change)} from claim {c.claim_id}" for c in moved)
    return f", with {each}"


def _rows(branch: Branch) -> pd.DataFrame:
    rows = branch.close.tables["actual_expected"]
    return rows[rows["branch"] == branch.name]


def by_origin(branch: Branch) -> Markup:
    """Of the origins that had begun by the last close, and that moved or were expected to."""
    if "actual_expected" not in branch.close.tables:
        return Markup()
    money, rows = branch.money, _rows(branch).dropna(subset="expected")
    bases = {basis: own for basis in BASES if len(own := rows[rows["basis"] == basis])}
    cells = {
        (origin, basis): figures
        for origin, basis, *figures in rows.drop(columns="branch").itertuples(index=False)
    }
    lines = [
        [origin, *(value for basis in bases for value in cells.get((origin, basis), [None] * 3))]
        for origin in dict.fromkeys(origin for origin, _ in cells)
        if any(money(v) != money(0) for b in bases for v in cells.get((origin, b), [0])[:2])
    ]
    if not lines:
        return Markup()
    lines.append(["Total", *(value for own in bases.values() for value in together(own))])
    columns: list[Any] = [("Origin", None)]
    for basis in bases:
        columns += [(f"Expected {basis}", money), (f"Actual {basis}", money)]
        columns.append(("Standard errors", lambda value: figure(value, 1, signed=True)))
    return table(columns, lines, "actual_expected", [-1])
