"""What the actuary assumes: the keys of [defaults] and [branches.x] in runoff.toml."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Annotated, Any, Literal, Self

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, ValidationError, model_validator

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
Weights = dict[str, Fraction]
GrowthParameter = Literal["loss_ratio", "omega", "theta_months"]

FACTOR_KEYS = ("average", "periods", "drop_high", "drop_low", "exclude", "factors")
DEVELOPMENT_KEYS = (*FACTOR_KEYS, "tail")
CASH_FLOW_KEYS = ("interest", "inflation", "payment_timing")
OF_BOTH_BASES = {"group", "retention", "limit", "select", "adjustment", "paid", "incurred"}


class Assumptions(BaseModel):
    """One branch's assumptions. docs/methods.md gives the meaning of each."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)

    prior_loss_ratio: LossRatio | dict[Origin, LossRatio] | None = None
    prior_pattern: Literal["oldest_origin"] | list[Share] | dict[Age, Share] = "oldest_origin"

    average: Literal["volume", "simple", "regression", "max"] = "volume"
    periods: Age | None = None
    drop_high: Annotated[int, Field(ge=0)] = 0
    drop_low: Annotated[int, Field(ge=0)] = 0
    exclude: list[tuple[Origin, Age]] = []
    factors: list[Positive] | dict[Age, Positive] | None = None
    tail: Positive | Literal["exponential", "inverse_power"] | None = None

    trend: Rate = 0.0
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

    retention: Annotated[float, Field(ge=0)] | None = None
    limit: Positive | None = None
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

    # Assumptions for one basis only, as in [branches.fire.paid].
    paid: Assumptions | None = None
    incurred: Assumptions | None = None

    @model_validator(mode="after")
    def _hold_together(self) -> Self:
        if self.adjustment and not (self.reason or "").strip():
            raise ValueError('an adjustment needs its reason beside it: add reason = "…"')
        if self.delay_shares and sorted(self.delay_shares) != self.delay_shares:
            raise ValueError("delay_shares are cumulative, so none may be below the one before")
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
        for basis in ("paid", "incurred"):
            if own := getattr(self, basis):
                general = own.without(*stated)
                stated[basis] = general.overlaid(stated[basis]) if stated.get(basis) else general
        return self.model_copy(update=stated)

    def without(self, *keys: str) -> Assumptions:
        """These assumptions with some keys back at their defaults, on either basis."""
        kept = {key: getattr(self, key) for key in self.model_fields_set.difference(keys)}
        kept |= {key: kept[key].without(*keys) for key in ("paid", "incurred") if kept.get(key)}
        return Assumptions.model_construct(**kept)

    def on(self, basis: Basis) -> Assumptions:
        """The assumptions in force on one basis."""
        own = getattr(self, basis)
        return self.overlaid(own) if own else self


# Figures that describe a whole branch and would be wrong for its ceded or net part.
NOT_FOR_LAYERS = (
    *("prior_loss_ratio", "prior_pattern", "factors", "exclude", "ratios", "growth_priors"),
    *("adjustment", "reason"),
)


class Settings(BaseModel):
    """Everything but the data that decides an estimate."""

    model_config = ConfigDict(frozen=True, extra="forbid")

    defaults: Assumptions = Assumptions()
    branches: dict[str, Assumptions] = {}
    seed: Annotated[int, Field(ge=0)] = 1
    simulations: Annotated[int, Field(ge=100, le=10_000_000)] = 10_000
    backtests: Annotated[int, Field(ge=0, le=40)] = 4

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
        general = self.of(gross, triangles).without(*NOT_FOR_LAYERS) if gross else self.defaults
        return general.overlaid(self.branches[branch]) if branch in self.branches else general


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
