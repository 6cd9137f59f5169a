"""What a source said that it held, kept with the load so that a close can be checked again."""

from collections.abc import Mapping, Sequence
from decimal import Decimal

from extracts.errors import FeedError
from extracts.queries import source_name
from extracts.settings import Feed
from warehouse.connection import Connection

NEWEST = """SELECT "column", total FROM loaded.controls WHERE load_id = (
    SELECT arg_max(load_id, list_position($1::INTEGER[], load_id)) FROM loaded.loads
    WHERE list_contains($1::INTEGER[], load_id) AND source = $2) ORDER BY ALL"""


def record(connection: Connection, feed: Feed, totals: Mapping[str, Decimal], load_id: int) -> None:
    stored = connection.sql(f"FROM loaded.{feed.kind}").columns
    for column, total in totals.items():
        if column not in ("rows", *stored):
            raise FeedError(
                f'Feed "{feed.name}": {column} is not kept as it is given, so it cannot be added '
                "up. Take it out of control_query."
            )
        connection.execute(
            "INSERT INTO loaded.controls VALUES (?, ?, ?)", [load_id, column, f"{total:.10f}"]
        )


def expected_totals(
    connection: Connection, feed: Feed, load_ids: Sequence[int]
) -> list[tuple[str | None, str, Decimal]]:
    """As `Feed.expected_totals`, from the newest of a scope's loads that the feed's query gave."""
    if not feed.control_query:
        return []
    totals = connection.execute(NEWEST, [list(load_ids), source_name(feed.name)]).fetchall()
    if not totals:
        raise FeedError(
            f'Feed "{feed.name}": no load that counts has totals from control_query. Run '
            "`runoff load --full`."
        )

    def is_blank(column: str) -> bool:
        query = f'SELECT count("{column}") FROM loaded.{feed.kind} WHERE list_contains(?, load_id)'
        return connection.execute(query, [list(load_ids)]).fetchall() == [(0,)]

    # The gate takes a column with no value for one that is missing, but here the source agrees.
    return [
        (None, column, total)
        for column, total in totals
        if total or column == "rows" or not is_blank(column)
    ]
