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

    kind: Kind
    columns: dict[str, str | list[str]] = {}
    unread: list[Text] = []
    constants: dict[str, Text] = {}
    branches: dict[str, str] = {}
    movement_types: dict[str, Literal["paid", "recovery", "case_change", "neither"]] = {}
    rates: dict[str, Annotated[Decimal, Field(gt=0, lt=10**8)]] = {}

    encoding: str | None = None
    separator: Annotated[str, Field(min_length=1, max_length=1)] | None = None
    sheet: Text | None = None
    range: str | None = None
    decimal: Literal[".", ","] | None = None
    date_format: str | dict[str, str] | None = None
    calendar: Literal["gregorian", "jalali"] = "gregorian"
    year_label: Literal["start", "end"] | None = None
    timezone: str | None = None
    empty: list[str] = []
    zero: list[str] = []

    cumulative: bool | None = None
    ages: Literal["months", "from_0", "from_1"] | None = None
    measure: Measure | None = None
    reporting_year: Annotated[int, Field(ge=1900, le=2199)] | None = None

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
        if self.kind == "rates" and self.rates:
            raise ValueError("a feed of kind rates has no amounts for rates to convert")
        return self

    @model_validator(mode="after")
    def _lists_can_be_combined(self) -> Self:
        for name, headers in self.columns.items():
            joined = COLUMNS[name].type in ("money", "number", "id") or name == "branch"
            if isinstance(headers, list) and (not headers or not all(headers)):
                raise ValueError(f'columns has a blank for {name}. To leave it unread, give ""')
            if len(self.headers_of(name)) > 1 and (not joined or name == "rate"):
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
