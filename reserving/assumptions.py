"""What the actuary assumes: the keys of [defaults] and [branches.x] in runoff.toml."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from datetime import date
from functools import cache
from typing import TYPE_CHECKING, Annotated, Any, Literal, NamedTuple, Self

from pydantic import (
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    ValidationError,
    create_model,
    model_validator,
)
from pydantic.fields import FieldInfo

from reserving import plugins
from reserving.data.calendar import Calendar
from reserving.data.treaties import spelt_out
from reserving.data.triangles import BASES, Basis, Triangles
from reserving.errors import InputError, suggestion
from reserving.judgement import Adjustment, Event
from reserving.traits import Trait, described, has

Origin = Annotated[str, BeforeValidator(str)]
Age = Annotated[int, Field(gt=0)]
Positive = Annotated[float, Field(gt=0)]
# The upper bounds catch a percentage typed where a fraction belongs: 70 for 0.7.
LossRatio = Annotated[float, Field(ge=0, le=10)]
Share = Annotated[float, Field(ge=0, le=5)]
Rate = Annotated[float, Field(gt=-1, lt=1)]
Fraction = Annotated[float, Field(ge=0, le=1)]
Count = Annotated[float, Field(ge=0)]
Whole = Annotated[int, Field(ge=0)]
Amount = Annotated[float, Field(ge=0)]
Part = Annotated[float, Field(gt=0, le=1)]
Year = Annotated[int, Field(ge=1000, le=9999)]
Average = Literal["volume", "simple", "regression", "max", "geometric"]
TailRule = Literal["exponential", "inverse_power", "bondy", "open_claims"]
Weights = dict[str, Fraction]
Floor = Literal["incurred", "none"]
GrowthParameter = Literal["loss_ratio", "omega", "theta_months"]
Trend = Annotated[dict[Year, Rate], Field(min_length=1)]

OTHER_ORIGINS = "default"
OF_A_TREATY = Trait.LAYERS | Trait.BOTH_BASES | Trait.BY_PERIOD
OF_A_PRIOR = Trait.PRIORS | Trait.NOT_INHERITED | Trait.BY_PERIOD | Trait.NEW_ORIGINS
OF_EXCLUSIONS = Trait.FACTORS | Trait.AVERAGING | Trait.HINDSIGHT

# The assumptions that plug-ins have declared, each with its type.
ADDED: dict[str, tuple[Any, FieldInfo]] = {}


class UndeclaredRead(InputError):
    """A method has asked for an assumption that its `uses` does not name."""


def model_of(fields: Mapping[str, Any]) -> type[BaseModel]:
    """For validating plug-ins' assumptions as ours are."""
    strict = ConfigDict(extra="forbid", allow_inf_nan=False, validate_default=True)
    return create_model("Added", __config__=strict, **fields)


@cache
def _added(*names: str) -> type[BaseModel]:
    return model_of({name: ADDED[name] for name in names})


def _add_to_schema(schema: dict[str, Any]) -> None:
    plugins.load()
    schema["properties"] |= _added(*ADDED).model_json_schema()["properties"]
    schema["additionalProperties"] = False


class Assumptions(BaseModel):
    """One branch's assumptions. Ages are in months, and rates are fractions."""

    # Plug-ins' assumptions are held as extras, and any other is refused.
    model_config = ConfigDict(
        frozen=True, extra="allow", allow_inf_nan=False, json_schema_extra=_add_to_schema
    )
    _readable: frozenset[str] | None = None

    prior_loss_ratio: LossRatio | Literal["last_close"] | dict[Origin, LossRatio] | None = (
        described(
            None,
            'The expected loss ratio: a number, a table by origin, or "last_close".',
            OF_A_PRIOR,
        )
    )
    prior_cost: Amount | dict[Origin, Amount] | None = described(
        None,
        "The expected cost of a unit of exposure, or a table by origin. It comes before prior_loss_ratio.",
        OF_A_PRIOR | Trait.EXPOSURE,
    )
    prior_pattern: Literal["oldest_origin"] | list[Share] | dict[Age, Share] = described(
        "oldest_origin",
        'Cumulative shares developed: a list by whole periods, a table by age, or "oldest_origin".',
        Trait.NOT_INHERITED,
    )
    earned_share: Part | dict[Annotated[int, Field(ge=1, le=12)], Part] | None = described(
        None,
        "The share of the newest origin's cost that has fallen so far, or a table by months elapsed.",
        Trait.CASE | Trait.BOTH_BASES,
    )
    accident_mix: Literal["even", "observed"] = described(
        "even",
        "Whether accidents are taken to fall evenly in an origin, or when single claims say they did.",
        Trait.CASE | Trait.BOTH_BASES,
    )

    average: Average | dict[Age, Average] = described(
        "volume",
        "How an age's link ratios are averaged into its factor, or a table by age.",
        Trait.FACTORS | Trait.AVERAGING | Trait.DECISIVE,
    )
    periods: Age | dict[Age, Age] | None = described(
        None,
        "Use only so many of each age's latest link ratios, or a table by age. Unset: all.",
        Trait.FACTORS | Trait.AVERAGING,
    )
    drop_high: Whole | dict[Age, Whole] = described(
        0, "Leave out so many of each age's highest link ratios, or a table by age.", Trait.FACTORS
    )
    drop_low: Whole | dict[Age, Whole] = described(
        0, "Leave out so many of each age's lowest link ratios, or a table by age.", Trait.FACTORS
    )
    drop_above: Positive | None = described(
        None, "Leave out the link ratios at or above this, if one would remain.", Trait.FACTORS
    )
    drop_below: Amount | None = described(
        None, "Leave out the link ratios at or below this, if one would remain.", Trait.FACTORS
    )
    exclude: list[tuple[Origin, Age]] = described(
        [], "Link ratios to leave out, each as [origin, age].", OF_EXCLUSIONS | Trait.NOT_INHERITED
    )
    exclude_valuations: list[Origin] = described(
        [],
        'Leave out the link ratios whose development falls in these periods, as in [2020, "2021Q1"].',
        OF_EXCLUSIONS,
    )
    factors: list[Positive] | dict[Age, Positive] | None = described(
        None,
        "Your own development factors: a list, or a table by the age that each leads from.",
        Trait.FACTORS | Trait.HINDSIGHT | Trait.NOT_INHERITED | Trait.DECISIVE,
    )
    benchmark: str | Annotated[dict[Age, Share], Field(min_length=1)] | None = described(
        None,
        'A pattern to lean on: a branch\'s name, "group", or a table of cumulative shares by age.',
        Trait.FACTORS | Trait.BENCHMARK,
    )
    credibility: Fraction | dict[Age, Fraction] | None = described(
        None,
        "The weight of its own factors against the benchmark's, or a table by age. Unset: estimated.",
        Trait.FACTORS | Trait.BENCHMARK | Trait.DECISIVE,
    )

    tail: Positive | TailRule | Annotated[dict[Age, Positive], Field(min_length=1)] | None = (
        described(
            None,
            "The factor after the oldest age: a number, a table by age, or a rule. Unset: 1.",
            Trait.TAIL,
        )
    )
    tail_fit: tuple[Age, Age] | None = described(
        None,
        "The first and last ages of the factors to which a tail's curve is fitted.",
        Trait.TAIL,
    )
    tail_from: Age | None = described(
        None,
        "The age from which a tail's curve takes the place of the factors.",
        Trait.PATTERN | Trait.DECISIVE,
    )
    tail_sigma: Amount | Literal["estimate"] | None = described(
        None, 'Mack\'s σ for the tail, or "estimate". Unset: 0.', Trait.TAIL_ERROR
    )
    tail_se: Amount | Literal["estimate"] | None = described(
        None, 'The standard error of the tail factor, or "estimate". Unset: 0.', Trait.TAIL_ERROR
    )

    rate_changes: dict[date, Rate] | None = described(
        None,
        "Changes in premium rates, by the date from which policies were written at them.",
        Trait.CASE | Trait.BOTH_BASES,
    )
    trend: Rate | Trend = described(
        0.0, "Cape Cod's yearly loss trend, or a table of each year's rise on the year before."
    )
    severity_trend: Rate | None = described(None, "The yearly rise in the cost of a claim.")
    decay: Fraction = described(1.0, "Gluck's yearly decay of an origin's weight in Cape Cod.")

    interest: Rate | Annotated[list[Rate], Field(min_length=1)] | dict[Positive, Rate] | None = (
        described(
            None,
            "The discount rate, or spot rates: a list by year, or a table by term.",
            Trait.CASH_FLOWS,
        )
    )
    inflation: Rate = described(
        0.0, "Future inflation above that in the data, for the cash flows alone.", Trait.CASH_FLOWS
    )
    price_index: str | Annotated[dict[Origin, Positive], Field(min_length=1)] | None = described(
        None,
        "Price levels by year, quarter or month, or the name of an index in a feed of indices.",
        Trait.CASE | Trait.BOTH_BASES,
    )
    future_inflation: Rate | Trend | None = described(
        None,
        "The yearly rise in price_index from now on, or a table by year whose last rate carries on.",
        Trait.CASE | Trait.BOTH_BASES,
    )
    payment_timing: Literal["mid", "end"] = described(
        "mid", "When in each development period its payments are made.", Trait.CASH_FLOWS
    )

    estimator: Literal["lognormal", "median", "mle", "umvue"] = described(
        "lognormal", "How the log-linear model turns fitted logarithms into amounts."
    )
    development_curve: Literal["free", "hoerl"] = described(
        "free", "The log-linear model's development: a parameter for each age, or Hoerl's curve."
    )

    curve: Literal["loglogistic", "weibull"] = described(
        "loglogistic", "The growth curve of Clark's methods and the Bayesian one."
    )
    group: str | None = described(
        None,
        "Branches of one group share a subtotal, a group benchmark and the Bayesian model's pool.",
        Trait.PATTERN | Trait.REPORT | Trait.BOTH_BASES,
    )
    growth_priors: dict[GrowthParameter, tuple[Positive, Positive]] = described(
        {},
        "Priors of the Bayesian growth curve, each as [median, standard deviation of its logarithm].",
        Trait.NOT_INHERITED,
    )

    retention: Amount | dict[Origin, Amount] | None = described(
        None,
        "What is kept of each claim under an excess-of-loss treaty, or a table by origin.",
        OF_A_TREATY,
    )
    limit: Positive | dict[Origin, Positive] | None = described(
        None,
        "The most that is ceded of each claim above the retention, or a table by origin.",
        OF_A_TREATY,
    )
    quota_share: Fraction | dict[Origin, Fraction] | None = described(
        None,
        "The share ceded of what is left after any layer, or a table by origin.",
        OF_A_TREATY | Trait.NEW_ORIGINS,
    )
    large_loss: Positive | None = described(
        None,
        "Each claim's excess over this amount is projected apart from the attritional rest.",
        Trait.LAYERS | Trait.BOTH_BASES,
    )

    ratios: Literal["long_tail", "short_tail"] | list[LossRatio] | None = described(
        None,
        "Ratios to premium, one for each year of an origin's age: a list, or a named table.",
        Trait.NOT_INHERITED,
    )
    delay_shares: Annotated[list[Fraction], Field(min_length=1)] | None = described(
        None, "The shares of claims reported by 0, 1, 2… months after the accident."
    )
    policies: Positive | dict[Origin, Positive] | None = described(
        None,
        "Each origin's exposure, or a table by origin, in place of a feed's.",
        Trait.PRIORS | Trait.EXPOSURE | Trait.NEW_ORIGINS,
    )
    frequency: Positive | None = described(None, "The expected number of claims for each policy.")
    claim_counts: Annotated[list[Count], Field(min_length=2)] | None = described(
        None, "The numbers of policies with 0, 1, 2… claims, to which a frequency is fitted."
    )
    severity_mu: float | None = described(None, "The mean of the logarithm of a claim's size.")
    severity_sigma: Positive | None = described(
        None, "The standard deviation of the logarithm of a claim's size."
    )
    size_bands: list[Count] | None = described(
        None,
        "The rising bounds of bands of claim sizes, for fitting a lognormal. The top band is open.",
    )
    size_counts: list[Count] | None = described(None, "The number of claims in each of size_bands.")

    select: str | Weights | dict[Origin, str | Weights] = described(
        "blend",
        'What is booked: a method, "last_close" or "incurred"; their weights; or either by origin.',
        Trait.SELECTION | Trait.BOTH_BASES | Trait.BY_PERIOD,
    )
    select_by_age: Annotated[dict[Whole, str | Weights], Field(min_length=1)] | None = described(
        None,
        "What is booked from each age on. An origin that select names comes first.",
        Trait.SELECTION | Trait.BOTH_BASES,
    )
    central: Literal["median", "mean"] = described(
        "median", "Which of the blend's two central figures is booked.", Trait.BOTH_BASES
    )
    floor: Floor | dict[Origin, Floor] = described(
        "none",
        'With "incurred", no selected ultimate is below incurred. It may be a table by origin.',
        Trait.SELECTION | Trait.BOTH_BASES | Trait.BY_PERIOD,
    )
    ultimates: dict[Origin, float] | None = described(
        None,
        "Ultimates by origin, booked as typed. They need a reason.",
        Trait.SELECTION | Trait.BOTH_BASES | Trait.NOT_INHERITED | Trait.HINDSIGHT,
    )
    adjustment: float | dict[Origin, float] | None = described(
        None,
        "An amount added to the selected reserve, or a table by origin. It needs a reason.",
        Trait.SELECTION | Trait.BOTH_BASES | Trait.NOT_INHERITED | Trait.HINDSIGHT,
    )
    reason: str | None = described(
        None, "Why ultimates are typed, or the adjustment made.", Trait.REPORT | Trait.NOT_INHERITED
    )
    comment: str | None = described(
        None,
        "The actuary's own words on the branch, for the report.",
        Trait.REPORT | Trait.BOTH_BASES | Trait.NOT_INHERITED,
    )
    handling_ratio: Fraction | None = described(
        None,
        "Unallocated claims handling expense, as a share of IBNR plus half of case reserves.",
        Trait.EXPENSE | Trait.BOTH_BASES,
    )

    paid: Assumptions | None = described(
        None, "Assumptions for the paid basis alone.", Trait.BOTH_BASES
    )
    incurred: Assumptions | None = described(
        None, "Assumptions for the incurred basis alone.", Trait.BOTH_BASES
    )

    @classmethod
    def declared(cls) -> dict[str, FieldInfo]:
        """Our fields, and then plug-ins'."""
        plugins.load()
        return cls.model_fields | _added(*ADDED).model_fields

    if not TYPE_CHECKING:  # or mypy would pass any misspelt key

        def __getattr__(self, name: str) -> Any:
            """Reached for a plug-in's assumption, and for one of ours that `only` has withheld."""
            if name not in ADDED and name not in Assumptions.model_fields:
                return super().__getattr__(name)
            if name in self.model_extra:
                return self.model_extra[name]
            if self._readable is not None and name not in self._readable:
                raise UndeclaredRead(f'it reads "{name}": add that to its uses')
            return getattr(_added(name)(), name)

    @model_validator(mode="before")
    @classmethod
    def _validate_added(cls, values: Any) -> Any:
        if not isinstance(values, Mapping) or values.keys() <= cls.model_fields.keys():
            return values
        plugins.load()
        extra = {key: value for key, value in values.items() if key not in cls.model_fields}
        valid = _added(*ADDED).model_validate(extra)
        return {**values, **{key: getattr(valid, key) for key in extra}}

    @model_validator(mode="after")
    def _hold_together(self) -> Self:
        if self.adjustment and not (self.reason or "").strip():
            raise ValueError('an adjustment needs its reason beside it: add reason = "…"')
        if self.ultimates and not (self.reason or "").strip():
            raise ValueError('typed ultimates need their reason beside them: add reason = "…"')
        if self.delay_shares and sorted(self.delay_shares) != self.delay_shares:
            raise ValueError("delay_shares are cumulative, so none may be below the one before")
        shares = self.earned_share if isinstance(self.earned_share, dict) else {}
        if [shares[month] for month in sorted(shares)] != sorted(shares.values()):
            raise ValueError("earned_share is cumulative, so none may be below the one before")
        if self.tail_fit and self.tail_fit[0] >= self.tail_fit[1]:
            raise ValueError("tail_fit is the first and the last age in the fit, as in [36, 96]")
        if self.drop_above and (self.drop_below or 0) >= self.drop_above:
            raise ValueError("drop_below must be less than drop_above")
        bands, counts = self.size_bands or [], self.size_counts or []
        if (bands or counts) and (len(bands) != len(counts) + 1 or sorted(set(bands)) != bands):
            raise ValueError("size_bands must rise, and have one more entry than size_counts")
        if (self.severity_mu is None) != (self.severity_sigma is None):
            raise ValueError("severity_mu and severity_sigma must be set together")
        for basis in BASES:
            own = getattr(self, basis)
            if own and (keys := own.model_fields_set.intersection(keys_with(Trait.BOTH_BASES))):
                raise ValueError(f"{min(keys)} is of a whole branch: take it out of {basis}")
        return self

    @property
    def select_by_origin(self) -> dict[str, str | Weights]:
        """`select` as a table by origin, whichever way it was written."""
        select: Any = self.select
        if isinstance(select, str) or all(isinstance(value, float) for value in select.values()):
            return {OTHER_ORIGINS: select}
        return dict(select)

    def overlaid(self, other: Assumptions) -> Assumptions:
        """These assumptions, with whatever `other` states put in their place."""
        stated = {key: getattr(other, key) for key in other.model_fields_set}
        if "prior_loss_ratio" in stated and vars(self).get("prior_cost") is not None:
            stated.setdefault("prior_cost", None)  # or it would win over the nearer prior
        if (
            "select" in stated
            and vars(self).get("select_by_age")
            and OTHER_ORIGINS in other.select_by_origin
        ):
            stated.setdefault("select_by_age", None)  # likewise
        for basis in ("paid", "incurred"):
            if own := getattr(self, basis):
                general = own.without(*stated)
                stated[basis] = general.overlaid(stated[basis]) if stated.get(basis) else general
        return self.model_copy(update=stated)

    def without(self, *keys: str) -> Assumptions:
        """These assumptions with some keys back at their defaults, on either basis."""
        kept = {key: getattr(self, key) for key in self.model_fields_set.difference(keys)}
        kept |= {key: kept[key].without(*keys) for key in ("paid", "incurred") if kept.get(key)}
        return _unset(self._readable).model_copy(update=kept)

    def only(self, keys: frozenset[str]) -> Assumptions:
        """These assumptions for a method that may read only some. Reading another is an error."""
        kept = {key: getattr(self, key) for key in self.model_fields_set & keys}
        kept |= {basis: kept[basis].only(keys) for basis in BASES if kept.get(basis)}
        return _unset(keys if self._readable is None else keys & self._readable).model_copy(
            update=kept
        )

    def by_origin(self, calendar: Calendar, origins: Sequence[str]) -> Assumptions:
        """These assumptions, with each period in a table replaced by those of its origins."""
        changes: dict[str, Any] = {
            key: spelt_out(value, calendar, origins)
            for key in self.model_fields_set.intersection(keys_with(Trait.BY_PERIOD))
            if isinstance(value := getattr(self, key), dict)
        }
        changes |= {b: own.by_origin(calendar, origins) for b in BASES if (own := getattr(self, b))}
        return self.model_copy(update=changes) if changes else self

    def on(self, basis: Basis) -> Assumptions:
        """The assumptions in force on one basis."""
        own = getattr(self, basis)
        return self.overlaid(own) if own else self


def keys_with(traits: Trait) -> tuple[str, ...]:
    """The assumptions that have any of these traits, with those of the plug-ins loaded so far."""
    return _keys_with(traits, *ADDED)


@cache
def _keys_with(traits: Trait, *added: str) -> tuple[str, ...]:
    fields = Assumptions.model_fields | {name: ADDED[name][1] for name in added}
    return tuple(name for name, field in fields.items() if has(field, traits))


@cache
def _unset(readable: frozenset[str] | None) -> Assumptions:
    """The defaults. Those that may not be read are not there, so that no path leads to them."""
    unset = Assumptions()
    unset._readable = readable
    for name in Assumptions.model_fields.keys() - readable if readable is not None else ():
        del vars(unset)[name]
    return unset


UNSET = _unset(None)
# No plug-in's assumption has these traits, so the lists are whole. They are for `uses`.
AVERAGING_KEYS = keys_with(Trait.AVERAGING)
BENCHMARK_KEYS = keys_with(Trait.BENCHMARK)
FACTOR_KEYS = keys_with(Trait.FACTORS)
TAIL_KEYS = keys_with(Trait.TAIL)
TAIL_ERROR_KEYS = keys_with(Trait.TAIL_ERROR)
DEVELOPMENT_KEYS = keys_with(Trait.FACTORS | Trait.TAIL | Trait.PATTERN)
EXPECTED_KEYS = keys_with(Trait.PRIORS)
CASH_FLOW_KEYS = keys_with(Trait.CASH_FLOWS)
CASE_KEYS = keys_with(Trait.CASE)
LAYER_KEYS = keys_with(Trait.LAYERS)


class Booked(NamedTuple):
    """One origin at the last close."""

    ultimate: float  # booked, for the accidents to that date
    premium: float | None  # earned to that date, as the cost falls
    share: float = 1.0  # of the origin's cost that had fallen by then
    months: int | None = None  # of the origin that had passed, if not all
    events: Mapping[str, float] = {}  # by name: what they were booked at, within the ultimate


class Settings(BaseModel):
    """Everything but the data that decides an estimate."""

    model_config = ConfigDict(frozen=True, extra="forbid")

    defaults: Assumptions = Assumptions()
    branches: dict[str, Assumptions] = {}
    adjustments: list[Adjustment] = []
    events: list[Event] = []
    seed: Annotated[int, Field(ge=0)] = 1
    simulations: Annotated[int, Field(ge=100, le=10_000_000)] = 10_000
    backtests: Annotated[int, Field(ge=0, le=40)] = 4
    # By branch and origin, where a prior or a selection is "last_close".
    last_close: dict[str, dict[str, Booked]] = {}
    # In a back-test, the valuation date that the assumptions were written for.
    written_for: date | None = None

    @classmethod
    def parse(cls, values: Mapping[str, Any]) -> Self:
        """Settings from plain values, or an `InputError` that names the key at fault."""
        plugins.load()
        try:
            return cls.model_validate(values)
        except ValidationError as error:
            raise InputError(_explain(error)) from None

    def only(self, keys: frozenset[str]) -> Self:
        """All that a method which reads these assumptions is given, and so all that can move it."""
        if self.defaults._readable == keys:
            return self
        return self.model_copy(
            update={
                "defaults": self.defaults.only(keys),
                "branches": {name: own.only(keys) for name, own in self.branches.items()},
                "last_close": self.last_close if "prior_loss_ratio" in keys else {},
                "adjustments": self.adjustments if "adjustment" in keys else [],
            }
        )

    def adjustments_of(self, branch: str, triangles: Triangles) -> list[Adjustment]:
        """Those in force at the triangles' date. The key `adjustment` gives one of that name."""
        given = self.of(branch, triangles)
        plain: Any = given.adjustment or {}
        entries = [
            Adjustment(
                name="adjustment",
                branch=branch,
                amount=amount,
                reason=given.reason or "",
                origin=origin,
            )
            for origin, amount in (plain if isinstance(plain, dict) else {None: plain}).items()
        ]
        named = (each for each in self.adjustments if each.branch == branch)
        return entries + [each for each in named if each.applies(triangles.as_of)]

    def of(self, branch: str, triangles: Triangles) -> Assumptions:
        """A branch's assumptions: its own over the defaults, or over its gross branch's."""
        gross = triangles.gross_of(branch)
        general = _for_a_part(self.of(gross, triangles)) if gross else self.defaults
        given = general.overlaid(self.branches[branch]) if branch in self.branches else general
        if triangles.calendar.origin_months == 12:
            return given
        return given.by_origin(triangles.calendar, triangles.labels)


def _for_a_part(whole: Assumptions) -> Assumptions:
    """What a part, such as a layer, takes of its gross branch's assumptions."""
    kept = {
        key: value
        for key in whole.model_fields_set
        if (value := getattr(whole, key)) == "last_close"
        or key not in keys_with(Trait.NOT_INHERITED)
    }
    if isinstance(kept.get("tail_sigma"), float) and kept["tail_sigma"]:
        kept["tail_sigma"] = "estimate"  # σ is on the scale of the gross amounts
    kept |= {basis: _for_a_part(kept[basis]) for basis in BASES if kept.get(basis)}
    return _unset(whole._readable).model_copy(update=kept)


def _explain(error: ValidationError) -> str:
    problems = error.errors()
    place = [str(part) for part in problems[0]["loc"]]
    if problems[0]["type"] == "extra_forbidden":
        known = [*Assumptions.declared(), "seed", "simulations"]
        return f'There is no assumption "{place[-1]}". {suggestion(place[-1], known)}'
    if problems[0]["type"] == "value_error":
        return f"In {'.'.join(place)}, {problems[0]['msg'].removeprefix('Value error, ')}."
    keys = [part for part in place if part in Assumptions.declared()] or place[:1]
    wanted = dict.fromkeys(
        problem["msg"].removeprefix("Value error, ").removeprefix("Input should be ")
        for problem in problems
        if keys[-1] in problem["loc"]
    )
    return f"{keys[-1]} = {problems[0]['input']!r} is not valid. Expected: {', or '.join(wanted)}."
