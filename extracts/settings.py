"""A [[feeds]] entry of runoff.toml. docs/feeds.md gives the meaning of each key."""

import codecs
from decimal import Decimal
from difflib import get_close_matches
from typing import Annotated, Any, Literal, Self

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, field_validator, model_validator

from extracts.kinds import COLUMNS, Kind, columns_of
from extracts.secrets import masked

Text = Annotated[
    str, BeforeValidator(lambda value: value if isinstance(value, dict) else str(value))
]
Totals = dict[str, Decimal]


class Reading(BaseModel):
    """How to read a file. With any of these changed, the same bytes are a new load."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)

    kind: Kind
    columns: dict[str, str] = {}
    constants: dict[str, Text] = {}
    branches: dict[str, str] = {}
    movement_types: dict[str, Literal["paid", "recovery", "case_change", "neither"]] = {}
    rates: dict[str, Annotated[Decimal, Field(gt=0, lt=10**8)]] = {}

    encoding: str | None = None
    separator: Annotated[str, Field(min_length=1, max_length=1)] | None = None
    sheet: Text | None = None
    decimal: Literal[".", ","] | None = None
    date_format: str | dict[str, str] | None = None
    calendar: Literal["gregorian", "jalali"] = "gregorian"
    year_label: Literal["start", "end"] | None = None
    empty: list[str] = []
    zero: list[str] = []

    cumulative: bool | None = None
    ages: Literal["months", "from_0", "from_1"] | None = None
    measure: Literal["paid", "incurred", "reported_count"] | None = None

    @field_validator("encoding")
    @classmethod
    def _is_an_encoding(cls, value: str) -> str:
        try:
            b"\0\0\0\0".decode(value)
        except (LookupError, UnicodeError):
            raise ValueError('must name an encoding, such as "utf-8" or "cp1256"') from None
        return codecs.lookup(value).name

    @model_validator(mode="after")
    def _names_its_own_columns(self) -> Self:
        known = columns_of(self.kind)
        formats = self.date_format if isinstance(self.date_format, dict) else {}
        for name in (*self.columns, *self.constants, *formats):
            if name not in known:
                nearest = get_close_matches(name, known, 1) or known
                raise ValueError(f'{self.kind} have no column "{name}". Try {", ".join(nearest)}')
        if self.kind != "triangles" and (self.cumulative is not None or self.ages or self.measure):
            raise ValueError("cumulative, ages and measure are for feeds of kind triangles only")
        if self.kind != "transactions" and self.movement_types:
            raise ValueError("movement_types is for feeds of kind transactions only")
        return self


class Feed(Reading):
    name: Annotated[str, Field(min_length=1)]
    path: str | None = None
    storage_options: dict[str, Any] = Field(default={}, repr=False)
    url: str | None = Field(default=None, repr=False)
    query: str | None = None
    mode: Literal["append", "replace"] = "append"
    premium_covers: Literal["whole_period", "to_date"] | None = None
    control_totals: dict[str, Decimal | Totals] = {}

    @model_validator(mode="after")
    def _has_one_source(self) -> Self:
        if bool(self.path) == bool(self.url) or bool(self.url) != bool(self.query):
            raise ValueError("give either a path, or a url and a query")
        sums = [name for name in columns_of(self.kind) if COLUMNS[name].type in ("money", "number")]
        for _, column, _ in self.expected_totals():
            if column not in (*sums, "rows"):
                raise ValueError(f'control_totals has "{column}". Use rows, {", ".join(sums)}')
        return self

    def expected_totals(self) -> list[tuple[str | None, str, Decimal]]:
        """Each control total: its file, or None for the whole feed, its column and its amount."""
        return [
            (key if isinstance(value, dict) else None, column, amount)
            for key, value in self.control_totals.items()
            for column, amount in (value if isinstance(value, dict) else {key: value}).items()
        ]

    def reading(self) -> dict[str, Any]:
        return self.model_dump(
            mode="json", include=set(Reading.model_fields), exclude_defaults=True
        )

    def without_secrets(self) -> dict[str, Any]:
        """The entry as it may be stored and shown."""
        entry = self.model_dump(mode="json", exclude_defaults=True)
        entry |= {key: masked(entry[key]) for key in ("url", "path") if key in entry}
        if self.storage_options:
            entry["storage_options"] = dict.fromkeys(self.storage_options, "***")
        return entry

    @property
    def local(self) -> bool:
        """Whether its path is plainly one of this machine's."""
        return bool(self.path) and not any(mark in str(self.path) for mark in ("://", "${"))
