"""The views that take a scope's rows from the loads to the close, at every date.

Merging parts the loaded rows into `replaced_<kind>` and `kept_<kind>`. Those that are kept have a
ledger's balances as movements in `differenced_<kind>`, are in the close's currency in
`converted_<kind>`, and have claims reclassified in `placed_<kind>`. A stage that no setting asks for
is the one before it, and costs nothing.
"""

from collections.abc import Sequence
from typing import get_args

from extracts.kinds import COLUMNS, Kind
from extracts.settings import Feed
from warehouse import merging
from warehouse.connection import Connection, sql
from warehouse.loads import Load

# Every load of the feeds that have balances, and which it has. Snapshots count only for incurred.
BALANCE_LOADS = """CREATE OR REPLACE TEMP TABLE balance_loads AS
SELECT load_id, list_contains(?::VARCHAR[], feed) AS has_running_paid,
    kind = 'transactions' AND list_contains(columns, 'case_reserve') AS has_case_reserve,
    list_contains(columns, 'incurred') AS has_incurred
FROM loaded.loads SEMI JOIN sources USING (load_id) WHERE kind IN ('transactions', 'snapshots')
QUALIFY bool_or(has_running_paid OR has_case_reserve OR has_incurred) OVER (PARTITION BY feed)"""
# What tells a row that was sent twice, which its movement would not: a repeated balance moves nothing.
AS_SENT = "hash(paid, case_change, case_reserve, incurred) AS as_sent"
# The last rate by the day of conversion. An earlier close's date may have none, and takes today's.
EXCHANGE = """CREATE OR REPLACE TEMP VIEW exchange AS
SELECT currency_code(currency) AS code, rate, date AS rate_date FROM kept_rates
WHERE date <= getvariable('known_at') AND code <> getvariable('currency')
QUALIFY row_number() OVER (
    PARTITION BY code ORDER BY date <= getvariable('rate_day') DESC, date DESC, rate) = 1"""
MOVED = """CREATE OR REPLACE TEMP TABLE moved_{kind} AS
WITH known AS NOT MATERIALIZED (
    FROM kept_{kind} WHERE {day} <= getvariable('known_at')
        AND feed IN (SELECT feed FROM feed_settings WHERE reclassify)),
moved AS (
    SELECT feed, claim_id FROM known GROUP BY ALL
    HAVING min(branch) <> max(branch) OR min(accident_date) <> max(accident_date))
SELECT feed, claim_id, branch, accident_date
FROM known SEMI JOIN moved USING (feed, claim_id) JOIN load_order USING (load_id)
QUALIFY row_number() OVER (PARTITION BY feed, claim_id ORDER BY {day} DESC, place DESC, line DESC) = 1"""


def create(connection: Connection, loads: Sequence[Load], feeds: Sequence[Feed]) -> None:
    merged = _merge_away(connection, loads, feeds)
    for kind in get_args(Kind):
        rows = f"FROM loaded.{kind} JOIN sources USING (load_id)"
        _view(connection, f"replaced_{kind}", _parted(rows, kind, "SEMI"))
        _view(connection, f"kept_{kind}", _parted(rows, kind, "ANTI") if kind in merged else rows)
        _view(connection, f"differenced_{kind}", f"FROM kept_{kind}")
    _view(connection, "differenced_transactions", _differenced(connection, feeds))
    connection.execute(EXCHANGE)
    rated = any(load.kind == "rates" for load in loads)
    for kind in get_args(Kind):
        # What was booked keeps the rates of its own date, in sql/scope.sql.
        money = _money(connection, kind) if rated and kind != "booked" else []
        converted = _converted(kind, money) if money else f"FROM differenced_{kind}"
        _view(connection, f"converted_{kind}", converted)
        moves = any(feed.reclassify and feed.kind == kind for feed in feeds)
        if moves:
            connection.execute(MOVED.format(kind=kind, day=merging.DATES[kind]))
        _view(connection, f"placed_{kind}", _placed(kind) if moves else f"FROM converted_{kind}")


def _view(connection: Connection, name: str, query: str) -> None:
    connection.execute(f"CREATE OR REPLACE TEMP VIEW {name} AS {query}")


def _money(connection: Connection, kind: str) -> list[str]:
    stored = connection.view(f"kept_{kind}").columns
    return [name for name in stored if name in COLUMNS and COLUMNS[name].type == "money"]


def _merge_away(connection: Connection, loads: Sequence[Load], feeds: Sequence[Feed]) -> set[str]:
    """Fill temp.merged_away. Returns the kinds that it may concern."""
    connection.execute(
        "CREATE OR REPLACE TEMP TABLE merged_away AS FROM loaded.merged_away LIMIT 0"
    )
    merged = [feed for feed in feeds if feed.mode == "merge"]
    for feed in merged:
        own = [load.load_id for load in loads if load.feed == feed.name]
        merging.recall(connection, feed.name, feed.kind, own)
    return {feed.kind for feed in merged}


def _parted(rows: str, kind: str, join: str) -> str:
    cell = f"AND away.cell = {merging.CELL}" if kind == "triangles" else ""
    return f"""FROM ({rows}) AS own {join} JOIN temp.merged_away AS away
        ON away.load_id = own.load_id AND away.line = own.line {cell}"""


def _differenced(connection: Connection, feeds: Sequence[Feed]) -> str:
    connection.execute(BALANCE_LOADS, [[feed.name for feed in feeds if feed.balances]])
    plain = f"SELECT *, {AS_SENT} FROM kept_transactions"
    if not connection.execute("FROM balance_loads").fetchall():
        return plain
    connection.execute(sql("balances"))
    moved = {"paid": "payment", "case_change": "reserve_change"}
    columns = [
        moved.get(name, f'"{name}"') for name in connection.view("kept_transactions").columns
    ]
    return f"""{plain} WHERE load_id NOT IN (SELECT load_id FROM balance_loads)
        UNION ALL SELECT {", ".join(columns)}, {AS_SENT} FROM balances"""


# Both joins below are to a materialized table, because DuckDB 2.0 loses a LIMIT, and so gets EXISTS
# wrong, above a left join to a table that it can prove empty.


def _converted(kind: str, money: Sequence[str]) -> str:
    """Single amounts are converted exactly. Totals have too many digits for that."""
    product = "{0} * rate"
    if kind in ("triangles", "premiums"):
        product = "CAST(CAST({0} AS DOUBLE) * CAST(rate AS DOUBLE) AS DECIMAL(38, 10))"
    amounts = [f"coalesce({product.format(name)}, {name}) AS {name}" for name in money]
    return f"""WITH found AS MATERIALIZED (FROM exchange)
        SELECT own.* REPLACE ({", ".join(amounts)})
        FROM differenced_{kind} AS own LEFT JOIN found ON code = currency_code(currency)"""


def _placed(kind: str) -> str:
    return f"""WITH moved AS MATERIALIZED (FROM moved_{kind})
        SELECT own.* REPLACE (coalesce(moved.branch, own.branch) AS branch,
            coalesce(moved.accident_date, own.accident_date) AS accident_date)
        FROM converted_{kind} AS own LEFT JOIN moved USING (feed, claim_id)"""
