"""What stood at an earlier date that has no close: the rows of a feed of kind booked."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from datetime import date
from functools import cached_property
from pathlib import Path

import numpy as np
import pandas as pd

from flows.settings import Config
from reports.files.catalogue import TABLES
from reports.files.folders import Published
from reports.files.manifest import Manifest
from reserving.closing.booked_history import BookedThen, settings_then
from reserving.closing.claims_development import BOOKED
from reserving.data.triangles import Triangles
from warehouse.connection import Connection

ROWS = """SELECT valuation_date::VARCHAR AS day, branch, month_no(origin) AS first_month,
    origin_months AS months, sum(ultimate ORDER BY ultimate) AS ultimate
FROM booked GROUP BY ALL ORDER BY ALL"""
# The feeds that should show what had been paid by a day, and do not.
SILENT = """WITH valued AS (
    SELECT feed, valuation AS day, valuation <= $day AS is_due FROM triangles
    UNION SELECT feed, valuation_date, accident_date <= $day FROM snapshots)
SELECT feed FROM valued
WHERE feed NOT IN (SELECT history FROM histories WHERE valued < $day)
    AND feed NOT IN (SELECT feed FROM histories WHERE valued >= $day)
GROUP BY feed HAVING bool_or(is_due) AND NOT bool_or(day = $day)
UNION SELECT feed FROM feed_settings WHERE opening_date > $day AND continues IS NULL"""
PAID = """SELECT branch, origin_of(first_month) AS origin, CAST(sum(amount) AS DOUBLE) AS paid FROM (
    {claims}
    UNION ALL SELECT branch, month_no(origin), coalesce(paid, incurred) FROM triangles
    WHERE if(cumulative, valuation = $day, valuation <= $day))
GROUP BY ALL"""
AT_TODAYS_RATES = """SELECT branch, accident_month AS first_month, paid AS amount FROM monthly
    WHERE month <= month_no($day)"""
AT_ANY_RATES = """SELECT branch, month_no(accident_date) AS first_month, paid AS amount FROM movements
    WHERE moved_on <= $day AND list_contains(getvariable('converted'), branch)"""
# The branches that a rate may move. A snapshot takes its claim's earlier rows to its own branch.
CONVERTED = """SET VARIABLE converted = (SELECT coalesce(list(branch), []) FROM (
    SELECT branch FROM transactions WHERE currency_code(currency) IN (SELECT code FROM exchange)
    UNION SELECT branch FROM snapshots))"""


def at_its_own_rates(connection: Connection, then: Triangles) -> Triangles:
    """An earlier diagonal of today's triangles, at that date's exchange rates.

    A part moves as its branch does, which for a layer is an approximation.
    """
    paid = []
    if connection.execute("SELECT getvariable('converted') IS NULL").fetchall() == [(True,)]:
        connection.execute(CONVERTED)
    # Today's last, which leaves the connection as it was.
    for day, claims in ((then.as_of, AT_ANY_RATES), (None, AT_TODAYS_RATES)):
        connection.execute("SET VARIABLE rate_day = coalesce(?::DATE, as_of())", [day])
        rows = connection.execute(PAID.format(claims=claims), {"day": then.as_of}).df()
        paid.append(rows.set_index(["branch", "origin"])["paid"])
    wholes = [name if name in paid[1] else then.gross_of(name) or name for name in then.branches]
    ratios = (paid[0] / paid[1]).reindex(pd.MultiIndex.from_product([wholes, then.origins]))
    ratio = np.where(np.isfinite(ratios), ratios, 1.0).reshape(*then.premium.shape, 1)
    return replace(then, paid=then.paid * ratio, incurred=then.incurred * ratio)


def shows_paid(connection: Connection, day: date) -> bool:
    """A ledger shows every day since it opened. Triangles and snapshots show only their own."""
    return not connection.execute(SILENT, {"day": day}).fetchall()


@dataclass(frozen=True)
class BookedClose(Published):
    """A date's booked rows, which read as a close with today's method and settings would."""

    config: Config = field(compare=False)
    booked: BookedThen = field(compare=False)

    @property
    def close_id(self) -> str:
        return f"{self.as_of}/{BOOKED}"

    @cached_property
    def manifest(self) -> Manifest:
        return Manifest.model_construct(
            method=self.config.booked_method,
            settings={"close": self.config.close.model_dump(mode="json")},
            origin_basis=self.booked.now.calendar.origin_basis,
        )

    def table(self, name: str) -> pd.DataFrame:
        """What only a close could have is empty."""
        then = self.booked.then
        makers: dict[str, Callable[[], pd.DataFrame]] = {
            # With no figures, so that a discounted opening is unknown and not zero.
            "summary": lambda: pd.DataFrame({"branch": then.branches if then else ()}),
            "reserves": self.booked.reserves,
            "parameters": self.booked.parameters,
            "triangles": self.booked.diagonal,
        }
        rows = makers[name]() if name in makers else pd.DataFrame({"branch": []}, dtype=object)
        rows = rows.assign(basis="paid", method=self.manifest.method)
        return rows.reindex(columns=list(TABLES[name].columns))


class BookedFeeds:
    """Every date of the feeds of kind booked, before the close's own."""

    def __init__(self, connection: Connection, config: Config, now: Triangles) -> None:
        self.config, self.now = config, now
        self.rows = {
            date.fromisoformat(str(day)): rows.drop(columns="day")
            for day, rows in connection.execute(ROWS).df().groupby("day")
        }

    def at(self, day: date, then: Triangles | None) -> BookedClose:
        settings = settings_then(self.config.estimation, self.now.calendar, day)
        stated = ("defaults", "branches", "adjustments", "events")
        config = self.config.model_copy(update={key: getattr(settings, key) for key in stated})
        booked = BookedThen(day, self.rows[day], self.now, then, settings)
        return BookedClose(day, 0, Path(), config, booked)

    def ultimates(self, cut: Callable[[date], Triangles | None]) -> pd.DataFrame:
        """With the columns of `closes.past_ultimates`. `cut` gives the data at a date."""
        dates = [self.at(day, cut(day)).booked.given().assign(as_of=str(day)) for day in self.rows]
        columns = ["as_of", "branch", "origin", "ultimate", "reserve"]
        return (pd.concat(dates) if dates else pd.DataFrame()).reindex(columns=columns)

    def unknown_branches(self) -> list[str]:
        named = {
            name
            for rows in self.rows.values()
            for name in rows.loc[rows["ultimate"] != 0, "branch"]
        }
        return [
            f'"{name}" is no branch of the close' for name in sorted(named - set(self.now.branches))
        ]
