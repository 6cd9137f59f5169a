"""What the amounts in a feed of claims are: balances, or movements whose type another column gives."""

import duckdb

from extracts.errors import FeedError
from extracts.formats.cells import literal
from extracts.kinds import ON_REQUEST, RESERVES, header_key
from extracts.settings import Feed
from extracts.tables.fields import Fields

RESERVE = r"(?i)reserv|outstanding|estimate|provision|احتياط|ذخ[يی]ره|^(r|res|rsv|o/?s|case)$"
RECOVERY = r"(?i)recover|salvage|subrog|استرداد|باز[يی]افت|^rec$"
SIGNS = {"paid": {"paid": 1, "recovery": -1}, "case_change": {"case_change": 1}}


def zero_if_blank(feed: Feed) -> set[str]:
    """A ledger's blank balance stays blank, since its meaning rests on the claim's other rows."""
    amounts = {"transactions": {"paid", "case_change"}, "snapshots": {"paid", "case_reserve"}}
    return amounts.get(feed.kind, set()).difference(feed.balances)


def derived_amounts(fields: Fields, values: dict[str, str]) -> dict[str, str]:
    """The SQL for the stored amounts that are worked out from the file's own."""
    if fields.feed.kind == "snapshots" and "incurred" in values:
        paid, incurred = (
            f"CAST({values[name]} AS DECIMAL(18, 4))" for name in ("paid", "incurred")
        )
        return {"case_reserve": f"coalesce({incurred} - {paid}, 0)"}
    return _split_amounts(fields, values["paid"]) if fields.feed.movement_types else {}


def _split_amounts(fields: Fields, amount: str) -> dict[str, str]:
    """The SQL for paid, and for case_change if any type is one, under `movement_types`."""
    types, columns = fields.feed.movement_types, {}
    for name, signs in SIGNS.items():
        cases = [
            f"WHEN {literal(label.lower())} THEN {signs.get(meaning, 0)}"
            for label, meaning in types.items()
        ]
        if name == "paid" or name in types.values():
            columns[name] = f"({amount}) * CASE lower(v_movement_type) {' '.join(cases)} END"
    return columns


def is_unlisted(fields: Fields) -> str:
    listed = ", ".join(literal(label.lower()) for label in fields.feed.movement_types)
    return f"coalesce(lower(v_movement_type) NOT IN ({listed}), true)"


def review_types(connection: duckdb.DuckDBPyConnection, fields: Fields) -> dict[str, str]:
    """Refuse what would be taken for payments and plainly is not. Note, by header, what may not be."""
    feed, column = fields.feed, fields.all.get("movement_type")
    if feed.kind in ON_REQUEST:
        _require_one_reserve(fields)
        _require_plain_balances(connection, fields)
    # A running total is the claim's, whatever kind of row it stands on.
    if feed.movement_types or feed.balances or not column:
        return {}
    found = connection.execute(
        """SELECT v_movement_type AS label, min(line),
                regexp_matches(label, $1) OR (regexp_matches(label, $2) AND sum(v_paid) > 0)
            FROM typed WHERE fault IS NULL AND v_paid <> 0 AND label NOT NULL
            GROUP BY label ORDER BY min(line)""",
        ["$^" if "case_change" in fields.all else RESERVE, RECOVERY],
    ).fetchall()
    remedy = 'movement_types, as in { PAY = "paid", RES = "case_change", REC = "recovery" },'
    for label, line, is_no_payment in found:
        if is_no_payment:
            raise FeedError(
                f'{fields.source}, line {line}, column "{column.header}": "{label}" would be counted '
                f"as a payment. Set {remedy} {feed.where}."
            )
    if len(found) > 1 and header_key(fields.all["paid"].header) == "amount":
        note = f"has {len(found)} types, and all count as payments. Set {remedy} to say which are"
        return {column.header: note}
    return {}


def _require_one_reserve(fields: Fields) -> None:
    names = [name for name in RESERVES if name in fields.all]
    ways = [f'in column "{fields.all[name].header}" as {name}' for name in names]
    ways += ["under movement_types"] * ("case_change" in fields.feed.movement_types.values())
    if len(ways) > 1:
        raise FeedError(
            f"{fields.source} has case reserves {' and '.join(ways)}. Keep one: columns = "
            f'{{ {names[0]} = "" }} {fields.feed.where} leaves the first out.'
        )


def _require_plain_balances(connection: duckdb.DuckDBPyConnection, fields: Fields) -> None:
    feed = fields.feed
    if feed.balances and feed.movement_types:
        raise FeedError(
            f'{fields.source}: balances says that column "{fields.all["paid"].header}" is each '
            f"claim's running total, and movement_types that it has movements. Keep one "
            f"{feed.where}."
        )
    has_balances = feed.balances or fields.all.keys() & ON_REQUEST["transactions"]
    # Fixed rates leave no currency in the stored rows, so the gate could not see this.
    if feed.kind == "transactions" and feed.rates and has_balances:
        for (line,) in connection.execute(
            """SELECT max(line) FROM typed WHERE fault IS NULL GROUP BY v_claim_id
                HAVING min(rate) <> max(rate) ORDER BY 1 LIMIT 1"""
        ).fetchall():
            raise FeedError(
                f"{fields.source}, line {line}: the claim has balances in more than one currency. "
                "If each has its own, join the two columns, as in columns = { claim_id = "
                f'["claim_id", "currency"] }} {feed.where}. If not, send them in one.'
            )
