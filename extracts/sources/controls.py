"""A source's own count and sums, as control_query gives them."""

from collections.abc import Sequence
from decimal import Decimal, InvalidOperation
from typing import Any

from extracts.errors import FeedError
from extracts.settings import Feed

LARGEST = Decimal(10) ** 28  # that the warehouse can store


def control_totals(feed: Feed, names: Sequence[str], rows: Sequence[Any]) -> dict[str, Decimal]:
    """SQL's sum of no values is NULL, and stands for 0."""

    def refusal(fault: str) -> FeedError:
        return FeedError(
            f'Feed "{feed.name}": control_query gives {fault}. Have it give one row of numbers, '
            f"named with AS from {', '.join(feed.totalled)}."
        )

    if len(rows) != 1:
        raise refusal("more than one row" if rows else "no row")
    totals: dict[str, Decimal] = {}
    for name, value in zip(map(str.lower, names), rows[0], strict=True):
        if name not in feed.totalled or name in totals:
            raise refusal(f'a {"second " if name in totals else ""}column "{name}"')
        try:
            totals[name] = Decimal(str(0 if value is None else value))
            is_number = abs(totals[name]) < LARGEST
        except InvalidOperation:
            is_number = False
        if not is_number:
            raise refusal(f'"{str(value)[:40]}" as {name}')
    if not totals:
        raise refusal("no column")
    return totals
