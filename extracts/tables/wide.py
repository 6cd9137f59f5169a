"""The ages or valuation dates across the top of a wide triangle."""

import re
from itertools import pairwise

from extracts.errors import FeedError
from extracts.tables.columns import called
from extracts.values.ages import OLDEST, parse_age
from extracts.values.dates import looks_like_a_date


def places_across(cells: list[str]) -> list[int]:
    """The places of ages, or of dates, after a first cell that is no origin.

    Ages rise, or else are evenly spaced in some other order, as when they were sorted as text.
    """
    if any(looks_like_a_date(cell) for cell in cells[:1]):
        return []
    ages = {at: age for at, cell in enumerate(cells) if at and (age := parse_age(cell)) is not None}
    values, rising = list(ages.values()), sorted(set(ages.values()))
    even = len(rising) == len(values) > 2 and len({b - a for a, b in pairwise(rising[1:])}) == 1
    if len(values) > 1 and (values == rising or even) and rising[0] <= 12:
        return list(ages)
    dates = [at for at, cell in enumerate(cells) if at and looks_like_a_date(cell)]
    return dates if len(dates) > 1 and dates[-1] - dates[0] < len(dates) else []


def require_whole_run(where: str, headers: list[str], across: list[int], settled: set[int]) -> None:
    """A column of amounts among or beside the ages must not be passed over."""
    for at in range(across[0] - 1, min(across[-1] + 2, len(headers))) if across else ():
        suspect = at < across[-1] or re.match(r"\W*\d", headers[at])
        if suspect and at not in (*across, *settled):
            raise FeedError(
                f'{where}, column {at + 1}: "{headers[at]}" is not an age or a valuation date, like '
                f"the headers beside it, within the limit of {OLDEST // 12} years. Correct it, or set "
                f'unread = ["{called(headers, at)}"].'
            )
