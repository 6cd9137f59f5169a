"""Periods and their names. A month is the integer year * 12 + (month - 1)."""

import re
from datetime import date, timedelta
from typing import Literal, Self

from pydantic import BaseModel, ConfigDict, Field, field_validator, model_validator

from reserving.errors import InputError

Grain = Literal["year", "half", "quarter", "month"]
OriginBasis = Literal["accident", "underwriting"]
MONTHS: dict[Grain, int] = {"year": 12, "half": 6, "quarter": 3, "month": 1}
GRAINS: dict[int, Grain] = {months: grain for grain, months in MONTHS.items()}
# Origins that are only numbered stand for these years, from number 0.
NUMBERED = range(200, 700)


def month_of(day: date) -> int:
    return day.year * 12 + day.month - 1


def month_start(month: int) -> date:
    return date(month // 12, month % 12 + 1, 1)


def month_end(month: int) -> date:
    return month_start(month + 1) - timedelta(days=1)


def valuation_month(as_of: date) -> int:
    """The month that a valuation date closes."""
    month = month_of(as_of)
    if as_of.day != month_end(month).day:
        raise InputError(
            f"The valuation date {as_of:%Y-%m-%d} is not the last day of a month. "
            f"Use {month_end(month - 1)} or {month_end(month)}."
        )
    return month


def year_end_before(month: int) -> str:
    """The `year_end` of years that begin in this month."""
    return f"{month_end(2001 * 12 + (month - 1) % 12):%m-%d}"


class Calendar(BaseModel):
    """How accidents are grouped into origins, and how often their development is observed."""

    model_config = ConfigDict(frozen=True, extra="forbid")

    origin_grain: Grain = Field(default="year", description="The length of an origin period.")
    development_grain: Grain | None = Field(
        default=None,
        description="The step between ages: the origin grain, or a shorter one. Unset: the origin "
        "grain.",
    )
    year_end: str = Field(
        default="12-31",
        description='The last day of the fiscal year, which is any month\'s end, such as "06-30".',
    )
    # Unset, it is what the data's headers say, or else "accident". `Triangles` always have it set.
    origin_basis: OriginBasis | None = Field(
        default=None,
        description="Whether origins are accident or underwriting periods. Unset: as the feeds' headers "
        "say, or else accident.",
    )

    @field_validator("year_end")
    @classmethod
    def _ends_a_month(cls, value: str) -> str:
        if value not in {year_end_before(month) for month in range(12)} | {"02-29"}:
            raise ValueError('must be the last day of a month, such as "12-31" or "06-30"')
        return value

    @model_validator(mode="after")
    def _development_is_no_coarser(self) -> Self:
        if self.development_months > self.origin_months:
            raise ValueError("development_grain cannot be longer than origin_grain")
        return self

    @property
    def origin_months(self) -> int:
        return MONTHS[self.origin_grain]

    @property
    def development_months(self) -> int:
        return MONTHS[self.development_grain or self.origin_grain]

    @property
    def first_month(self) -> int:
        """The month in which a year begins: 0 for January."""
        return int(self.year_end[:2]) % 12

    @property
    def underwriting(self) -> bool:
        """Whether an origin is the policies written in a period, and so is reserved for whole."""
        return self.origin_basis == "underwriting"

    def origin_of(self, month: int) -> int:
        """The first month of the origin period that holds this month."""
        return month - (month - self.first_month) % self.origin_months

    def origins_in(self, period: str) -> range:
        """The first months of the origins that make up a period; none, if whole ones do not."""
        try:
            first, length = parse_label(period, self.first_month) or (0, 0)
        except InputError:
            return range(0)
        whole = self.origin_of(first) == first and not length % self.origin_months
        return range(first, first + length * whole, self.origin_months)

    def label(self, origin: int) -> str:
        """An origin's name: 2024, 2024/25, 2024H1, 2024Q3, 2024-03 or 2024-02/2024-04."""
        year, month = divmod(int(origin), 12)
        length = self.origin_months
        if year in NUMBERED:
            return str(NUMBERED.index(year))
        if length == 12:
            return f"{year}/{(year + 1) % 100:02}" if month else str(year)
        if length == 1:
            return f"{year}-{month + 1:02}"
        if month % length:
            return f"{year}-{month + 1:02}/{month_start(int(origin) + length - 1):%Y-%m}"
        return f"{year}{'H' if length == 6 else 'Q'}{month // length + 1}"


def parse_label(label: str, year_start: int | None) -> tuple[int, int] | None:
    """The first month and the length of the period that `Calendar.label` would name so.

    `year_start` is the calendar's first month where it is known. Returns None for other text.
    """
    if re.fullmatch(r"\d{1,3}", label) and int(label) < len(NUMBERED) and not year_start:
        return NUMBERED[int(label)] * 12, 12
    if re.fullmatch(r"\d{4}", label):
        if year_start:
            raise InputError(
                f'Origin "{label}" could be the year that begins or the year that ends in '
                f'{label}. Name fiscal years by both, as in "2024/25".'
            )
        return int(label) * 12, 12
    if found := re.fullmatch(r"(\d{4})/(\d\d)", label):
        if int(found[2]) != (int(found[1]) + 1) % 100:
            return None
        if year_start == 0:
            raise InputError(
                f'Origin "{label}" is a fiscal year, but year_end is "12-31". Set year_end.'
            )
        return int(found[1]) * 12 + (year_start or 6), 12
    if found := re.fullmatch(r"(\d{4})(H[12]|Q[1-4])", label):
        length = 6 if found[2][0] == "H" else 3
        return int(found[1]) * 12 + (int(found[2][1]) - 1) * length, length
    if found := re.fullmatch(r"(\d{4})-(0[1-9]|1[0-2])(?:/(\d{4})-(0[1-9]|1[0-2]))?", label):
        first = int(found[1]) * 12 + int(found[2]) - 1
        length = int(found[3]) * 12 + int(found[4]) - first if found[3] else 1
        return (first, length) if length in GRAINS else None
    return None
