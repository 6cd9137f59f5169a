"""A triangle's ages: in months, or in periods counted from 0 or from 1."""

import re
from collections import Counter
from collections.abc import Collection, Mapping
from itertools import pairwise
from math import gcd

from extracts.errors import FeedError
from extracts.kinds import DIGITS, tidy
from extracts.settings import Feed

OLDEST = 1800
Ages = Mapping[int, Collection[int]]  # each origin's, by its first month
_WORDS = r"(?:dev(?:elopment)?|d|dy|lag|age|x|years?|yrs?|y|months?|mths?|mos?|m|periods?|[\s_.])*"
_AGE = re.compile(rf"{_WORDS}(\d{{1,4}})(?:[.,]0+)?{_WORDS}", re.I | re.A)


def parse_age(text: str) -> int | None:
    if re.fullmatch(r"\d\.\d+[eE]\+0\d", text) and float(text).is_integer():
        text = str(int(float(text)))
    found = _AGE.fullmatch(tidy(text).translate(DIGITS)) if len(text) < 40 else None
    return int(found[1]) if found and int(found[1]) <= OLDEST else None


def age_scale(where: str, feed: Feed, by_origin: Ages, length: int) -> tuple[int, int]:
    """The months in one unit of age, and the months to add to it."""
    if feed.ages:
        return {"months": (1, 0), "from_0": (length, length), "from_1": (length, 0)}[feed.ages]
    ages = sorted({age for own in by_origin.values() for age in own})
    sparse = feed.cumulative is False
    unit = 1 if length == 1 else (_sparse_unit if sparse else _unit)(by_origin, ages, length)
    if not unit or (unit > 1 and ages[0] > 1) or _counts_valuations(by_origin):
        raise FeedError(
            f"{where}: the ages {', '.join(map(str, ages[:4]))} could be months, or periods counted "
            f'from 0 or 1. Set ages = "months" on feed "{feed.name}", or "from_0" or "from_1" if '
            "each is as long as an origin. Ages of any other kind must be written in months."
        )
    gap = min((b - a for a, b in pairwise(ages)), default=length // unit)
    if sparse:
        gap = gcd(length // unit, *ages)
    return unit, unit * gap if ages[0] == 0 else 0


def _unit(by_origin: Ages, ages: list[int], length: int) -> int:
    """Along the last diagonal, one origin is older than the next by the origin's length."""
    if all(age % 3 == 0 for age in ages):
        return 1
    latest = {origin: max(own) for origin, own in by_origin.items()}
    # Newest first, since the table may have been cut off short of the oldest origins' ages.
    steps = Counter(
        (later - earlier) / (latest[earlier] - latest[later])
        for later, earlier in pairwise(sorted(latest, reverse=True))
        if latest[earlier] > latest[later]
    )
    units = [unit for unit, _ in steps.most_common() if unit in (1, 3, 6, 12) and unit <= length]
    if units:
        return int(units[0])
    return length if ages == list(range(ages[0], ages[-1] + 1)) and ages[-1] < 12 else 0


def _sparse_unit(by_origin: Ages, ages: list[int], length: int) -> int:
    """An increment that is left out is zero, so an origin's last need not be on the diagonal."""
    latest, newest = {origin: max(own) for origin, own in by_origin.items()}, max(by_origin)
    # Counted in origins, the ages would end with the newest origin's first period.
    in_origins = ages[0] <= 1 and all(
        o + (age - ages[0]) * length <= newest for o, age in latest.items()
    )
    in_months = gcd(*(age - ages[0] for age in ages)) % 3 == 0 and ages[-1] >= length
    if in_origins or in_months:
        return 0 if in_origins and in_months else length if in_origins else 1
    whole = all(set(own) == set(range(ages[0], max(own) + 1)) for own in by_origin.values())
    for unit in (unit for unit in (12, 6, 3, 1) if unit <= length):
        ends = {origin: origin + unit * age for origin, age in latest.items()}
        short = [origin for origin in ends if ends[origin] < max(ends.values())]
        exact = whole and all(latest[origin] == ages[-1] for origin in short)
        mostly = latest[newest] > ages[0] and len(ends) - len(short) > max(2, len(short))
        if exact or mostly:
            return unit
    return 0


def _counts_valuations(by_origin: Ages) -> bool:
    """Each origin starts one later than the last and all end together: 1 to 3, 2 to 3, and 3."""
    firsts = [min(by_origin[origin]) for origin in sorted(by_origin)]
    together = len({max(own) for own in by_origin.values()}) == 1
    return len(firsts) > 1 and together and all(a < b for a, b in pairwise(firsts))
