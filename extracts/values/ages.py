"""A triangle's ages: in months, or in periods counted from 0 or from 1."""

import re
from collections import Counter
from collections.abc import Mapping
from itertools import pairwise

from extracts.errors import FeedError
from extracts.kinds import DIGITS, tidy
from extracts.settings import Feed

OLDEST = 1800
_WORDS = r"(?:dev(?:elopment)?|d|dy|lag|age|x|years?|yrs?|y|months?|mths?|mos?|m|periods?|[\s_.])*"
_AGE = re.compile(rf"{_WORDS}(\d{{1,4}})(?:[.,]0+)?{_WORDS}", re.I | re.A)


def parse_age(text: str) -> int | None:
    if re.fullmatch(r"\d\.\d+[eE]\+0\d", text) and float(text).is_integer():
        text = str(int(float(text)))
    found = _AGE.fullmatch(tidy(text).translate(DIGITS)) if len(text) < 40 else None
    return int(found[1]) if found and int(found[1]) <= OLDEST else None


def age_scale(
    where: str, feed: Feed, ages: list[int], latest: Mapping[int, int], length: int
) -> tuple[int, int]:
    """The months in one unit of age, and the months to add to it.

    `latest` has each origin's greatest age by its first month. Along the last diagonal, one origin
    is older than the next by the origin's length, and that shows what the ages count.
    """
    if feed.ages:
        return {"months": (1, 0), "from_0": (length, length), "from_1": (length, 0)}[feed.ages]
    steps = Counter(
        (later - earlier) / (latest[earlier] - latest[later])
        for earlier, later in pairwise(sorted(latest))
        if latest[earlier] > latest[later]
    )
    units = [unit for unit, _ in steps.most_common() if unit in (1, 3, 6, 12) and unit <= length]
    if length == 1 or all(age % 3 == 0 for age in ages):
        unit = 1
    elif units:
        unit = int(units[0])
    else:
        unit = length if ages == list(range(ages[0], ages[-1] + 1)) and ages[-1] < 12 else 0
    gap = min((b - a for a, b in pairwise(ages)), default=length // max(unit, 1))
    if not unit or (unit > 1 and ages[0] > 1):
        raise FeedError(
            f"{where}: the ages {', '.join(map(str, ages[:4]))} could be months, or periods counted "
            f'from 0 or 1. Set ages = "months", "from_0" or "from_1" on feed "{feed.name}".'
        )
    return unit, unit * gap if ages[0] == 0 else 0
