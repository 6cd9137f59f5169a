"""[checks], [[waivers]] and [[expectations]] in runoff.toml. docs/checks.md explains them."""

from datetime import date
from decimal import Decimal
from typing import Annotated, Literal, NamedTuple, Self

from pydantic import BaseModel, ConfigDict, Field, StringConstraints, model_validator

from expectations.kinds import require_runnable

Severity = Literal["blocking", "warning", "off"]
Words = Annotated[str, StringConstraints(strip_whitespace=True, min_length=1)]


class Waiver(BaseModel):
    """A known failure that may pass. Each optional key narrows it."""

    model_config = ConfigDict(frozen=True, extra="forbid")

    check: str
    reason: Words
    feed: str | None = None
    as_of: date | None = None
    up_to: Annotated[int, Field(gt=0)] | None = None

    def covers(self, feed: str, check: str, as_of: date, findings: int) -> bool:
        named = self.check == check and self.feed in (None, feed) and self.as_of in (None, as_of)
        return named and findings <= (self.up_to or findings)


class OwnExpectation(BaseModel):
    """A query for wrong rows, or one of Great Expectations' types with its arguments as keys."""

    model_config = ConfigDict(frozen=True, extra="allow")

    name: Words
    feed: str
    severity: Severity = "blocking"
    type: str | None = None
    query: str | None = None

    @model_validator(mode="after")
    def _is_of_one_sort(self) -> Self:
        if bool(self.type) == bool(self.query) or (self.query and self.model_extra):
            raise ValueError("give either a type with its arguments, or a query alone")
        if self.type and self.severity != "off":
            require_runnable(self.type, self.model_extra or {})
        return self


class GateSettings(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid")

    checks: dict[str, Severity] = {}
    waivers: list[Waiver] = []
    expectations: list[OwnExpectation] = []


class Subject(NamedTuple):
    """What the gate needs to know of a feed."""

    name: str
    kind: str
    control_totals: list[tuple[str | None, str, Decimal]]  # file or None, column, amount


class GateError(ValueError):
    """A user's expectation that cannot be set up. The message says what to change."""
