"""Figures and tables as HTML. All text is escaped here or by the templates, and nowhere trusted."""

import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from datetime import date
from typing import Any

from markupsafe import Markup, escape

from reports.finished import ReportSettings
from reserving.registry import find

UNITS = {1: "", 1000: "thousands", 1_000_000: "millions", 1_000_000_000: "billions"}
NONE = "–"
CARRIED = "carried forward"
Format = Callable[[Any], str]


def exists(value: Any) -> bool:
    return value is not None and math.isfinite(value)


def figure(value: Any, digits: int = 0, signed: bool = False) -> str:
    if not exists(value):
        return NONE
    rounded = round(value, digits) + 0.0
    return f"{rounded:{'+' if signed and rounded else ''},.{digits}f}".replace("-", "−")


def percent(value: Any, signed: bool = False) -> str:
    return f"{figure(100 * value, 1, signed)}%" if exists(value) else NONE


def change(value: Any) -> str:
    return percent(value, signed=True)


def ratio(top: float, bottom: float) -> float:
    return top / bottom if bottom else math.nan


def long_date(day: date | str) -> str:
    day = date.fromisoformat(str(day))
    return f"{day.day} {day:%B %Y}"


def title_of(method: str) -> str:
    return find(method).title


def name_of(method: str) -> str:
    """Its title with no comma, for a list within a sentence."""
    name, _, kind = title_of(method).partition(", ")
    return name + f" ({kind})" * bool(kind)


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'s' * (count != 1)}"


def listed(names: Sequence[str], most: int = 3) -> Markup:
    """ "A, B and C", or "A, B, C and 4 more"."""
    shown = [*names[:most], f"{len(names) - most} more"] if len(names) > most + 1 else list(names)
    return Markup(" and ").join(filter(None, [Markup(", ").join(shown[:-1]), *shown[-1:]]))


def beside(main: str, aside: str) -> Markup:
    """A figure with a lesser one after it, in one cell."""
    return Markup("{} <small>{}</small>").format(main, aside)


def sentence(clause: str) -> str:
    """A user's words may bring their own last stop."""
    stop = "" if clause.rstrip('"”)').endswith((".", "!", "?", "؟", "。")) else "."
    return f"{clause[:1].upper()}{clause[1:]}{stop}" if clause else ""


def tagged(text: str, tag: str) -> Markup:
    return Markup("{} <span class=tag>{}</span>").format(text, tag) if tag else escape(text)


@dataclass(frozen=True)
class Money:
    """Amounts in the report's units, with decimals where whole units would hide them."""

    settings: ReportSettings
    typical: float = math.inf

    @property
    def digits(self) -> int:
        size = abs(self.typical) / self.settings.units
        return 2 if 0 < size < 100 else 1 if 0 < size < 1000 else 0

    def __call__(self, value: Any) -> str:
        return figure(self.scaled(value), self.digits)

    def signed(self, value: Any) -> str:
        return figure(self.scaled(value), self.digits, signed=True)

    def scaled(self, value: Any) -> Any:
        return None if value is None else value / self.settings.units

    @property
    def unit(self) -> str:
        words = [self.settings.currency, UNITS[self.settings.units]]
        return " ".join(filter(None, words)) or "the units of the feeds"


def isolated(name: str) -> Markup:
    """A user's text, which keeps its own direction and does not turn what is around it."""
    return Markup(f"<bdi>{escape(name)}</bdi>")


def table(
    columns: Sequence[tuple[str, Format | None]],
    rows: Iterable[Sequence[Any]],
    name: str = "",
    strong: Iterable[int] = (),
    sparing: bool = False,
) -> Markup:
    """A column with a format holds figures; one without holds text. The first names its row.

    A `sparing` table leaves out the columns that have no figure at all.
    """
    rows = list(rows)
    if sparing:
        kept = [at for at in range(len(columns)) if not all(_lacking(row[at]) for row in rows)]
        columns, rows = [columns[at] for at in kept], [[row[at] for at in kept] for row in rows]
    head = "".join(
        f"<th scope=col{'' if show else ' class=text'}>{escape(header)}</th>"
        for header, show in columns
    )
    lines = []
    marked = {place % len(rows) for place in strong} if rows else set()
    for place, row in enumerate(rows):
        cells = [
            f"<td>{escape(show(value))}</td>" if show else f"<td class=text>{isolated(value)}</td>"
            for (_, show), value in zip(columns[1:], row[1:], strict=True)
        ]
        opening = "<tr class=strong>" if place in marked else "<tr>"
        lines.append(f"{opening}<th scope=row>{isolated(row[0])}</th>{''.join(cells)}</tr>")
    return scrolling(f'<table data-table="{escape(name)}"><thead><tr>{head}</tr></thead>', lines)


def _lacking(value: Any) -> bool:
    return value is None or value != value


def scrolling(opening: str, lines: Iterable[str]) -> Markup:
    return Markup(f"<div class=scroll>{opening}<tbody>{''.join(lines)}</tbody></table></div>")
