"""The proof that no money was lost between the loaded rows and the triangles."""

from collections.abc import Iterator
from decimal import Decimal

import pandas as pd

from reserving.data.parts import BY_SIZE, BY_TREATY, Part
from reserving.data.triangles import BASES, Triangles
from reserving.errors import InputError
from warehouse.connection import Connection
from warehouse.scope import Scope

CENT = Decimal("0.01")
# The steps from the loaded rows to those that count, as (branch, step, paid, incurred).
AS_LOADED = "SELECT branch, 'as loaded', paid, incurred FROM amounts('{}', as_of())"
MERGED = "SELECT branch, 'merged away', -paid, -incurred FROM amounts('replaced', as_of())"
DIFFERENCED = """SELECT branch, 'earlier balances', paid, incurred FROM amounts('differenced', as_of())
UNION ALL SELECT branch, 'earlier balances', -paid, -incurred FROM amounts('kept', as_of())"""
CONVERTED = """SELECT branch, 'converted from ' || code, paid * (rate - 1), incurred * (rate - 1)
FROM (SELECT * REPLACE (CAST(paid AS DECIMAL(38, 6)) AS paid, CAST(incurred AS DECIMAL(38, 6)) AS incurred)
    FROM amounts('differenced', as_of()))
JOIN exchange ON code = currency_code(currency) ORDER BY code"""
RECLASSIFIED = """SELECT branch, 'reclassified', paid, incurred FROM amounts('placed', as_of())
UNION ALL SELECT branch, 'reclassified', -paid, -incurred FROM amounts('converted', as_of())"""
CARRIED = "SELECT branch, 'carried over', paid, incurred FROM carried(as_of())"
IN_USE = """SELECT EXISTS (FROM temp.merged_away), EXISTS (FROM balance_loads), EXISTS (FROM exchange),
    EXISTS (FROM feed_settings WHERE reclassify), EXISTS (FROM histories)"""


def require_rates(connection: Connection, scope: Scope) -> bool:
    """Whether any amount is converted. No waiver lets one through that cannot be."""
    if not scope.currency:
        return False
    rates = connection.execute("SELECT code, rate FROM foreign_currencies ORDER BY ALL").fetchall()
    for code, rate in rates:
        if rate is None:
            raise InputError(
                f"Amounts in {code} have no rate to {scope.currency} on or before {scope.as_of}. "
                "Add one to a feed of kind rates."
            )
    return bool(rates)


def reconcile(connection: Connection, triangles: Triangles) -> pd.DataFrame:
    """The rows of reconciliation.csv: each branch's latest diagonal against its loaded rows.

    Where the rows do not count just as they were loaded, a line for each step follows. Its
    `in_triangles` is what the triangles leave for it once the other steps are taken off.
    """
    latest = {basis: triangles.latest(basis) for basis in BASES}
    place = {name: row for row, name in enumerate(triangles.branches)}
    steps = _steps(connection)

    def total(branch: str, basis: str) -> Decimal:
        amounts = latest[basis][place[branch]].tolist() if branch in place else []  # type: ignore[index]
        return sum((Decimal(repr(each)) for each in amounts if each == each), Decimal(0))

    def lines(branch: str, basis: str, loaded: Decimal) -> Iterator[tuple[str, Decimal, Decimal]]:
        yield basis, loaded, (found := total(branch, basis))
        for pair in (BY_TREATY, BY_SIZE[::-1]):
            names = [Part(branch, kind).name for kind in pair]
            if all(name in cut for name in names):
                yield f"{basis}, {' plus '.join(pair)}", loaded, sum(total(n, basis) for n in names)  # type: ignore[misc]
        if len(own := steps.get((branch, basis), {})) > 1:
            for step, amount in own.items():
                yield f"{basis}, {step}", amount, found - (sum(own.values()) - amount)

    counted = {
        (branch, basis): amount
        for branch, *amounts in connection.execute("FROM to_date(as_of())").fetchall()
        for basis, amount in zip(BASES, amounts, strict=True)
        if amount is not None
    }
    given = {branch for branch, _ in counted}
    cut = set(triangles.layers) - given  # the parts that were made here, and not loaded
    # A branch may have lost all its rows to another.
    counted |= {(branch, "paid"): Decimal(0) for branch, _ in steps if branch not in given}
    rows = [
        (branch, measure, x.quantize(CENT) + 0, y.quantize(CENT) + 0, (y - x).quantize(CENT) + 0)
        for branch, basis in sorted(counted, key=lambda key: (key[0], key[1] != "paid"))
        for measure, x, y in lines(branch, basis, counted[branch, basis])
    ]
    return pd.DataFrame(rows, columns=["branch", "measure", "loaded", "in_triangles", "difference"])


def _steps(connection: Connection) -> dict[tuple[str, str], dict[str, Decimal]]:
    """By branch and basis, the amount as loaded and each step that changes it."""
    ((merges, differences, converts, moves, continues),) = connection.execute(IN_USE).fetchall()
    queries = (
        [AS_LOADED.format("replaced"), MERGED] * merges
        + [DIFFERENCED] * differences
        + [CONVERTED] * converts
        + [RECLASSIFIED] * moves
        + [CARRIED] * continues
    )
    steps: dict[tuple[str, str], dict[str, Decimal]] = {}
    for query in queries and [AS_LOADED.format("kept"), *queries]:
        for branch, step, *amounts in connection.execute(query).fetchall():
            for basis, amount in zip(BASES, amounts, strict=True):
                own = steps.setdefault((branch, basis), {"as loaded": Decimal(0)})
                own[step] = own.get(step, 0) + (amount or Decimal(0))
    return {
        key: {step: amount for step, amount in own.items() if amount or step == "as loaded"}
        for key, own in steps.items()
    }


def unreconciled(reconciliation: pd.DataFrame) -> pd.DataFrame:
    """Rows out by a cent, or by more than floating point can hold where amounts are vast."""
    size = reconciliation["loaded"].astype(float).abs()
    allowed = size.groupby(reconciliation["branch"]).transform("max") * 1e-15
    return reconciliation[reconciliation["difference"].astype(float).abs() > allowed]
