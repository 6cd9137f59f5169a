"""What each click or entry on the page means in runoff.toml."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Literal

import numpy as np
from pydantic import BaseModel

from reserving.assumptions import OTHER_ORIGINS, Assumptions
from reserving.case import Case
from reserving.data.calendar import month_of
from reserving.data.triangles import BASES, Basis, Triangles
from reserving.development.factors import select_factors
from reserving.development.given_factors import set_factors
from reserving.development.links import by_link
from reserving.errors import InputError
from reserving.estimating.weights import weights_of
from reserving.restating.stage import restated
from runoff.review.draft import REASON_TO_COME, Draft

# The rows beneath the link ratios. A key that a row lacks is at its default.
AVERAGES: dict[str, dict[str, Any]] = {
    "Volume": {"average": "volume"},
    "Volume, latest 5": {"average": "volume", "periods": 5},
    "Volume, latest 3": {"average": "volume", "periods": 3},
    "Simple": {"average": "simple"},
    "Simple, latest 5": {"average": "simple", "periods": 5},
    "Simple, without high and low": {"average": "simple", "drop_high": 1, "drop_low": 1},
    "Geometric": {"average": "geometric"},
}
AVERAGE_KEYS = ("average", "periods", "drop_high", "drop_low")
Weights = dict[str, float]


class Action(BaseModel):
    """With no origin, a prior, weight or adjustment is for all of them. No value takes one out."""

    kind: Literal["exclude", "average", "factor", "tail", "prior", "weight", "adjustment"]
    origin: str | None = None
    age: int = 0
    method: str = ""
    value: str = ""


@dataclass(frozen=True)
class Choosing:
    """A draft, at one branch and basis."""

    draft: Draft
    triangles: Triangles
    branch: str
    basis: Basis

    def after(self, action: Action) -> Draft:
        step: Callable[[Action], Choosing] = getattr(self, f"_{action.kind}")
        return step(action).draft

    @cached_property
    def given(self) -> Assumptions:
        return self.draft.config.estimation.of(self.branch, self.triangles).on(self.basis)

    @property
    def primary(self) -> Basis:
        return self.triangles.primary_bases[self.triangles.branches.index(self.branch)]

    def plain(self, key: str) -> Any:
        """An assumption in force, as TOML would have it. None if nothing sets it."""
        given = self.given
        return given.model_dump(mode="json", include={key} & given.model_fields_set).get(key)

    def weights(self) -> dict[str, Weights]:
        """By origin, and then under `OTHER_ORIGINS` for those with no weights of their own."""
        origins = [*self.triangles.labels, OTHER_ORIGINS]
        ages = [*(month_of(self.triangles.as_of) + 1 - self.triangles.origins).tolist(), 0]
        found = [
            weights_of(self.given, *each, self.primary) for each in zip(origins, ages, strict=True)
        ]
        return {
            origin: {self.name_of(*choice): weight for choice, weight in weights.items()}
            for origin, weights in zip(origins, found, strict=True)
        }

    def name_of(self, method: str, basis: str) -> str:
        return method if basis == self.primary else f"{method}:{basis}"

    def _set(self, key: str, value: Any, on_basis: bool = True) -> "Choosing":
        """Nothing is written where the branch would inherit the same."""
        basis = self.basis if on_basis else None
        without = replace(self, draft=self.draft.setting(self.branch, basis, key, None))
        if value is None or (without.plain(key) or None) == (value or None):
            return without
        return replace(self, draft=self.draft.setting(self.branch, basis, key, value))

    def case(self, given: Assumptions | None = None) -> Case:
        own = [(given or self.given).without(*BASES)]
        settings = self.draft.config.estimation
        triangles = self.triangles.take([self.branch])
        return restated(Case("chain_ladder", triangles, settings, self.basis, own))

    def by_age(self, key: str) -> dict[int, Any]:
        """An assumption at this close's own ages, whichever close it was set at."""
        now, ages = self.plain(key), self.triangles.ages[:-1].tolist()
        if not now or (isinstance(now, dict) and all(int(age) in ages for age in now)):
            return {int(age): value for age, value in (now or {}).items()}
        case = self.case()
        factors = select_factors(case)
        if key == "factors":
            given = set_factors(case, factors.links, factors.selected.copy())[0]
            values = np.where(given, factors.selected[0].round(8), np.array(None))
        else:
            values = by_link(case, factors.links, key, "")[0]
        return {age: value for age, value in zip(ages, values.tolist(), strict=True) if value}

    def _at_age(self, key: str, age: int, value: Any) -> "Choosing":
        """One age's entry in a table by age. The others keep what they had."""
        table = self.by_age(key)
        if table.get(age) == value:
            return self
        table[age] = value
        return self._set(key, {str(k): table[k] for k in sorted(table) if table[k] is not None})

    def excluded(self) -> list[list[Any]]:
        """Cells named at another close's ages are those of this one's that share their data."""
        ages, step = self.triangles.ages[:-1].tolist(), self.triangles.calendar.development_months
        return [
            [origin, own]
            for origin, age in self.given.exclude
            for own in [each for each in ages if abs(each - age) < step] or [age]
        ]

    def _exclude(self, action: Action) -> "Choosing":
        cells, cell = self.excluded(), [action.origin, action.age]
        kept = [each for each in cells if each != cell]
        return self._set("exclude", kept if cell in cells else [*cells, cell])

    def _average(self, action: Action) -> "Choosing":
        if action.value not in AVERAGES:
            raise InputError(f'There is no average "{action.value}".')
        chosen = self._at_age("factors", action.age, None)
        for key in AVERAGE_KEYS:
            chosen = chosen._at_age(key, action.age, AVERAGES[action.value].get(key))
        return chosen

    def _factor(self, action: Action) -> "Choosing":
        if (factor := _number(action.value)) is not None and factor <= 0:
            raise InputError("A factor must be above 0.")
        return self._at_age("factors", action.age, factor)

    def _tail(self, action: Action) -> "Choosing":
        return self._set("tail", _word_or_number(action.value))

    def _prior(self, action: Action) -> "Choosing":
        key = "prior_loss_ratio"
        value: Any = _word_or_number(action.value)
        now = self.plain(key)
        if isinstance(value, float) and not 0 <= value <= 10:
            raise InputError("Type a loss ratio as 0.7 or 70%.")
        if action.origin and isinstance(now, str):
            raise InputError(f'The priors are "{now}". Give all origins a number first.')
        if action.origin or (isinstance(now, dict) and not isinstance(value, str)):
            table = now if isinstance(now, dict) else {OTHER_ORIGINS: now}
            table = table | {action.origin or OTHER_ORIGINS: value}
            table = {origin: each for origin, each in table.items() if each is not None}
            value = table if set(table) - {OTHER_ORIGINS} else table.get(OTHER_ORIGINS)
        return self._set(key, value, on_basis=key in self.draft.stated(self.branch, self.basis))

    def _weight(self, action: Action) -> "Choosing":
        weights, weight = self.weights(), _number(action.value) or 0.0
        origin = action.origin or OTHER_ORIGINS
        if origin not in weights or not 0 <= weight <= 1:
            raise InputError("A weight is from 0 to 1, and is for an origin of this branch.")
        usual, changed = weights[OTHER_ORIGINS], _reweighed(weights[origin], action.method, weight)
        own = {name: each for name, each in weights.items() if each != usual}
        table = {OTHER_ORIGINS: usual} | own | {origin: changed}
        table = {k: v for k, v in table.items() if k == OTHER_ORIGINS or v != table[OTHER_ORIGINS]}
        short = {name: next(iter(each)) if len(each) == 1 else each for name, each in table.items()}
        select = short if len(short) > 1 else short[OTHER_ORIGINS]
        without = self._set("select", None, on_basis=False)
        return without if without.given.select == select else self._set("select", select, False)

    def _adjustment(self, action: Action) -> "Choosing":
        value: Any = _number(action.value) or None
        if action.origin:
            now = self.plain("adjustment")
            if now and not isinstance(now, dict):
                raise InputError("The branch has one adjustment for all origins. Clear it first.")
            value = {o: v for o, v in ((now or {}) | {action.origin: value}).items() if v} or None
        draft = self.draft.setting(self.branch, None, "adjustment", value)
        changed = "adjustment" in draft.changes.get(self.branch, {})
        saved = Draft(draft.text, {}).stated(self.branch).get("reason")
        reason = (REASON_TO_COME if value else None) if changed else saved
        return replace(self, draft=draft.setting(self.branch, None, "reason", reason))


def _reweighed(weights: Weights, method: str, weight: float) -> Weights:
    """The blend takes what is left over. Where there is too little, the others shrink together."""
    others = {name: each for name, each in weights.items() if name not in (method, "blend")}
    total = sum(others.values())
    if method == "blend" and weight < 1 and not total:
        raise InputError("Give another method its weight, and the blend keeps the rest.")
    if total and (method == "blend" or total > 1 - weight):
        others = {name: each * (1 - weight) / total for name, each in others.items()}
    found = {"blend": 1 - weight - sum(others.values())} | others | {method: weight}
    return {name: round(each, 8) for name, each in found.items() if round(each, 8) > 0}


def _number(text: str) -> float | None:
    """A comma could be a decimal mark or could group thousands, and is not guessed at."""
    if not (text := text.strip().replace("−", "-")):
        return None
    try:
        value = float(text[:-1]) / 100 if text.endswith("%") else float(text)
    except ValueError:
        value = math.nan
    if not math.isfinite(value):
        raise InputError(f'"{text}" is not a number. Write it as 1250.5, with no comma.')
    return float(f"{value:.15g}")


def _word_or_number(text: str) -> str | float | None:
    return text.strip() if text.strip().isidentifier() else _number(text)
