"""What passes between the warehouse and a query that uses :since."""

from dataclasses import dataclass
from datetime import date, timedelta

from extracts.sources.requests import Answer

# A database starts a day at midnight in its own zone, which is up to 26 hours from the books'.
ZONE_MARGIN = timedelta(days=2)


@dataclass(frozen=True)
class Watermark:
    """How far a feed has been loaded."""

    source_key: str  # of the database and query that it has been loaded from
    day: date  # the first whose rows are all needed again
    zoned: bool  # whether its rows' days depend on a time zone

    @property
    def since(self) -> date:
        return self.day - ZONE_MARGIN if self.zoned else self.day


@dataclass(frozen=True)
class Increment(Answer):
    """The rows that such a query gave."""

    source_key: str
    zoned: bool
    after: Watermark | None  # None if it was asked for every row
