"""What a person should look at before signing."""

from collections.abc import Sequence

import pandas as pd
from markupsafe import Markup

from reports.finished import FinishedClose
from reports.formats import Money, isolated
from reports.page.branch_data import Branch
from reports.page.movement import moved
from reports.page.overview import link

# Notes that put a booked figure in doubt, rather than describe it.
DOUBTS = (
    "not to be trusted",
    "cannot see",
    "still develops",
    "still unpaid",
    "not converged",
    "adjusted by",
    "last valued",
    "no paid amount",
)
SURPRISE = 0.1  # of the opening reserve
MOST_NAMED = 3


def findings(close: FinishedClose, branches: Sequence[Branch], money: Money) -> list[Markup]:
    """A sentence for each, gravest first."""
    items = _about(
        [(b, f"has no reserve: {b.booked.note}") for b in branches if b.booked.status != "ok"]
    )
    summary = close.tables["summary"]
    if failed := sorted(set(summary.loc[summary["status"] == "failed", "method"])):
        items.append(
            Markup("These methods failed and have no figures: {}.").format(", ".join(failed))
        )
    if close.method != "selected":
        items.append(
            Markup("No selection was run, so the headline is that of {}.").format(close.method)
        )
    if idle := set(close.manifest["settings"].get("branches", {})) - set(close.triangles.branches):
        names = Markup(", ").join(map(isolated, sorted(idle)))
        items.append(
            Markup("Assumptions are set for {}, but no claims are of that branch.").format(names)
        )
    ok = [branch for branch in branches if branch.booked.status == "ok"]
    for doubt in DOUBTS:
        items += _about(
            [(b, f"– {n}") for b in ok for n in b.booked.note.split("; ") if doubt in n]
        )
    items += _about(
        [
            (b, f"is reserved {money(-b.booked.ibnr)} below its case reserves")
            for b in ok
            if b.booked.ibnr < -0.02 * abs(b.booked.reserve) and money(b.booked.ibnr) != money(0)
        ]
    )
    surprises = [(b, moved(b.rows["movement"])) for b in ok]
    items += _about(
        [
            (
                b,
                f"developed {'worse' if s['experience'] > 0 else 'better'} than expected, "
                f"by {money(abs(s['experience']))}",
            )
            for b, s in surprises
            if s["opening"] and abs(s["experience"]) > SURPRISE * abs(s["opening"])
        ]
    )
    checks: pd.DataFrame = close.tables["checks"]
    return items + [isolated(note) for note in checks.loc[~checks["passed"], "note"]]


def _about(found: Sequence[tuple[Branch, str]]) -> list[Markup]:
    """A sentence for each branch; where there are many, for the first with a count of the rest."""
    if len(found) <= MOST_NAMED:
        return [Markup("{} {}.").format(link(branch), text.rstrip(".")) for branch, text in found]
    (branch, text), others = found[0], [link(each) for each, _ in found[1:6]]
    more = f" and {len(found) - 6} more" if len(found) > 6 else ""
    return [
        Markup("{} {}. Likewise {}{}.").format(link(branch), text, Markup(", ").join(others), more)
    ]
