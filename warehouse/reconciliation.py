"""The proof that no money was lost between the loaded rows and the triangles."""

from decimal import Decimal

import pandas as pd

from reserving.data.triangles import BASES, Triangles
from warehouse.connection import Connection


def reconcile(connection: Connection, triangles: Triangles) -> pd.DataFrame:
    """The rows of reconciliation.csv: each branch's latest diagonal against its loaded rows."""
    latest = {basis: triangles.latest(basis) for basis in BASES}
    place = {name: row for row, name in enumerate(triangles.branches)}

    def total(branch: str, basis: str) -> Decimal:
        amounts = latest[basis][place[branch]].tolist() if branch in place else []  # type: ignore[index]
        return sum((Decimal(repr(each)) for each in amounts if each == each), Decimal(0))

    rows: list[tuple[str, str, Decimal, Decimal]] = []
    for branch, *amounts in connection.execute("FROM to_date(as_of()) ORDER BY branch").fetchall():
        for basis, loaded in zip(BASES, amounts, strict=True):
            if loaded is None:
                continue
            rows.append((branch, basis, loaded, total(branch, basis)))
            if branch in triangles.claims and f"{branch}/net" in triangles.claims:
                parts = total(f"{branch}/ceded", basis) + total(f"{branch}/net", basis)
                rows.append((branch, f"{basis}, ceded plus net", loaded, parts))
    cent = Decimal("0.01")
    return pd.DataFrame(
        [
            (b, m, x.quantize(cent), y.quantize(cent), (y - x).quantize(cent) + 0)
            for b, m, x, y in rows
        ],
        columns=["branch", "measure", "loaded", "in_triangles", "difference"],
    )


def unreconciled(reconciliation: pd.DataFrame) -> pd.DataFrame:
    """Rows out by a cent, or by more than floating point can hold where amounts are vast."""
    allowed = reconciliation["loaded"].astype(float).abs() * 1e-15
    return reconciliation[reconciliation["difference"].astype(float).abs() > allowed]
