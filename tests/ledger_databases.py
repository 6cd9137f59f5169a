"""A feed that reads a SQLite ledger with :since."""

import sqlite3
from contextlib import closing

from flows.workspace import Workspace
from tests.warehouses import load

QUERY = "SELECT * FROM ledger WHERE transaction_date >= :since"


def write_ledger(book, frame, name="claims.db"):
    """The frame's index gives the transaction ids."""
    with closing(sqlite3.connect(book.root / name)) as database:
        frame.to_sql("ledger", database, if_exists="replace", index_label="transaction_id")
    return book


def incremental(book, frame, url="sqlite:///claims.db", **settings):
    load(write_ledger(book, frame).feed("transactions", url=url, query=QUERY, **settings))
    return book


def loaded_by_an_earlier_release(book, frame):
    """Which recorded no source, and so left it out of the load's key too."""
    with Workspace.at(incremental(book, frame).root).connect() as connection:
        connection.execute("DELETE FROM loaded.increments; UPDATE loaded.loads SET key = md5(key)")
    return book
