"""The tab of link ratios, averages, selected factors and the tail."""

import json
import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from markupsafe import Markup, escape

from reports.formats import figure
from reserving.arrays import Array, divide
from reserving.assumptions import BENCHMARK_KEYS, Assumptions
from reserving.case import Case
from reserving.data.triangles import BASES
from reserving.development.factors import Factors, select_factors
from reserving.development.links import by_link
from reserving.development.tail_curves import CURVES, curve
from reserving.development.tails import tail_factors, tail_timing
from runoff.review import typed
from runoff.review.choosing import Choosing
from runoff.review.curve import Curve, draw
from runoff.review.reasons import AVERAGE_KEYS
from runoff.review.reviewed import Reviewed


class Average(NamedTuple):
    average: str = "volume"
    periods: int = 0
    drop_high: int = 0
    drop_low: int = 0

    @property
    def keys(self) -> dict[str, Any]:
        return {key: value for key, value in self._asdict().items() if value}

    @property
    def id(self) -> str:
        return "-".join(map(str, self if self.drop_high or self.drop_low else self.keys.values()))

    @property
    def title(self) -> str:
        ends = (self.drop_high, "high"), (self.drop_low, "low")
        dropped = " and ".join(end if n == 1 else f"{n} {end}" for n, end in ends if n)
        return (
            self.average.title()
            + f", latest {self.periods}" * bool(self.periods)
            + f", without {dropped}" * bool(dropped)
        )


USUAL = (
    *(Average(), Average(periods=3), Average("simple")),
    *(Average("simple", drop_high=1, drop_low=1), Average("geometric")),
)


@dataclass
class FactorSheet:
    """Its grids have thousands of cells, which a template would take too long over."""

    reviewed: Reviewed
    at: Choosing
    latest: int  # the n of the reader's own averages of the latest n

    @staticmethod
    def show(factor: float) -> str:
        return f"{factor:.3f}" if 0 < factor < 999 else figure(factor, 3)  # the first is quicker

    @cached_property
    def case(self) -> Case:
        return self.at.case()

    @cached_property
    def ages(self) -> list[int]:
        """Those that a link ratio leads from."""
        return self.at.triangles.ages[: self.case.horizon[0]].tolist()

    @cached_property
    def factors(self) -> Factors:
        return select_factors(self.case)

    @cached_property
    def measured(self) -> list[int]:
        """The ages at which a ratio starts. Between year-ends, factors are only interpolated."""
        return [age for at, age in enumerate(self.ages) if self.factors.links.head[0, at] == at]

    def ratios(self) -> list[tuple[str, Markup]]:
        """By origin. A ratio is used, excluded by name, or unused by the average in force."""
        links, measured = self.factors.links, set(self.measured)
        ratios = divide(*links.ends(self.case.amounts)[::-1])[0].tolist()
        named, rows = set(map(tuple, self.at.excluded())), []
        for row, origin in enumerate(self.at.triangles.labels):
            exists, used = links.exists[0, row].tolist(), self.factors.used[0, row].tolist()
            cells, name = [], f"ratio-{escape(origin)}"
            for at, age in enumerate(self.ages):
                out = (origin, age) in named
                state = "excluded" if out else "used" if used[at] else "unused"
                shown = exists[at] and age in measured
                cells.append(_button(name, age, state, out, ratios[row][at]) if shown else "<td>")
            if any(exists):
                rows.append((origin, Markup("".join(cells))))
        return rows

    def averages(self) -> list[tuple[Average, Markup]]:
        """The usual ones and any in force, each marked at the ages where it gives the factor."""
        columns = [
            by_link(self.case, self.factors.links, key, unset)[0, : len(self.ages)].tolist()
            for key, unset in Average()._asdict().items()
        ]
        in_force = [Average(kind, *map(int, rest)) for kind, *rest in zip(*columns, strict=True)]
        own = (Average(kind, self.latest) for kind in ("volume", "simple"))
        kinds = ["volume", "simple", *(each.average for each in (*USUAL, *in_force))]
        shown = sorted(
            {*USUAL, *own, *in_force},
            key=lambda a: (kinds.index(a.average), a[2:], -(a.periods or math.inf)),
        )
        untyped = self.at.given.without("factors", "tail_from", *BASES)
        bare = untyped.without(*AVERAGE_KEYS, *BENCHMARK_KEYS)
        *values, measured = self._selected(
            *(bare.model_copy(update=a.keys) for a in shown), untyped
        )
        stands = np.isclose(measured, self.factors.selected[0], rtol=1e-12).tolist()
        rows, starts = [], set(self.measured)
        for average, factors in zip(shown, values, strict=True):
            name = f"average-{average.id}"
            cells = [
                _button(name, age, "average", stands[at] and in_force[at] == average, factors[at])
                if age in starts
                else "<td>"
                for at, age in enumerate(self.ages)
            ]
            rows.append((average, Markup("".join(cells))))
        return rows

    def _selected(self, *given: Assumptions) -> list[list[float]]:
        """The factors under each of these, as if they were so many branches."""
        copies = self.case.triangles.take([self.at.branch] * len(given))
        case = Case(self.case.method, copies, self.case.settings, self.at.basis, given)
        return list(select_factors(case).selected.tolist())

    def entered(self) -> Markup:
        given, starts = self.at.by_age("factors"), set(self.measured)
        return Markup(
            "".join(
                f'<td><input id="factor-{age}" aria-label="Factor from age {age}" '
                f"data-action='{json.dumps({'kind': 'factor', 'age': age})}' autocomplete=off "
                f'value="{typed.shown(given.get(age))}">'
                if age in starts
                else "<td>"
                for age in self.ages
            )
        )

    @cached_property
    def selected(self) -> Array:
        """With the tail last."""
        return np.append(self.factors.selected[0, : len(self.ages)], self.tail)

    @cached_property
    def to_ultimate(self) -> Array:
        return np.multiply.accumulate(self.selected[::-1])[::-1]

    @property
    def developed(self) -> Array:
        return divide(1, self.to_ultimate)

    @property
    def typed_tail(self) -> float | None:
        tail = self.at.given.tail
        if isinstance(tail, dict):
            return tail.get(self.at.tail_age)
        return tail if isinstance(tail, float) else None

    def earlier_factors(self) -> list[tuple[str, list[tuple[int | None, float]], float]]:
        """Each close's title, its factors and its tail. One from another age is given with that age."""
        reviewed, step = self.reviewed, self.at.triangles.calendar.development_months
        rows = []
        for title, figures in ("Published", reviewed.published), ("Last close", reviewed.before):
            if figures and (own := figures.factors.get((self.at.branch, self.at.basis))):
                ages, cells = [int(age) for age in own if age], []
                for age in self.ages:
                    near = next((a for a in ages if -step / 2 <= a - age < step / 2), age)
                    cells.append((near if near != age else None, own.get(str(near), math.nan)))
                rows.append((title, cells, own.get("", math.nan)))
        return rows

    @cached_property
    def tail(self) -> float:
        tail = tail_factors(case := self.at.case())
        return float(tail[0]) if case.live[0] else math.nan

    def curve(self) -> Curve | None:
        """The selected factors, and a fitted tail's curve through them, or else the tail's own steps."""
        triangles, count = self.at.triangles, len(self.ages)
        step, links = triangles.calendar.development_months, np.arange(max(2 * count, 6))
        if self.at.given.tail in CURVES:
            tail = curve(self.at.case(), 0, self.factors.unsmoothed[0], links)
        else:
            grown = 1 + (self.tail - 1) * tail_timing(self.case)[0]
            tail = np.append(np.ones(count), grown[1:] / grown[:-1])
        tail = np.empty(0) if tail is None else tail
        ages = triangles.ages[0] + step * np.arange(count + len(tail), dtype=float)
        return draw((ages[:count], self.factors.selected[0, :count]), (ages[: len(tail)], tail))


def _button(name: str, age: int, state: str, pressed: bool, value: float) -> str:
    """What it does is said once, on its row."""
    return (
        f'<td><button id="{name}-{age}" class={state} aria-pressed={str(pressed).lower()} '
        f"data-age={age} tabindex=-1>{FactorSheet.show(value)}</button>"
    )
