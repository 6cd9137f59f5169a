"""Which rows of a merged feed's loads are replaced by newer loads.

The answer follows from the loads and their order alone, and a close records both. The table
loaded.merged_away keeps it for the loads that count, so that a new load adds only its own part.
"""

from collections.abc import Sequence

from warehouse.connection import Connection

DATES = {
    "transactions": "transaction_date",
    "snapshots": "valuation_date",
    "triangles": "valuation",
    "premiums": "origin",
    "policies": "start_date",
    "rates": "date",
    "booked": "valuation_date",
    "indices": "date",
}
# What makes two rows versions of one. Where it is NULL, a file replaces its span of dates.
KEYS = {
    "transactions": "transaction_id",
    "snapshots": "concat(valuation_date, claim_id)",
    "triangles": "concat(origin, valuation, paid IS NULL, incurred IS NULL, currency, ' ', branch)",
    "premiums": "concat(origin, currency, ' ', branch)",
    "policies": "start_date || policy_id",
    "rates": "concat(date, currency)",
    "booked": "concat(valuation_date, origin, currency, ' ', branch)",
    "indices": "concat(date, name)",
}
CELL = "concat(origin, valuation)"  # tells apart the cells on one line of a triangle

# Each row that a load among the {new} replaces, with the first load to do so.
REPLACED = """WITH ranked AS (
    SELECT unnest($loads) AS load_id, generate_subscripts($loads, 1) AS rank),
loaded_rows AS NOT MATERIALIZED (
    SELECT load_id, line, {cell}::VARCHAR AS cell, {key} AS key, {day} AS day FROM loaded.{kind}),
older AS NOT MATERIALIZED (FROM loaded_rows JOIN ranked USING (load_id)),
newer AS NOT MATERIALIZED (FROM loaded_rows JOIN ranked USING (load_id) WHERE load_id IN ({new})),
outdated AS MATERIALIZED (
    SELECT older.* FROM older
    JOIN (SELECT key, max(rank) AS rank FROM newer WHERE key NOT NULL GROUP BY key) AS newest
        ON older.key = newest.key AND older.rank < newest.rank),
spans AS (
    SELECT rank, min(day) AS first_day, max(day) AS last_day, count(key) > 0 AS keyed
    FROM newer GROUP BY rank),
covered_days AS (
    SELECT load_id, day, days.keyed, min(spans.rank) AS by_rank
    FROM (SELECT DISTINCT load_id, rank, day, key NOT NULL AS keyed FROM older
        WHERE day >= (SELECT min(first_day) FROM spans)) AS days
    JOIN spans ON days.rank < spans.rank AND day BETWEEN first_day AND last_day
        AND NOT (days.keyed AND spans.keyed)
    GROUP BY ALL),
replaced AS (
    SELECT outdated.load_id, outdated.line, outdated.cell, successors.rank AS by_rank
    FROM outdated ASOF JOIN (FROM newer SEMI JOIN outdated USING (key)) AS successors
        ON outdated.key = successors.key AND outdated.rank < successors.rank
    UNION ALL
    SELECT load_id, line, cell, by_rank FROM older JOIN covered_days USING (load_id, day)
    WHERE keyed = (key NOT NULL))
SELECT load_id, line, cell, $loads[min(by_rank)] AS by_load FROM replaced GROUP BY load_id, line, cell"""
NOT_YET = """FROM ({rows}) AS found ANTI JOIN {table} AS known
ON (found.load_id, found.line) = (known.load_id, known.line) AND found.cell IS NOT DISTINCT FROM known.cell"""


def replaced_rows(kind: str, load_ids: Sequence[int], settled: int = 1) -> str:
    """The query for rows of loaded.merged_away. The loads are oldest first."""
    query = REPLACED.format(
        kind=kind,
        key=KEYS[kind],
        day=DATES[kind],
        cell=CELL if kind == "triangles" else "NULL",
        new=", ".join(str(int(each)) for each in load_ids[settled:]),
    )
    return query.replace("$loads", str([int(each) for each in load_ids]))


def store(connection: Connection, feed: str, kind: str, load_ids: Sequence[int]) -> None:
    """Bring loaded.merged_away up to a feed's counted loads: none, if it is not merged."""
    stored = _stored(connection, feed)
    if stored == list(load_ids):
        return
    settled = _shared_start(stored, load_ids)
    connection.execute(
        "DELETE FROM loaded.merged_away WHERE list_contains(?::INTEGER[], by_load)",
        [stored[settled:]],
    )
    _extend(connection, "loaded.merged_away", kind, load_ids, settled)
    connection.execute(
        "UPDATE loaded.loads SET merge_rank = list_position(?::INTEGER[], load_id) WHERE feed = ?",
        [list(load_ids), feed],
    )


def recall(connection: Connection, feed: str, kind: str, load_ids: Sequence[int]) -> None:
    """Add to temp.merged_away for any of a feed's loads, such as those of an earlier close."""
    settled = _shared_start(_stored(connection, feed), load_ids)
    connection.execute(
        """INSERT INTO temp.merged_away
        FROM loaded.merged_away WHERE list_contains(?::INTEGER[], by_load)""",
        [list(load_ids[:settled])],
    )
    _extend(connection, "temp.merged_away", kind, load_ids, settled)


def _stored(connection: Connection, feed: str) -> list[int]:
    query = "SELECT load_id FROM loaded.loads WHERE feed = ? AND merge_rank > 0 ORDER BY merge_rank"
    return [load_id for (load_id,) in connection.execute(query, [feed]).fetchall()]


def _shared_start(one: Sequence[int], other: Sequence[int]) -> int:
    same = [a == b for a, b in zip(one, other, strict=False)]
    return [*same, False].index(False)


def _extend(
    connection: Connection, table: str, kind: str, load_ids: Sequence[int], settled: int
) -> None:
    """The table has what the first `settled` loads replace. Add what the others do."""
    if len(load_ids) > (settled := max(settled, 1)):
        rows = replaced_rows(kind, load_ids, settled)
        connection.execute(f"INSERT INTO {table} {NOT_YET.format(rows=rows, table=table)}")
