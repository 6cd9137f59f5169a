"""The keys of a [[feeds]] entry that say how its files are read."""

import codecs
import re
from decimal import Decimal
from difflib import get_close_matches
from typing import TYPE_CHECKING, Annotated, Literal, Self
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, field_validator, model_validator

from extracts.kinds import COLUMNS, MEASURES, RATIOS, Kind, columns_of

Text = Annotated[
    str, BeforeValidator(lambda value: value if isinstance(value, dict) else str(value))
]
RANGE = r"([A-Z]{1,3})([1-9][0-9]{0,8}):([A-Z]{1,3})([1-9][0-9]{0,8})?"
if TYPE_CHECKING:
    Measure = str
else:
    Measure = Literal[*MEASURES, *RATIOS]


class Reading(BaseModel):
    """How to read a file. With any of these changed, the same bytes are a new load."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)

    kind: Kind = Field(
        description="What its rows are: claims' movements, claims' balances at valuation dates, "
        "triangles' cells, earned premium, policies, exchange rates, ultimates booked before "
        "Runoff, or price indices."
    )
    columns: dict[str, str | list[str]] = Field(
        default={},
        description='The header of each column, as in `{ paid = "Net amount" }`. A list adds amounts, '
        'or joins ids or branches; `""` reads no column for it. Unset: known headers, under any titles.',
    )
    unread: list[Text] = Field(
        default=[],
        description='Columns that are not needed, as in `["Sum insured", "column 7"]`. Any other that '
        "is not read is judged by its values.",
    )
    constants: dict[str, Text] = Field(
        default={},
        description='The value of a column that the file lacks, as in `{ branch = "motor" }`.',
    )
    branches: dict[str, str] = Field(
        default={},
        description='The branch for each code, as in `{ "01" = "motor" }`. Unset: names as written.',
    )
    movement_types: dict[str, Literal["paid", "recovery", "case_change", "neither"]] = Field(
        default={},
        description='In a ledger, what each type is: "paid", "recovery", "case_change" or "neither", as '
        'in `{ PAY = "paid" }`. Unset: every amount in paid is a payment.',
    )
    rates: dict[str, Annotated[Decimal, Field(gt=0, lt=10**8)]] = Field(
        default={},
        description="What one unit of each currency is worth in yours, at every date, as in `{ USD = "
        "0.92, EUR = 1 }`.",
    )

    encoding: str | None = Field(
        default=None,
        description='The text\'s encoding, such as "cp1251". Unset: UTF-8, UTF-16, cp1252 or cp1256.',
    )
    separator: Annotated[str, Field(min_length=1, max_length=1)] | None = Field(
        default=None,
        description='The character between cells, such as "^". Unset: comma, semicolon, tab or bar.',
    )
    sheet: Text | None = Field(
        default=None,
        description="The name of a workbook's sheet. Unset: the one visible sheet with known headers.",
    )
    range: str | None = Field(
        default=None,
        description='One block of a sheet or CSV file: "B5:H20", or "B5:H" for every row from the '
        "fifth. Unset: all of it.",
    )
    decimal: Literal[".", ","] | None = Field(
        default=None, description="The decimal mark. Unset: as each column's amounts show."
    )
    date_format: str | dict[str, str] | None = Field(
        default=None,
        description='A format such as "%d/%m/%Y", or a table of them by column. Unset: as each column\'s '
        "dates show.",
    )
    calendar: Literal["gregorian", "jalali"] = Field(
        default="gregorian", description="The calendar in which its dates are written."
    )
    year_label: Literal["start", "end"] | None = Field(
        default=None,
        description='Which end names the fiscal year "2024", or a valuation such as 2024-01 that stands '
        'for a longer period. "2024/25" needs none.',
    )
    timezone: str | None = Field(
        default=None,
        description='Where the books are kept, such as "Europe/Berlin", for timestamps that have a '
        "zone. Unset: the day as written.",
    )
    empty: list[str] = Field(
        default=[], description='What stands for nothing, as in `["n/a"]`. NULL always does.'
    )
    zero: list[str] = Field(
        default=[], description='What stands for 0, as in `["-"]`. In a ledger a dash always does.'
    )

    cumulative: bool | None = Field(
        default=None,
        description="Whether a triangle's amounts are cumulative: false for increments. Unset: "
        "cumulative, but amounts that often fall, or a title or footnote that says incremental, are "
        "asked about.",
    )
    ages: Literal["months", "from_0", "from_1"] | None = Field(
        default=None,
        description="Whether a triangle's ages are months, or periods counted from 0 or 1. Unset: what "
        "their words or the last diagonal show.",
    )
    measure: Measure | None = Field(
        default=None,
        description='What a wide triangle, or a lone column such as "values", holds. Unset: as a '
        "measure column, title, corner cell, sheet or file name says, or else paid.",
    )
    reporting_year: Annotated[int, Field(ge=1900, le=2199)] | None = Field(
        default=None,
        description="The year N, where a triangle's origins are N-9 to N. Unset: that of a 31 December "
        "in the titles.",
    )

    @field_validator("encoding")
    @classmethod
    def _is_an_encoding(cls, value: str) -> str:
        try:
            b"\0\0\0\0".decode(value)
        except (LookupError, UnicodeError):
            raise ValueError('must name an encoding, such as "utf-8" or "cp1256"') from None
        return codecs.lookup(value).name

    @field_validator("range")
    @classmethod
    def _is_a_range(cls, value: str) -> str:
        text = re.sub(r"[$\s]", "", value).upper()
        if found := re.fullmatch(RANGE, text):
            left, top, right, bottom = found.groups()
            if (len(left), left) <= (len(right), right) and int(top) <= int(bottom or top):
                return text
        raise ValueError('must go from the top left cell to the bottom right, as in "B5:H20"')

    @field_validator("timezone")
    @classmethod
    def _is_a_zone(cls, value: str) -> str:
        try:
            return ZoneInfo(value).key
        except (ZoneInfoNotFoundError, ValueError, OSError):
            raise ValueError('must name a time zone, such as "Europe/Berlin" or "UTC"') from None

    @model_validator(mode="after")
    def _names_its_own_columns(self) -> Self:
        known = columns_of(self.kind)
        formats = self.date_format if isinstance(self.date_format, dict) else {}
        for name in (*self.columns, *self.constants, *formats):
            if name not in known:
                nearest = get_close_matches(name, known, 1) or known
                raise ValueError(f'{self.kind} have no column "{name}". Try {", ".join(nearest)}')
        if self.kind in ("rates", "indices") and self.rates:
            raise ValueError(f"a feed of kind {self.kind} has no amounts for rates to convert")
        return self

    @model_validator(mode="after")
    def _lists_can_be_combined(self) -> Self:
        for name, headers in self.columns.items():
            joined = COLUMNS[name].type in ("money", "number", "id") or name == "branch"
            if isinstance(headers, list) and (not headers or not all(headers)):
                raise ValueError(f'columns has a blank for {name}. To leave it unread, give ""')
            if len(self.headers_of(name)) > 1 and (not joined or name in ("rate", "value")):
                raise ValueError(
                    f"columns has several headers for {name}. Only amounts, ids and branch may"
                )
            if both := set(self.headers_of(name)) & set(self.unread):
                raise ValueError(f'"{min(both)}" is under both columns and unread. Keep one')
        return self

    @property
    def in_ratios(self) -> bool:
        """Whether a triangle's cells are loss ratios."""
        return self.measure in RATIOS

    def headers_of(self, name: str) -> list[str]:
        """Those that `columns` gives for a column."""
        given = self.columns.get(name) or []
        return [given] if isinstance(given, str) else given
