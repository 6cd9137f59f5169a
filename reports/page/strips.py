"""Charts of one axis, a row of a table at a time. They need no script, so they always print."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Self

from markupsafe import Markup, escape

from reports.formats import exists, figure


@dataclass(frozen=True)
class Scale:
    """Places are percentages, so that a strip takes any width and its text keeps its size."""

    low: float
    high: float
    units: float = 1
    suffix: str = ""

    @classmethod
    def over(cls, values: Iterable[float], units: float = 1, suffix: str = "") -> Self:
        known = [value for value in values if exists(value)] or [0.0]
        margin = 0.06 * max(max(known) - min(known), 0.05 * abs(known[0])) or units
        return cls(min(known) - margin, max(known) + margin, units, suffix)

    def _at(self, value: float) -> float:
        return round(min(max(100 * (value - self.low) / (self.high - self.low), 0), 100), 1)

    def axis(self) -> Markup:
        rough = (self.high - self.low) / self.units / 7
        power = math.floor(math.log10(rough))
        step = next(times * 10.0**power for times in (1, 2, 5, 10) if times * 10.0**power >= rough)
        first, last = (end / self.units / step for end in (self.low, self.high))
        return self.strip(
            f'<text x="{self._at(count * step * self.units)}%" y="80%" text-anchor="middle">'
            f"{figure(count * step, max(-power, 0))}{self.suffix}</text>"
            for count in range(math.ceil(first), math.floor(last) + 1)
        )

    def bar(self, start: float, end: float, colour: str, height: int = 64) -> Markup:
        if not exists(start + end):
            return Markup()
        left, right = sorted([self._at(start), self._at(end)])
        return Markup(
            f'<rect x="{left}%" y="{50 - height // 2}%" width="{max(right - left, 0.3):.1f}%" '
            f'height="{height}%" fill="{colour}"/>'
        )

    def band(self, start: float, end: float) -> Markup:
        return self.bar(start, end, "#e3edf6", 100)

    def rule(self, value: float) -> Markup:
        at = self._at(value)
        return Markup(f'<line class=rule x1="{at}%" x2="{at}%" y2="100%"/>' * exists(value))

    def span(self, start: float, end: float, colour: str, height: int = 50) -> Markup:
        return Markup(
            f'<line x1="{self._at(start)}%" x2="{self._at(end)}%" y1="{height}%" y2="{height}%" '
            f'stroke="{colour}"/>' * exists(start + end)
        )

    def dot(self, value: float, colour: str, name: str, height: int, hollow: bool) -> Markup:
        return Markup(
            f'<circle cx="{self._at(value)}%" cy="{height}%" r=3 stroke="{colour}" '
            f'fill="{"#fff" if hollow else colour}"><title>{escape(name)}</title></circle>'
            * exists(value)
        )

    def remark(self, text: str) -> Markup:
        return Markup('<text x="100%" y="72%" text-anchor="end">{}</text>').format(text)

    def strip(self, shapes: Iterable[str]) -> Markup:
        return Markup(f"<svg class=strip>{''.join(shapes)}</svg>")
