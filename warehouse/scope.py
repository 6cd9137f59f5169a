"""What one close sees of the warehouse. sql/scope.sql defines the views; this sets them up."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from datetime import date

from extracts.settings import Feed
from reserving.data.calendar import Calendar
from warehouse.connection import Connection, sql
from warehouse.loads import Load


@dataclass(frozen=True)
class Scope:
    loads: Sequence[Load]
    as_of: date
    calendar: Calendar
    period_months: int = 3
    premium_covers: Mapping[str, str] = field(default_factory=dict)  # by feed
    feeds: Sequence[Feed] = ()
    currency: str | None = None  # the close's, into which a rates feed converts

    def uses(self, feed: str, setting: str) -> bool:
        """Whether a feed is subject to "merge", "continues" or "currency"."""
        own = [each for each in self.feeds if each.name == feed]
        return {
            "merge": any(each.mode == "merge" for each in own),
            "continues": any(each.continues for each in own),
            "currency": bool(self.currency),
        }[setting]

    def enter(self, connection: Connection) -> None:
        """Point the connection's temporary views at this scope."""
        variables = {
            "load_ids": [load.load_id for load in self.loads] or [0],
            "as_of": self.as_of,
            "first_month": self.calendar.first_month,
            "origin_months": self.calendar.origin_months,
            "step": self.calendar.development_months,
            "period_months": self.period_months,
            "feed": "",
        }
        for name, value in variables.items():
            connection.execute(f"SET VARIABLE {name} = ?", [value])
        connection.execute(
            """CREATE OR REPLACE TEMP TABLE premium_settings AS
            SELECT unnest(?::VARCHAR[]) AS feed, unnest(?::VARCHAR[]) AS covers""",
            [list(self.premium_covers), list(self.premium_covers.values())],
        )
        connection.execute(sql("names") + sql("scope"))
