"""runoff.toml: each package's settings, put together. docs/settings.md gives every key."""

import datetime
from collections.abc import Mapping
from datetime import date
from typing import Annotated, Any, Self
from zoneinfo import available_timezones

from pydantic import (
    BaseModel,
    ConfigDict,
    Field,
    PrivateAttr,
    StringConstraints,
    ValidationError,
    field_validator,
    model_validator,
)

from expectations.catalogue import NO_BOOKED_FIGURE, built_in
from expectations.settings import GateSettings, Subject, Words
from extracts.settings import Feed
from flows.setting_errors import explain
from reports.files.signatures import SignoffSettings
from reports.finished import ReportSettings
from reserving.assumptions import LAYER_KEYS, Assumptions, Booked, Settings
from reserving.closing.correlation import Correlation
from reserving.data.calendar import MONTHS, Calendar, Grain, month_end, month_of
from reserving.data.triangles import BASES
from reserving.errors import InputError, suggestion
from reserving.estimating.weights import check_selection
from reserving.registry import find, methods
from warehouse.connection import WarehouseSettings

STRICT = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)


class CloseSettings(Calendar):
    period: Grain = "quarter"
    seed: Annotated[int, Field(ge=0)] = 1
    simulations: Annotated[int, Field(ge=100, le=10_000_000)] = 10_000
    methods: Annotated[list[str], Field(min_length=1)] | None = None
    backtests: Annotated[int, Field(ge=0, le=40)] = 4
    correlation: Correlation = 0.25
    confidence: Annotated[float, Field(ge=0.5, le=0.999)] = 0.75
    # Into which a feed of rates converts every amount.
    currency: Annotated[str, StringConstraints(to_upper=True, min_length=1)] | None = None

    @property
    def calendar(self) -> Calendar:
        return Calendar(**self.model_dump(include=set(Calendar.model_fields)))

    def period_end_before(self, day: date) -> date:
        month = month_of(day)
        return month_end(month - (month - self.first_month) % MONTHS[self.period] - 1)

    def period_end_after(self, day: date) -> date:
        """The end of the period that holds this day."""
        return month_end(month_of(self.period_end_before(day)) + MONTHS[self.period])


class ComputeSettings(BaseModel):
    model_config = STRICT

    dask: Annotated[str, Field(pattern=r"^(local|\w+://.+)$")] | None = None
    shard_size: Annotated[int, Field(gt=0)] = 50
    time_limit: Annotated[float, Field(gt=0, le=604_800)] = 1800


class ScheduleSettings(BaseModel):
    model_config = STRICT

    timezone: str = "UTC"
    hour: Annotated[int, Field(ge=0, le=22)] = 5
    close_day: Annotated[int, Field(ge=1, le=28)] = 2
    wait_hours: Annotated[float, Field(ge=0, le=2000)] = 48
    poll_minutes: Annotated[float, Field(gt=0)] = 15
    notify: str | None = None

    @field_validator("timezone")
    @classmethod
    def _is_a_zone(cls, value: str) -> str:
        if value not in available_timezones():
            raise ValueError('must name a time zone, such as "Europe/London"')
        return value


class Reason(BaseModel):
    """Why assumptions were changed. The review page adds one each time that it saves."""

    model_config = STRICT

    date: datetime.date
    close: str  # the one that was being reviewed
    branches: list[str] = []
    changes: list[str] = []
    reason: Words


class Config(GateSettings):
    feeds: Annotated[list[Feed], Field(min_length=1)]
    close: CloseSettings = CloseSettings()
    defaults: Assumptions = Assumptions()
    branches: dict[str, Assumptions] = Field(default_factory=dict)
    reasons: list[Reason] = Field(default_factory=list)
    report: ReportSettings = ReportSettings()
    warehouse: WarehouseSettings = WarehouseSettings()
    compute: ComputeSettings = ComputeSettings()
    schedule: ScheduleSettings = ScheduleSettings()
    signoff: SignoffSettings | None = None
    _last_close: dict[str, dict[str, Booked]] = PrivateAttr(default_factory=dict)

    @classmethod
    def parse(cls, values: Mapping[str, Any], source: str = "runoff.toml") -> Self:
        try:
            return cls.model_validate(values)
        except ValidationError as error:
            raise InputError(f"{source}{explain(error, cls)}") from None

    @model_validator(mode="after")
    def _names_only_what_exists(self) -> Self:
        feeds = [feed.name for feed in self.feeds]
        histories = [feed.name for feed in self.feeds if feed.kind == "triangles"]
        ours = [*built_in(), NO_BOOKED_FIGURE]
        checks = [*ours, *(own.name for own in self.expectations)]
        named = [
            *(("check", name, ours) for name in self.checks),
            *(("check", waiver.check, checks) for waiver in self.waivers),
            *(("feed", each.feed, feeds) for each in self.waivers if each.feed),
            *(("feed", each.feed, feeds) for each in self.expectations),
            *(("triangles feed", f.continues, histories) for f in self.feeds if f.continues),
        ]
        for what, name, known in named:
            if name not in known:
                raise ValueError(f'there is no {what} "{name}". {suggestion(name, known)}')
        for what, names in (("feeds", feeds), ("checks", checks)):
            if twice := [name for name in names if names.count(name) > 1]:
                raise ValueError(f'two {what} are called "{twice[0]}". Rename one')
        if all(feed.kind in ("premiums", "policies", "rates") for feed in self.feeds):
            raise ValueError(
                "no feed has claims. Add one of kind transactions, snapshots or triangles"
            )
        if not self.close.currency and any(feed.kind == "rates" for feed in self.feeds):
            raise ValueError('a feed of rates needs currency under [close], as in currency = "EUR"')
        for method in self.close.methods or []:
            find(method)
        for assumptions in (self.defaults, *self.branches.values()):
            check_selection(assumptions)
        return self

    @property
    def method_ids(self) -> list[str]:
        return [id for id in methods() if id in (self.close.methods or methods())]

    @property
    def booked_method(self) -> str:
        """The selection if it is run, or else the blend, or else the first method listed."""
        return next(
            id for id in ("selected", "blend", *(self.close.methods or [])) if id in self.method_ids
        )

    @property
    def estimation(self) -> Settings:
        shared = self.close.model_dump(include={"seed", "simulations", "backtests"})
        return Settings(
            defaults=self.defaults, branches=self.branches, last_close=self._last_close, **shared
        )

    @property
    def wants_last_close(self) -> bool:
        stated = (self.defaults, *self.branches.values())
        return any(each.on(b).prior_loss_ratio == "last_close" for each in stated for b in BASES)

    @property
    def shaping(self) -> Any:
        """All that decides the triangles that are built from given loads."""
        stated = {"": self.defaults, **self.branches}
        layers = {
            k: v.model_dump(include=set(LAYER_KEYS), exclude_unset=True) for k, v in stated.items()
        }
        return self.close, self.feeds, {name: keys for name, keys in layers.items() if keys}

    def after(self, last_close: dict[str, dict[str, Booked]]) -> Self:
        """These settings, knowing what the last close booked."""
        config = self.model_copy()
        config._last_close = last_close
        return config

    @property
    def subjects(self) -> list[Subject]:
        return [Subject(feed.name, feed.kind, feed.expected_totals()) for feed in self.feeds]

    def recorded(self) -> dict[str, Any]:
        """What decides a close's figures and pages, as its manifest keeps it: with no secret."""
        stated = self.model_dump(
            mode="json", exclude_unset=True, exclude={"warehouse", "compute", "schedule", "signoff"}
        )
        close = self.close.model_dump(mode="json", exclude_none=True)
        return stated | {"close": close, "feeds": [feed.without_secrets() for feed in self.feeds]}
