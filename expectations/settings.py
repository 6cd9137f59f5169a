"""[checks], [[waivers]] and [[expectations]] in runoff.toml. docs/checks.md explains them."""

from collections.abc import Mapping
from datetime import date
from decimal import Decimal
from pathlib import PurePath
from typing import Annotated, Any, Literal, NamedTuple, Self

from pydantic import BaseModel, ConfigDict, Field, PrivateAttr, StringConstraints, model_validator

from expectations.kinds import require_runnable

Severity = Literal["blocking", "warning", "off"]
Words = Annotated[str, StringConstraints(strip_whitespace=True, min_length=1)]
SavedSuite = list[dict[str, Any]]  # each expectation's type, kwargs and severity


class Waiver(BaseModel):
    """A known failure that may pass. Each optional key narrows it."""

    model_config = ConfigDict(frozen=True, extra="forbid")

    check: str = Field(description="The name of a check, or of one of your own expectations.")
    reason: Words = Field(description="Why it may pass. The report shows this on its first screen.")
    feed: str | None = Field(default=None, description="Waive it for this feed only.")
    as_of: date | None = Field(default=None, description="Waive it at this valuation date only.")
    up_to: Annotated[int, Field(gt=0)] | None = Field(
        default=None, description="Waive it only while it has at most this many findings."
    )

    def covers(self, feed: str, check: str, as_of: date, findings: int) -> bool:
        named = self.check == check and self.feed in (None, feed) and self.as_of in (None, as_of)
        return named and findings <= (self.up_to or findings)


class OwnExpectation(BaseModel):
    """A query for wrong rows, a type of Great Expectations' with its arguments, or a saved suite."""

    model_config = ConfigDict(frozen=True, extra="allow")

    name: Words = Field(
        default="",
        description="What checks.csv and waivers call it. A suite's default: its file's.",
    )
    feed: str = Field(description="The feed whose rows it examines.")
    severity: Severity = Field(default="blocking", description="Whether a failure stops the close.")
    type: str | None = Field(
        default=None,
        description='One of Great Expectations\' types, such as "expect_column_values_to_be_between". '
        "Its arguments are further keys. Give this, query or suite.",
    )
    query: str | None = Field(
        default=None,
        description="SQL that returns the wrong rows, in which `{batch}` is the feed's rows.",
    )
    suite: str | None = Field(
        default=None, description="The JSON file of a suite that Great Expectations has saved."
    )

    @model_validator(mode="before")
    @classmethod
    def _is_named_after_its_file(cls, values: Any) -> Any:
        if isinstance(values, dict) and isinstance(suite := values.get("suite"), str):
            return {"name": PurePath(suite).stem} | values
        return values

    @model_validator(mode="after")
    def _is_of_one_sort(self) -> Self:
        sorts = sum(map(bool, (self.type, self.query, self.suite)))
        if sorts != 1 or (self.model_extra and not self.type):
            raise ValueError("give either a type with its arguments, or a query alone, or a suite")
        if not self.name:
            raise ValueError("name is required. Add it")
        if self.type and self.severity != "off":
            require_runnable(self.type, self.model_extra or {})
        return self


class GateSettings(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid")

    checks: dict[str, Severity] = Field(
        default={},
        description='The severity of any built-in check: "blocking", "warning" or "off".',
    )
    waivers: list[Waiver] = Field(default=[], description="Known failures that may pass.")
    expectations: list[OwnExpectation] = Field(default=[], description="Your own checks of a feed.")
    _suites: Mapping[str, SavedSuite] = PrivateAttr(default_factory=dict)

    @property
    def suites(self) -> Mapping[str, SavedSuite]:
        """By entry, once they have been read from their files or from a manifest."""
        return self._suites

    def with_suites(self, suites: Mapping[str, SavedSuite]) -> Self:
        settings = self.model_copy()
        settings._suites = suites
        return settings


class Subject(NamedTuple):
    """What the gate needs to know of a feed."""

    name: str
    kind: str
    control_totals: list[tuple[str | None, str, Decimal]]  # file or None, column, amount


class GateError(ValueError):
    """A user's expectation that cannot be set up. The message says what to change."""
