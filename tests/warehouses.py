"""A warehouse on files, with no Prefect."""

from contextlib import contextmanager
from datetime import date
from importlib.resources import files

from expectations.catalogue import built_in
from extracts.sources.files import pull
from flows.scopes import scope_of
from flows.workspace import Workspace
from warehouse import loads
from warehouse.triangles import build_triangles

YEAR_END = date(2025, 12, 31)


def _load(place, connection):
    feeds, first_month = place.config.feeds, place.config.close.first_month
    since = {f.name: loads.since(connection, f, first_month) for f in feeds if f.uses_since}
    pulled = [(f, pull(f, place.root, place.scratch, since=since.get(f.name))) for f in feeds]
    loads.load_feeds(connection, pulled, first_month)
    return loads.current(connection, feeds)


def load(book):
    """Load the book's feeds, and give the loads that a close would read."""
    place = Workspace.at(book.root)
    with place.locked(), place.connect() as connection:
        return _load(place, connection)


@contextmanager
def loaded(book, as_of=YEAR_END):
    """Load the book's feeds, and give its connection in the scope of a date."""
    place = Workspace.at(book.root)
    with place.locked(), place.connect() as connection:
        scope = scope_of(place.config, _load(place, connection), as_of)
        scope.enter(connection)
        yield place.config, connection, scope


def findings(connection, scope, *checks):
    """Each of these checks' first finding in the first feed, without Great Expectations."""
    feed = scope.feeds[0]
    connection.execute(f"SET VARIABLE feed = '{feed.name}'; SET VARIABLE kind = '{feed.kind}'")
    connection.execute((files("expectations") / "views.sql").read_text("utf-8"))
    batch = f"(FROM checked_{feed.kind} WHERE feed = this_feed())"
    queries = {name: built_in()[name].query.replace("{batch}", batch) for name in checks}
    found = {name: connection.execute(query).fetchone() for name, query in queries.items()}
    return {name: row[2] for name, row in found.items() if row}


def triangles_of(book, as_of=YEAR_END):
    with loaded(book, as_of) as (config, connection, scope):
        return build_triangles(connection, scope, config.estimation)


def verdict_of(book, as_of=YEAR_END):
    from expectations.gate import check_feeds

    with loaded(book, as_of) as (config, connection, scope):
        return check_feeds(connection, scope, config.subjects, config)
