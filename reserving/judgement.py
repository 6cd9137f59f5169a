"""The named entries of runoff.toml that outlast a close: [[adjustments]] and [[events]]."""

from collections.abc import Sequence
from datetime import date
from itertools import combinations
from typing import Annotated, Self

from pydantic import (
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    StringConstraints,
    model_validator,
)

STRICT = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False, serialize_by_alias=True)
Words = Annotated[str, StringConstraints(strip_whitespace=True, min_length=1)]
# An origin or an id may be typed as a whole number.
Label = Annotated[Words, BeforeValidator(lambda v: str(v) if type(v) is int else v)]


class Adjustment(BaseModel):
    model_config = STRICT

    name: Words = Field(description="What the report and the movement call it.")
    branch: Words = Field(description="The branch to whose reserve it is added.")
    amount: float = Field(description="The amount, which is negative for a release.")
    reason: Words = Field(description="Why it is made.")
    origin: Label | None = Field(
        default=None, description="Its origin. Unset: shared by all, in proportion to reserves."
    )
    start: date | None = Field(
        default=None, alias="from", description="The first valuation date at which it applies."
    )
    until: date | None = Field(
        default=None, description="The last valuation date at which it applies."
    )

    @model_validator(mode="after")
    def _has_a_span(self) -> Self:
        if self.start and self.until and self.start > self.until:
            raise ValueError(f"from, {self.start}, is after until, {self.until}. Correct one")
        return self

    def applies(self, as_of: date) -> bool:
        return (self.start or as_of) <= as_of <= (self.until or as_of)


def refuse_overlaps(adjustments: Sequence[Adjustment]) -> None:
    """One name may have several entries, for other origins or other dates."""
    for one, other in combinations(adjustments, 2):
        alike = (one.name, one.branch, one.origin) == (other.name, other.branch, other.origin)
        first = max(one.start or date.min, other.start or date.min)
        if alike and one.applies(first) and other.applies(first):
            raise ValueError(
                f'two adjustments of {one.branch} are called "{one.name}" at one date. Rename one, '
                "or end the first with until"
            )


class Event(BaseModel):
    model_config = STRICT

    name: Words = Field(description="What the report and events.csv call it.")
    branch: Words | Annotated[list[Words], Field(min_length=1)] = Field(
        description="The branch that has its claims, or a list."
    )
    accident_dates: tuple[date, date] | None = Field(
        default=None, description="Its claims are those of accidents from the first to the last."
    )
    claim_ids: Annotated[list[Label], Field(min_length=1)] | None = Field(
        default=None, description="Its claims, by id."
    )
    code: Label | None = Field(
        default=None, description="Its claims are those with this in the feed's event column."
    )
    ultimate: Annotated[float, Field(ge=0)] | None = Field(
        default=None, description="Its gross cost, in all its branches. Unset: its incurred."
    )

    @model_validator(mode="after")
    def _names_its_claims_once(self) -> Self:
        if sum(way is not None for way in (self.accident_dates, self.claim_ids, self.code)) != 1:
            raise ValueError("an event needs one of accident_dates, claim_ids and code")
        if self.accident_dates and self.accident_dates[0] > self.accident_dates[1]:
            raise ValueError("accident_dates are the first and then the last")
        return self

    @property
    def branches(self) -> tuple[str, ...]:
        return (self.branch,) if isinstance(self.branch, str) else tuple(self.branch)
