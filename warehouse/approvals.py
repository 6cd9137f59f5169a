"""Who has signed each close, copied in for the view `closes`."""

from collections.abc import Sequence

from warehouse.connection import Connection, transaction

# close_id, signed_by, is_signed, reopened_because
Row = tuple[str, str | None, bool, str | None]


def record_approvals(connection: Connection, rows: Sequence[Row]) -> None:
    if set(connection.execute("FROM results.approvals").fetchall()) != set(rows):
        with transaction(connection):
            connection.execute("DELETE FROM results.approvals")
            for row in rows:
                connection.execute("INSERT INTO results.approvals VALUES (?, ?, ?, ?)", row)
