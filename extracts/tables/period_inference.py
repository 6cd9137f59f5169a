"""Settling the calendar of the table `entries`: each cell's origin period and valuation date."""

from collections.abc import Callable, Collection

import duckdb

from extracts.errors import FeedError
from extracts.settings import Feed
from extracts.values.ages import OLDEST, Age, age_scale
from extracts.values.dates import NUMBERED, Convention, Span, month_start, readings
from extracts.values.months import End, named_end, spacing

Connection = duckdb.DuckDBPyConnection
LAST_DAY = "last_day({} + to_months(CAST({} - 1 AS INTEGER)))"
# Zeros are left out, since a sheet may be padded with them.
DATED = """SELECT DISTINCT year(origin) * 12 + month(origin) - 1, origin_months,
    year(valuation) * 12 + month(valuation) - 1, valuation_months
FROM entries WHERE value <> 0 AND valuation NOT NULL"""
MONTH_ORIGINS = """SELECT DISTINCT year(origin) * 12 + month(origin) - 1, origin_months
FROM entries"""
PERIODS = {1: "month", 3: "quarter", 6: "half-year", 12: "year"}


def _name(month: int) -> str:
    return f"{month_start(month):%Y-%m}"


def settle_periods(
    connection: Connection, where: str, feed: Feed, origins: list[str], first_month: int | None
) -> None:
    """Read months that name longer periods as those periods. `origins` are as they are written."""
    named_by = _widen_origins(connection, where, feed, first_month)
    cells = connection.execute(DATED).fetchall()
    if not cells:
        return
    origin, length = min(cells)[:2]
    valuations, lengths = {cell[2] for cell in cells}, {cell[3] for cell in cells}
    if origin // 12 in NUMBERED:
        raise FeedError(
            f"{where}: numbered origins need ages, not valuation dates. Date the origins."
        )
    if first_month is None:
        _require_known_year(where, feed, origins, origin, min(length, max(lengths)))
    step = min(spacing(valuations), length)
    if lengths == {1} and step > 1 and (min(valuations) - origin) % step == 0:
        named_by = "start" if named_by == "start" else feed.year_label
        if not named_by:
            raise FeedError(
                f"{where}: the valuation {_name(min(valuations))} could be that month's end, or "
                f'name the {PERIODS[step]} that begins with it. Set year_label = "end" for the '
                f'month, or "start" for the {PERIODS[step]}, {feed.where}.'
            )
        if named_by == "start":
            last_day = LAST_DAY.format("date_trunc('month', valuation)", step)
            connection.execute(f"UPDATE entries SET valuation = {last_day}")


def _widen_origins(
    connection: Connection, where: str, feed: Feed, first_month: int | None
) -> End | None:
    """Returns the end by which the origins were named, if they are longer than their months."""
    given = connection.execute(MONTH_ORIGINS).fetchall()
    months = {month for month, _ in given}
    if len(months) < 2 or {each for _, each in given} != {1} or (length := spacing(months)) == 1:
        return None
    cells = connection.execute(DATED).fetchall()
    youngest = min((valuation - origin for origin, _, valuation, _ in cells), default=None)
    step = spacing({cell[2] for cell in cells})
    once_by_month = step >= length and {cell[3] for cell in cells} == {1}
    end = named_end(min(months), length, first_month, youngest, once_by_month)
    if end is None and first_month is None and youngest == 0 and step < length:
        end = "start"  # were it the last month, earlier valuations would show
    if end is None:
        problem = (
            "could be the first or the last month of each"
            if first_month is None
            else "neither begin nor end one that fits year_end"
        )
        raise FeedError(
            f"{where}: the origins {', '.join(map(_name, sorted(months)[:3]))} are a "
            f"{PERIODS[length]} apart, so they name {PERIODS[length]}s, but {problem}. Set year_end."
        )
    connection.execute(
        "UPDATE entries SET origin = origin - to_months($1), origin_months = $2",
        [length - 1 if end == "end" else 0, length],
    )
    return end


def _require_known_year(
    where: str, feed: Feed, origins: list[str], origin: int, shared: int
) -> None:
    """With no year_end, a fiscal year's months are a guess, which valuations must not rest on.

    `shared` is the length of the periods that name valuations, if no longer than an origin.
    """
    fiscal = all("fiscal" in readings(text, Convention()) for text in origins)
    if (fiscal and shared < 12) or (not fiscal and shared and origin % shared):
        raise FeedError(
            f'{where}: the origin "{min(origins)}" is not of a calendar year, so its valuations '
            'cannot be placed. Set year_end, as in "06-30".'
        )


def value_by_age(
    connection: Connection,
    where: str,
    feed: Feed,
    written: Collection[Age],
    reject: Callable[[str, str], None],
) -> None:
    origins = connection.execute(
        """SELECT year(origin) * 12 + month(origin) - 1, list(DISTINCT age), min(origin_months),
                max(age) FILTER (value <> 0)
            FROM entries WHERE value NOT NULL GROUP BY ALL ORDER BY 1"""
    ).fetchall()
    if not origins:
        return
    ages, length = {row[0]: row[1] for row in origins}, min(row[2] for row in origins)
    if max(origins[-1][1]) == max(map(max, ages.values())):
        ages = _unpadded(ages, {row[0]: row[3] for row in origins}, feed.cumulative is False)
    unit, extra = age_scale(where, feed, ages, length, written)
    if min(ages) // 12 in NUMBERED:
        _require_years(where, feed, {origin: unit * max(own) for origin, own in ages.items()})
    valued = LAST_DAY.format("origin", f"age * {unit} + {extra}")
    reject(
        f"valuation <> {valued} AND value NOT NULL",
        "has an age and a valuation date that disagree. Correct either, or set ages",
    )
    connection.execute(f"UPDATE entries SET valuation = {valued}")


def _unpadded(
    ages: dict[int, list[int]], last_amounts: dict[int, int | None], sparse: bool
) -> dict[int, list[int]]:
    """Each origin's ages up to its last amount, so that the last diagonal shows in a square."""
    return {
        origin: [age for age in own if age <= (last_amounts[origin] or min(own))]
        for origin, own in ages.items()
        if sparse or last_amounts[origin] is not None
    } or ages


def calendar_said(connection: Connection, basis: str, transposed: bool) -> str:
    """The grains and the valuation date, as the end of a sentence."""
    cells = connection.execute(DATED.replace("value <> 0", "value NOT NULL")).fetchall()
    length, valuations = min(cell[1] for cell in cells), {cell[2] for cell in cells}
    step, last = min(spacing(valuations), length), max(valuations)
    valued = f"valued at {Span(month_start(last), 1).last}"
    return (
        f"by {basis} {PERIODS[length]}{' across the top' * transposed} and development "
        f"{PERIODS[step]}, {'with no valuation date' if last // 12 in NUMBERED else valued}"
    )


def _require_years(where: str, feed: Feed, latest: dict[int, int]) -> None:
    """Numbered origins are taken for years, which their latest ages, in months, must bear out."""
    last = max(origin + age for origin, age in latest.items())
    short = [age for origin, age in latest.items() if origin + age < last]
    if feed.cumulative is False:
        borne_out = len({age % 12 for age in latest.values()}) == 1
    else:
        borne_out = set(short) <= {max(latest.values())} and len(latest) - len(short) > 1
    if not borne_out:
        raise FeedError(
            f"{where}: the origins are numbered, and their ages are not those of years. Write them "
            "as periods, such as 2024Q3."
        )


def refuse_too_long(connection: Connection, source: str) -> None:
    ((months, first, last),) = connection.execute(
        """SELECT datediff('month', min(origin), max(greatest(origin, valuation))) + 1,
            arg_min(line, origin), arg_max(line, greatest(origin, valuation))
        FROM entries WHERE value NOT NULL"""
    ).fetchall()
    if (months or 0) > OLDEST:
        raise FeedError(
            f"{source}: from the origin on line {first} to the valuation on line {last} is "
            f"{-(-months // 12)} years, over the limit of {OLDEST // 12}. Correct any mistyped "
            "year or age, or leave out the oldest origins."
        )
