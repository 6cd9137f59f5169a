"""Months that are 3, 6 or 12 apart, and so name whole periods by their first or last month."""

from collections.abc import Collection
from math import gcd
from typing import Literal

End = Literal["start", "end"]


def spacing(months: Collection[int]) -> int:
    """The longest period of which the gaps between these months are all multiples."""
    gap = gcd(12, *(month - min(months) for month in months))
    return max(length for length in (1, 3, 6, 12) if gap % length == 0)


def named_end(
    month: int, length: int, first_month: int | None, youngest: int | None, once_by_month: bool
) -> End | None:
    """Which end of its origin a month names, or None if that cannot be told.

    `youngest` is the least gap from an origin's month to a valuation's, where the file has
    valuations. `once_by_month` says that these are months too, one for each period.
    """
    if first_month is not None:
        ends: dict[int, End] = {0: "start", length - 1: "end"}
        return ends.get((month - first_month) % length)
    usual: End = "end" if month % 3 == 2 else "start"
    if youngest is None or (youngest == 0 and once_by_month):
        return usual  # the choice moves every date alike, and no age
    if youngest < 0 or (youngest == 0 and (month + 1) % length == 0):
        return "end"
    if youngest >= length - 1:
        return "start" if (youngest + 1) % length == 0 else usual
    return "start" if usual == "start" and youngest else None
