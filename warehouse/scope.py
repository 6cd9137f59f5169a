"""What one close sees of the warehouse. The files in sql/ define the views; this sets them up."""

import json
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from datetime import date

from extracts.settings import Feed
from reserving.data.calendar import Calendar
from warehouse import stages
from warehouse.connection import SESSION, Connection, sql
from warehouse.loads import Load

FEEDS = """CREATE OR REPLACE TEMP TABLE feed_settings AS
SELECT unnest(?::VARCHAR[]) AS feed, unnest(?::VARCHAR[]) AS mode, unnest(?::BOOLEAN[]) AS reclassify,
    unnest(?::DATE[]) AS opening_date, unnest(?::VARCHAR[]) AS continues,
    unnest(?::VARCHAR[]) AS covers, unnest(?::VARCHAR[]) AS reading"""
FEED_KEYS = ("name", "mode", "reclassify", "opening_date", "continues", "premium_covers")


@dataclass(frozen=True)
class Scope:
    loads: Sequence[Load]  # a merged feed's are oldest first
    as_of: date
    calendar: Calendar
    period_months: int = 3
    feeds: Sequence[Feed] = ()
    currency: str | None = None  # the close's, into which a rates feed converts
    # For a look back from a later close: the date by which claims are reclassified, and that of
    # the rates. Both are `as_of` otherwise.
    known_at: date | None = None
    rate_day: date | None = None

    def uses(self, feed: str, setting: str) -> bool:
        """Whether a feed is subject to a setting that some checks need."""
        own = [each for each in self.feeds if each.name == feed]
        return {
            "merge": any(each.mode == "merge" for each in own),
            "replace": any(each.mode == "replace" for each in own),
            "since": any(each.uses_since for each in own),
            "continues": any(each.continues for each in own),
            "reclassify": any(each.reclassify for each in own),
            "currency": bool(self.currency),
        }[setting]

    @contextmanager
    def beside(self, connection: Connection) -> Iterator[Connection]:
        """A second connection, in this scope. Temporary views and variables are each one's own."""
        with connection.cursor() as own:
            own.execute(SESSION)
            self.enter(own)
            yield own

    def enter(self, connection: Connection) -> None:
        """Point the connection's temporary views at this scope."""
        variables = {
            "load_ids": [load.load_id for load in self.loads] or [0],
            "as_of": self.as_of,
            "known_at": self.known_at or self.as_of,
            "rate_day": self.rate_day or self.as_of,
            "currency": self.currency or "",
            "origin_basis": self.calendar.origin_basis or "",
            "first_month": self.calendar.first_month,
            "origin_months": self.calendar.origin_months,
            "step": self.calendar.development_months,
            "period_months": self.period_months,
            "feed": "",
        }
        for name, value in variables.items():
            connection.execute(f"SET VARIABLE {name} = ?", [value])
        settings = [[getattr(feed, key) for feed in self.feeds] for key in FEED_KEYS]
        readings = [json.dumps(feed.reading(), sort_keys=True) for feed in self.feeds]
        connection.execute(FEEDS, [*settings, readings])
        connection.execute(sql("names") + sql("terms"))
        stages.create(connection, self.loads, self.feeds)
        connection.execute(sql("scope") + sql("openings") + sql("totals"))
