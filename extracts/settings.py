"""A [[feeds]] entry of runoff.toml. docs/feeds.md gives the meaning of each key."""

import codecs
from datetime import date
from decimal import Decimal
from difflib import get_close_matches
from typing import Annotated, Any, Literal, Self
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, field_validator, model_validator

from extracts.kinds import COLUMNS, Kind, columns_of
from extracts.queries import uses_since
from extracts.secrets import masked

Text = Annotated[
    str, BeforeValidator(lambda value: value if isinstance(value, dict) else str(value))
]
Totals = dict[str, Decimal]
# The keys that suit only some kinds of feed.
SUITS: dict[str, tuple[Kind, ...]] = {
    "reclassify": ("transactions", "snapshots"),
    "opening_date": ("transactions",),
    "continues": ("transactions", "snapshots"),
}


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
    decimal: Literal[".", ","] | None = None
    date_format: str | dict[str, str] | None = None
    calendar: Literal["gregorian", "jalali"] = "gregorian"
    year_label: Literal["start", "end"] | None = None
    timezone: str | None = None
    empty: list[str] = []
    zero: list[str] = []

    cumulative: bool | None = None
    ages: Literal["months", "from_0", "from_1"] | None = None
    measure: Literal["paid", "incurred", "reported_count", "closed_count"] | None = None

    @field_validator("encoding")
    @classmethod
    def _is_an_encoding(cls, value: str) -> str:
        try:
            b"\0\0\0\0".decode(value)
        except (LookupError, UnicodeError):
            raise ValueError('must name an encoding, such as "utf-8" or "cp1256"') from None
        return codecs.lookup(value).name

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
        if self.kind != "triangles" and (self.cumulative is not None or self.ages or self.measure):
            raise ValueError("cumulative, ages and measure are for feeds of kind triangles only")
        if self.kind != "transactions" and self.movement_types:
            raise ValueError("movement_types is for feeds of kind transactions only")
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

    def headers_of(self, name: str) -> list[str]:
        """Those that `columns` gives for a column."""
        given = self.columns.get(name) or []
        return [given] if isinstance(given, str) else given


class Feed(Reading):
    name: Annotated[str, Field(min_length=1)]
    path: str | None = None
    storage_options: dict[str, Any] = Field(default={}, repr=False)
    url: str | None = Field(default=None, repr=False)
    query: str | None = None
    mode: Literal["append", "replace", "merge"] = "append"
    lookback_days: Annotated[int, Field(ge=0, le=100_000)] = 0
    reclassify: bool = False
    opening_date: date | None = None
    continues: str | None = None
    premium_covers: Literal["whole_period", "to_date"] | None = None
    control_totals: dict[str, Decimal | Totals] = {}

    @model_validator(mode="before")
    @classmethod
    def _new_rows_are_merged(cls, entry: Any) -> Any:
        if isinstance(entry, dict) and uses_since(str(entry.get("query"))):
            return {"mode": "merge"} | entry
        return entry

    @model_validator(mode="after")
    def _keys_suit_it(self) -> Self:
        for key, kinds in SUITS.items():
            if self.kind not in kinds and getattr(self, key):
                raise ValueError(f"{key} is for feeds of kind {' or '.join(kinds)} only")
        if self.uses_since and self.mode != "merge":
            raise ValueError('a query with :since brings only new rows. Set mode = "merge"')
        if self.lookback_days and not self.uses_since:
            raise ValueError("lookback_days is for a query that uses :since")
        if self.continues == self.name:
            raise ValueError("continues must name another feed, of kind triangles")
        return self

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
    def uses_since(self) -> bool:
        """Whether its query asks only for the rows from a date on."""
        return uses_since(self.query)

    @property
    def local(self) -> bool:
        """Whether its path is plainly one of this machine's."""
        return bool(self.path) and not any(mark in str(self.path) for mark in ("://", "${"))
