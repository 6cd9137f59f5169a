"""A triangle's ages: in months, or in periods counted from 0 or from 1."""

import re
from collections import Counter
from collections.abc import Collection, Mapping
from functools import lru_cache
from itertools import pairwise
from math import gcd
from typing import NamedTuple

from extracts.errors import FeedError
from extracts.kinds import DIGITS, tidy
from extracts.settings import Feed
from extracts.values.vocabulary import folded

OLDEST = 1800
Ages = Mapping[int, Collection[int]]  # each origin's, by its first month
_WORDS = (
    r"(?:dev(?:elopment)?|d|dy|lag|age|x|years?|yrs?|y|months?|mths?|mos?|m|periods?|ann[ée]e|"
    r"(?:[ae][bn]t?wicklungs)?jahr|año|[\s_.])*"
)
_AGE = re.compile(rf"{_WORDS}(\d{{1,4}})(?:[.,]0+|st|nd|rd|th)?{_WORDS}", re.I | re.A)
_AND_OVER = re.compile(r"\s*(?:(?:&|and|et|und)\s*(?:\+|over|later|more|plus)|\+)$", re.I)
# These count from the origin's own period: N+1, and "One year later".
_PLUS = re.compile(r"(?:([a-z]{1,4}) ?)?\+ ?(\d{1,3})|n")
_LATER = re.compile(
    r"(\w+) (?:years? (?:later|on)|jahre? spater|ans? (?:apres|plus tard)|anos? despues)"
)
_AT_THE_END = re.compile(
    r"(?:at )?(?:the )?end of (?:\w+ ){0,2}(?:year|period)|(?:at )?year end|same year|"
    r"am ende des \w*jahres|a la fin de l (?:annee|exercice)[\w ]*|al final del (?:ano|ejercicio)[\w ]*"
)
_NUMBERS = {
    word: number
    for words in (
        "one two three four five six seven eight nine ten eleven twelve thirteen fourteen fifteen "
        "sixteen seventeen eighteen nineteen twenty",
        "ein zwei drei vier funf sechs sieben acht neun zehn",
        "un deux trois quatre cinq six sept huit neuf dix",
        "un dos tres cuatro cinco seis siete ocho nueve diez",
    )
    for number, word in enumerate(words.split(), 1)
}


class Age(NamedTuple):
    number: int
    from_zero: bool = False  # its words say that 0 is the origin's own period
    in_years: bool = False
    and_over: bool = False  # as in "10 & +"


@lru_cache(maxsize=4096)
def read_age(text: str) -> Age | None:
    if len(text) >= 50:
        return None
    if re.fullmatch(r"\d\.\d+[eE]\+0\d", text) and float(text).is_integer():
        text = str(int(float(text)))
    text, and_over = _AND_OVER.subn("", tidy(text).translate(DIGITS))
    if found := _AGE.fullmatch(text):
        return Age(int(found[1]), and_over=bool(and_over)) if int(found[1]) <= OLDEST else None
    if found := _PLUS.fullmatch(text.lower()):
        return Age(int(found[2] or 0), True, "y" in (found[1] or ""), bool(and_over))
    if found := _LATER.fullmatch(folded(text)):
        years = int(found[1]) if found[1].isdecimal() else _NUMBERS.get(found[1], OLDEST)
        return Age(years, True, True, bool(and_over)) if 12 * years < OLDEST else None
    return Age(0, True) if _AT_THE_END.fullmatch(folded(text)) else None


def parse_age(text: str) -> int | None:
    return age.number if (age := read_age(text)) else None


def age_scale(
    where: str, feed: Feed, by_origin: Ages, length: int, written: Collection[Age] = ()
) -> tuple[int, int]:
    """The months in one unit of age, and the months to add to it."""
    if feed.ages:
        return {"months": (1, 0), "from_0": (length, length), "from_1": (length, 0)}[feed.ages]
    if any(age.in_years for age in written):
        return 12, length
    ages = sorted({age for own in by_origin.values() for age in own})
    sparse = feed.cumulative is False
    unit = 1 if length == 1 else (_sparse_unit if sparse else _unit)(by_origin, ages, length)
    if not unit or (unit > 1 and ages[0] > 1) or _counts_valuations(by_origin):
        raise FeedError(
            f"{where}: the ages {', '.join(map(str, ages[:4]))} could be months, or periods counted "
            f'from 0 or 1. Set ages = "months" {feed.where}, or "from_0" or "from_1" if '
            "each is as long as an origin. Ages of any other kind must be written in months."
        )
    gap = min((b - a for a, b in pairwise(ages)), default=length // unit)
    if sparse:
        gap = gcd(length // unit, *ages)
    return unit, unit * gap if ages[0] == 0 or any(age.from_zero for age in written) else 0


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
