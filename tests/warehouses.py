"""A warehouse on files, with no Prefect."""

from contextlib import contextmanager
from datetime import date
from functools import partial

from extracts.sources.files import pull
from flows.workspace import Workspace
from warehouse import loads
from warehouse.triangles import build_triangles

YEAR_END = date(2025, 12, 31)


@contextmanager
def loaded(book, as_of=YEAR_END):
    """Load the book's feeds, and give its connection in the scope of a date."""
    place = Workspace.at(book.root)
    feeds = place.config.feeds
    with place.locked(), place.connect() as connection:
        since = partial(loads.since, connection, first_month=place.config.close.first_month)
        pulled = [
            (feed, pull(feed, place.root, place.scratch, since=since(feed))) for feed in feeds
        ]
        loads.load_feeds(connection, pulled, place.config.close.first_month)
        scope = place.scope(loads.current(connection, feeds), as_of)
        scope.enter(connection)
        yield place.config, connection, scope


def triangles_of(book, as_of=YEAR_END):
    with loaded(book, as_of) as (config, connection, scope):
        return build_triangles(connection, scope, config.estimation)


def verdict_of(book, as_of=YEAR_END):
    from expectations.gate import check_feeds

    with loaded(book, as_of) as (config, connection, scope):
        return check_feeds(connection, scope, config.subjects, config)
