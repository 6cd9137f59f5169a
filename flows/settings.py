"""runoff.toml: each package's settings, put together. docs/reference-keys.md has every key."""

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

from expectations.catalogue import every_check
from expectations.settings import GateSettings, Subject, Words
from extracts.settings import Feed
from flows.setting_errors import explain
from reports.files.signatures import SignoffSettings
from reports.finished import ReportSettings
from reserving import plugins
from reserving.assumptions import LAYER_KEYS, Assumptions, Booked, Settings
from reserving.closing.correlation import Correlation
from reserving.data.calendar import MONTHS, Calendar, Grain, month_end, month_of
from reserving.data.triangles import BASES
from reserving.errors import InputError, suggestion
from reserving.estimating.weights import methods_named
from reserving.judgement import Adjustment, Event, refuse_overlaps
from reserving.registry import MISSING, find, methods
from reserving.restating.prices import check_prices
from warehouse.connection import WarehouseSettings

STRICT = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)


class CloseSettings(Calendar):
    period: Grain = Field(default="quarter", description="How often the books close.")
    seed: int = Field(default=1, ge=0, description="From which every random stream is derived.")
    simulations: int = Field(
        default=10_000,
        ge=100,
        le=10_000_000,
        description="The draws of each method that simulates.",
    )
    methods: Annotated[list[str], Field(min_length=1)] | None = Field(
        default=None, description="The ids of the methods to run. Unset: all."
    )
    backtests: int = Field(
        default=4, ge=0, le=40, description="The earlier dates at which each method is refitted."
    )
    correlation: Correlation = Field(
        default=0.25,
        description="Between any two branches, in the total's range; or a table of pairs.",
    )
    confidence: float = Field(
        default=0.75, ge=0.5, le=0.999, description="The confidence level of the risk adjustment."
    )
    currency: Annotated[str, StringConstraints(to_upper=True, min_length=1)] | None = Field(
        default=None, description="The currency into which a feed of rates converts every amount."
    )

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

    dask: Annotated[str, Field(pattern=r"^(local|\w+://.+)$")] | None = Field(
        default=None, description='Run the methods on Dask: "local", or a scheduler\'s address.'
    )
    shard_size: int = Field(default=50, gt=0, description="The branches in one Dask task.")
    time_limit: float = Field(
        default=1800,
        gt=0,
        le=604_800,
        description="The seconds allowed for one method on one basis.",
    )


class ScheduleSettings(BaseModel):
    model_config = STRICT

    timezone: str = Field(
        default="UTC", description='The schedules\' time zone, such as "Europe/London".'
    )
    hour: int = Field(
        default=5,
        ge=0,
        le=22,
        description="The hour of the daily check. The close starts an hour later.",
    )
    close_day: int = Field(
        default=2, ge=1, le=28, description="The close's day of the month after each period."
    )
    wait_hours: float = Field(
        default=48,
        ge=0,
        le=2000,
        description="How long a close waits for late feeds, from its scheduled time.",
    )
    poll_minutes: float = Field(
        default=15, gt=0, description="How often a waiting close looks for the late feeds."
    )
    notify: str | None = Field(
        default=None, description='A Prefect notification block, such as "slack-webhook/reserving".'
    )

    @field_validator("timezone")
    @classmethod
    def _is_a_zone(cls, value: str) -> str:
        if value not in available_timezones():
            raise ValueError('must name a time zone, such as "Europe/London"')
        return value


class Reason(BaseModel):
    """Why assumptions were changed. The review page adds one each time that it saves."""

    model_config = STRICT

    date: datetime.date = Field(description="The day on which the changes were saved.")
    close: str = Field(description="The id of the close that was being reviewed.")
    branches: list[str] = Field(default=[], description="The branches whose assumptions changed.")
    changes: list[str] = Field(default=[], description="Each change, in words.")
    reason: Words = Field(description="Why they were made.")


class Config(GateSettings):
    feeds: list[Feed] = Field(
        min_length=1, description="The extracts to load, one for each source."
    )
    close: CloseSettings = Field(
        default=CloseSettings(),
        description="The calendar, the methods to run, and the total's range.",
    )
    defaults: Assumptions = Field(
        default=Assumptions(), description="The assumptions of every branch."
    )
    branches: dict[str, Assumptions] = Field(
        default_factory=dict,
        description="Single branches' assumptions, by name, over the defaults.",
    )
    adjustments: list[Adjustment] = Field(
        default_factory=list, description="Named amounts that are added to booked reserves."
    )
    events: list[Event] = Field(
        default_factory=list,
        description="Storms and single large claims, which are booked apart from the projection.",
    )
    reasons: list[Reason] = Field(
        default_factory=list,
        description="Why assumptions were changed, as the review page saves it.",
    )
    report: ReportSettings = Field(default=ReportSettings(), description="What the report shows.")
    warehouse: WarehouseSettings = Field(
        default=WarehouseSettings(),
        description="DuckDB's memory, and the wait for a busy workspace.",
    )
    compute: ComputeSettings = Field(
        default=ComputeSettings(), description="Where the methods run, and for how long."
    )
    schedule: ScheduleSettings = Field(
        default=ScheduleSettings(), description="When the daily check and the period-end close run."
    )
    signoff: SignoffSettings | None = Field(
        default=None, description="Who signs a close. Unset: nobody, and no date is locked."
    )
    _last_close: dict[str, dict[str, Booked]] = PrivateAttr(default_factory=dict)

    @classmethod
    def parse(cls, values: Mapping[str, Any], source: str = "runoff.toml") -> Self:
        plugins.load()  # its faults are not runoff.toml's
        try:
            return cls.model_validate(values)
        except ValidationError as error:
            raise InputError(f"{source}{explain(error, cls)}") from None

    @classmethod
    def parse_recorded(cls, values: Mapping[str, Any], source: str) -> Self:
        """An earlier close's settings, whose plug-ins may have changed or gone since."""
        usable = dict(values)
        if ids := values["close"].get("methods"):
            ids = [id if id in methods() else MISSING.id for id in ids]
            usable["close"] = values["close"] | {"methods": ids}
        if "defaults" in values:
            usable["defaults"] = _still_usable(values["defaults"])
        if "branches" in values:
            usable["branches"] = {k: _still_usable(v) for k, v in values["branches"].items()}
        return cls.parse(usable, source)

    @model_validator(mode="after")
    def _names_only_what_exists(self) -> Self:
        feeds = [feed.name for feed in self.feeds]
        histories = [feed.name for feed in self.feeds if feed.kind == "triangles"]
        ours = [check.name for check in every_check()]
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
        for what, names in (
            ("feeds", feeds),
            ("checks", checks),
            ("events", [event.name for event in self.events]),
        ):
            if twice := [name for name in names if names.count(name) > 1]:
                raise ValueError(f'two {what} are called "{twice[0]}". Rename one')
        if not any(feed.kind in ("transactions", "snapshots", "triangles") for feed in self.feeds):
            raise ValueError(
                "no feed has claims. Add one of kind transactions, snapshots or triangles"
            )
        if not self.close.currency and any(feed.kind == "rates" for feed in self.feeds):
            raise ValueError('a feed of rates needs currency under [close], as in currency = "EUR"')
        for method in self.close.methods or []:
            if find(method).only_selected:
                raise ValueError(f'"{method}" is no method, but may be named in select')
        for assumptions in (self.defaults, *self.branches.values()):
            methods_named(assumptions)
        refuse_overlaps(self.adjustments)
        check_prices(self.defaults, self.branches)
        return self

    @property
    def method_ids(self) -> list[str]:
        return [id for id in (*methods(), MISSING.id) if id in (self.close.methods or methods())]

    @property
    def booked_method(self) -> str:
        """The selection if it is run, or else the blend, or else the first method listed."""
        return next(
            id for id in ("selected", "blend", *(self.close.methods or [])) if id in self.method_ids
        )

    @property
    def estimation(self) -> Settings:
        shared = self.close.model_dump(include={"seed", "simulations", "backtests"})
        stated = {
            key: getattr(self, key) for key in ("defaults", "branches", "adjustments", "events")
        }
        return Settings(last_close=self._last_close, **stated, **shared)

    @property
    def wants_last_close(self) -> bool:
        stated = (self.defaults, *self.branches.values())
        return any(
            "last_close" in (*methods_named(each), *(each.on(b).prior_loss_ratio for b in BASES))
            for each in stated
        )

    @property
    def shaping(self) -> Any:
        """All that decides the triangles that are built from given loads."""
        stated = {"": self.defaults, **self.branches}
        layers = {
            k: v.model_dump(include=set(LAYER_KEYS), exclude_unset=True) for k, v in stated.items()
        }
        events = [event.model_dump(exclude={"ultimate"}) for event in self.events]
        return self.close, self.feeds, {name: keys for name, keys in layers.items() if keys}, events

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


def _still_usable(stated: Mapping[str, Any]) -> dict[str, Any]:
    """Less what no plug-in now accepts. A selection that has lost a method has no figures."""
    kept: dict[str, Any] = {}
    for key, value in stated.items():
        if key in BASES and value:
            kept[key] = _still_usable(value)
        elif key in ("select", "select_by_age") and not _is_accepted(key, value):
            kept[key] = MISSING.id if key == "select" else {0: MISSING.id}
        elif key in Assumptions.model_fields or _is_accepted(key, value):
            kept[key] = value
    return kept


def _is_accepted(key: str, value: Any) -> bool:
    try:
        methods_named(Assumptions.model_validate({key: value}))
    except ValueError:
        return False
    return True
