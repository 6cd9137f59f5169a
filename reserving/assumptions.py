"""What the actuary assumes: the keys of [defaults] and [branches.x] in runoff.toml."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from datetime import date
from typing import Annotated, Any, Literal, NamedTuple, Self

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, ValidationError, model_validator

from reserving.data.calendar import Calendar
from reserving.data.treaties import spelt_out
from reserving.data.triangles import BASES, Basis, Triangles
from reserving.errors import InputError, suggestion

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
GrowthParameter = Literal["loss_ratio", "omega", "theta_months"]

# Which link ratios count, and then what is made of them.
LINK_KEYS = (
    *("periods", "drop_high", "drop_low", "drop_above", "drop_below"),
    *("exclude", "exclude_valuations"),
)
BENCHMARK_KEYS = ("benchmark", "credibility")
FACTOR_KEYS = ("average", *LINK_KEYS, "factors", *BENCHMARK_KEYS)
TAIL_KEYS = ("tail", "tail_fit")
TAIL_ERROR_KEYS = ("tail_sigma", "tail_se")
DEVELOPMENT_KEYS = (*FACTOR_KEYS, *TAIL_KEYS, "tail_from", "group")
CASH_FLOW_KEYS = ("interest", "inflation", "payment_timing")
# Read by `Case` itself, and so on behalf of any method.
CASE_KEYS = ("earned_share", "rate_changes", "accident_mix")
# These may be tables by origin, in which a longer period stands for the origins within it.
BY_PERIOD_KEYS = ("prior_loss_ratio", "prior_cost", "retention", "limit", "quota_share", "select")
LAYER_KEYS = ("retention", "limit", "quota_share", "large_loss")
OF_BOTH_BASES = {
    *("group", *LAYER_KEYS, *CASE_KEYS, "handling_ratio"),
    *("select", "adjustment", "paid", "incurred"),
}


class Assumptions(BaseModel):
    """One branch's assumptions. docs/methods.md gives the meaning of each."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)

    prior_loss_ratio: LossRatio | Literal["last_close"] | dict[Origin, LossRatio] | None = None
    prior_cost: Amount | dict[Origin, Amount] | None = None
    prior_pattern: Literal["oldest_origin"] | list[Share] | dict[Age, Share] = "oldest_origin"
    earned_share: Part | dict[Annotated[int, Field(ge=1, le=12)], Part] | None = None
    accident_mix: Literal["even", "observed"] = "even"

    average: Average | dict[Age, Average] = "volume"
    periods: Age | dict[Age, Age] | None = None
    drop_high: Whole | dict[Age, Whole] = 0
    drop_low: Whole | dict[Age, Whole] = 0
    drop_above: Positive | None = None
    drop_below: Amount | None = None
    exclude: list[tuple[Origin, Age]] = []
    exclude_valuations: list[Origin] = []
    factors: list[Positive] | dict[Age, Positive] | None = None
    benchmark: str | Annotated[dict[Age, Share], Field(min_length=1)] | None = None
    credibility: Fraction | dict[Age, Fraction] | None = None

    tail: Positive | TailRule | Annotated[dict[Age, Positive], Field(min_length=1)] | None = None
    tail_fit: tuple[Age, Age] | None = None
    tail_from: Age | None = None
    tail_sigma: Amount | Literal["estimate"] | None = None
    tail_se: Amount | Literal["estimate"] | None = None

    rate_changes: dict[date, Rate] | None = None
    trend: Rate | Annotated[dict[Year, Rate], Field(min_length=1)] = 0.0
    severity_trend: Rate | None = None
    decay: Annotated[float, Field(ge=0, le=1)] = 1.0

    interest: Rate | Annotated[list[Rate], Field(min_length=1)] | dict[Positive, Rate] | None = None
    inflation: Rate = 0.0
    payment_timing: Literal["mid", "end"] = "mid"

    estimator: Literal["lognormal", "median", "mle", "umvue"] = "lognormal"
    development_curve: Literal["free", "hoerl"] = "free"

    curve: Literal["loglogistic", "weibull"] = "loglogistic"
    group: str | None = None
    # Each is a median and the standard deviation of its logarithm.
    growth_priors: dict[GrowthParameter, tuple[Positive, Positive]] = {}

    retention: Amount | dict[Origin, Amount] | None = None
    limit: Positive | dict[Origin, Positive] | None = None
    quota_share: Fraction | dict[Origin, Fraction] | None = None
    large_loss: Positive | None = None

    ratios: Literal["long_tail", "short_tail"] | list[LossRatio] | None = None
    delay_shares: Annotated[list[Fraction], Field(min_length=1)] | None = None
    policies: Positive | dict[Origin, Positive] | None = None
    frequency: Positive | None = None
    claim_counts: Annotated[list[Count], Field(min_length=2)] | None = None
    severity_mu: float | None = None
    severity_sigma: Positive | None = None
    size_bands: list[Count] | None = None
    size_counts: list[Count] | None = None

    select: str | Weights | dict[Origin, str | Weights] = "blend"
    adjustment: float | dict[Origin, float] | None = None
    reason: str | None = None
    handling_ratio: Fraction | None = None

    # Assumptions for one basis only, as in [branches.fire.paid].
    paid: Assumptions | None = None
    incurred: Assumptions | None = None

    @model_validator(mode="after")
    def _hold_together(self) -> Self:
        if self.adjustment and not (self.reason or "").strip():
            raise ValueError('an adjustment needs its reason beside it: add reason = "…"')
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
            if (own := getattr(self, basis)) and (keys := own.model_fields_set & OF_BOTH_BASES):
                raise ValueError(f"{min(keys)} is of a whole branch: take it out of {basis}")
        return self

    def overlaid(self, other: Assumptions) -> Assumptions:
        """These assumptions, with whatever `other` states put in their place."""
        stated = {key: getattr(other, key) for key in other.model_fields_set}
        if "prior_loss_ratio" in stated and self.prior_cost is not None:
            stated.setdefault("prior_cost", None)  # or it would win over the nearer prior
        for basis in ("paid", "incurred"):
            if own := getattr(self, basis):
                general = own.without(*stated)
                stated[basis] = general.overlaid(stated[basis]) if stated.get(basis) else general
        return self.model_copy(update=stated)

    def without(self, *keys: str) -> Assumptions:
        """These assumptions with some keys back at their defaults, on either basis."""
        kept = {key: getattr(self, key) for key in self.model_fields_set.difference(keys)}
        kept |= {key: kept[key].without(*keys) for key in ("paid", "incurred") if kept.get(key)}
        return UNSET.model_copy(update=kept)

    def by_origin(self, calendar: Calendar, origins: Sequence[str]) -> Assumptions:
        """These assumptions, with each period in a table replaced by those of its origins."""
        changes: dict[str, Any] = {
            key: spelt_out(value, calendar, origins)
            for key in self.model_fields_set.intersection(BY_PERIOD_KEYS)
            if isinstance(value := getattr(self, key), dict)
        }
        changes |= {b: own.by_origin(calendar, origins) for b in BASES if (own := getattr(self, b))}
        return self.model_copy(update=changes) if changes else self

    def on(self, basis: Basis) -> Assumptions:
        """The assumptions in force on one basis."""
        own = getattr(self, basis)
        return self.overlaid(own) if own else self


UNSET = Assumptions()
# Figures that describe a whole branch and would be wrong for its ceded or net part.
NOT_FOR_LAYERS = (
    *("prior_loss_ratio", "prior_pattern", "factors", "exclude", "ratios", "growth_priors"),
    *("prior_cost", "adjustment", "reason"),
)


class Booked(NamedTuple):
    """One origin at the last close."""

    ultimate: float  # booked, for the accidents to that date
    premium: float | None  # earned to that date, as the cost falls
    share: float = 1.0  # of the origin's cost that had fallen by then
    months: int | None = None  # of the origin that had passed, if not all


class Settings(BaseModel):
    """Everything but the data that decides an estimate."""

    model_config = ConfigDict(frozen=True, extra="forbid")

    defaults: Assumptions = Assumptions()
    branches: dict[str, Assumptions] = {}
    seed: Annotated[int, Field(ge=0)] = 1
    simulations: Annotated[int, Field(ge=100, le=10_000_000)] = 10_000
    backtests: Annotated[int, Field(ge=0, le=40)] = 4
    # By branch and origin, for the branches whose prior_loss_ratio is "last_close".
    last_close: dict[str, dict[str, Booked]] = {}
    # In a back-test, the valuation date that the assumptions were written for.
    written_for: date | None = None

    @classmethod
    def parse(cls, values: Mapping[str, Any]) -> Self:
        """Settings from plain values, or an `InputError` that names the key at fault."""
        try:
            return cls.model_validate(values)
        except ValidationError as error:
            raise InputError(_explain(error)) from None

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
        if (value := getattr(whole, key)) == "last_close" or key not in NOT_FOR_LAYERS
    }
    if isinstance(kept.get("tail_sigma"), float) and kept["tail_sigma"]:
        kept["tail_sigma"] = "estimate"  # σ is on the scale of the gross amounts
    kept |= {basis: _for_a_part(kept[basis]) for basis in BASES if kept.get(basis)}
    return UNSET.model_copy(update=kept)


def _explain(error: ValidationError) -> str:
    problems = error.errors()
    place = [str(part) for part in problems[0]["loc"]]
    if problems[0]["type"] == "extra_forbidden":
        known = [*Assumptions.model_fields, "seed", "simulations"]
        return f'There is no assumption "{place[-1]}". {suggestion(place[-1], known)}'
    if problems[0]["type"] == "value_error":
        return f"In {'.'.join(place)}, {problems[0]['msg'].removeprefix('Value error, ')}."
    keys = [part for part in place if part in Assumptions.model_fields] or place[:1]
    wanted = dict.fromkeys(
        problem["msg"].removeprefix("Value error, ").removeprefix("Input should be ")
        for problem in problems
        if keys[-1] in problem["loc"]
    )
    return f"{keys[-1]} = {problems[0]['input']!r} is not valid. Expected: {', or '.join(wanted)}."
